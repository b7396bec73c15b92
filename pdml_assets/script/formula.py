"""One expression over names, outside any script."""

from dataclasses import dataclass, field

from pdml_assets.script.graph import Node, leaf
from pdml_assets.script.lowering import Lowering
from pdml_assets.script.parser import parse_expression
from pdml_assets.script.source import Position, ScriptError
from pdml_assets.script.tree import Expression


@dataclass(frozen=True)
class Formula:
    """An expression in the script language. Every name in it, `t` included, is free."""

    text: str
    node: Node = field(repr=False)
    positions: dict[str, Position] = field(compare=False, repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        """The free names, in order of first appearance."""
        return tuple(self.positions)


def parse_formula(text: str, place: str) -> Formula:
    """Parse one expression. `place` stands for the file name in errors."""
    positions: dict[str, Position] = {}

    def resolve(name: Expression) -> Node:
        positions.setdefault(name.text, name.position)
        return leaf("input", name.text)

    node = Lowering(resolve).lower(parse_expression(text, place), inspect=_refuse_sampling)
    return Formula(text, node, positions)


def _refuse_sampling(piece: Expression, _: Node) -> None:
    if piece.kind == "at":
        raise ScriptError(piece.position, "a formula has no sampling times", "Remove the [...].")
