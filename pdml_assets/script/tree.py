"""The syntax tree. Two trees are equal when they differ only in layout."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from pdml_assets.script.source import Position


@dataclass(frozen=True)
class Expression:
    """One piece of syntax.

    `kind` is `number`, `name` or `call`, each with its `text`; `chain`, operands of equal
    precedence joined by `operators`; `-`, `not` or `**`; `if`, with the condition first; or `at`,
    for `value[time]`. Chains keep the tree of a long sum shallow.
    """

    kind: str
    position: Position = field(compare=False, repr=False)
    text: str = ""
    operands: tuple["Expression", ...] = ()
    operators: tuple[str, ...] = ()

    def walk(self) -> Iterator["Expression"]:
        """This piece and all those inside it."""
        pending = [self]
        while pending:
            piece = pending.pop()
            yield piece
            pending.extend(reversed(piece.operands))


@dataclass(frozen=True)
class Statement:
    """One statement, of one of these kinds.

    - `definition`: `name = value`, where the name may be `d_x`
    - `function`: `name(parameters) = value`
    - `init`: `init: name = value`
    - `correlation`: `d_W*d_Z = value`, with the two increments as `parameters`
    - `payoff`: `maturity: name pays value`, with its discounting folded into the value
    """

    kind: str
    position: Position = field(compare=False, repr=False)
    name: str
    value: Expression
    parameters: tuple[str, ...] = ()
    maturity: Expression | None = None

    def mentions(self) -> list[Expression]:
        """The names and calls in it, other than a function's own parameters."""
        own = self.parameters if self.kind == "function" else ()
        pieces = [*(self.maturity.walk() if self.maturity else ()), *self.value.walk()]
        return [p for p in pieces if p.kind == "call" or (p.kind == "name" and p.text not in own)]
