"""The syntax tree. Two trees are equal when they differ only in layout."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from pdml_assets.script.source import Position


@dataclass(frozen=True)
class Expression:
    """One piece of syntax.

    `kind` is `number`, `name` or `call`, each with its `text`; `chain`, operands of equal
    precedence joined by `operators`; `-`, `not` or `**`; `if`, with the condition first; or `at`,
    for `value[time]`. Chains keep the tree of a long sum shallow. Several dates are a `schedule`
    of times and of `range`s, each with its first date, its last and its step.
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
    - `right`: `maturity: name may take value`, or `may cancel cancels for value`, with its
      discounting apart, as `unit`
    """

    kind: str
    position: Position = field(compare=False, repr=False)
    name: str
    value: Expression
    parameters: tuple[str, ...] = ()
    maturity: Expression | None = None
    unit: Expression | None = None
    cancels: tuple[Expression, ...] = ()

    def mentions(self) -> list[Expression]:
        """The names and calls in it, other than a function's own parameters."""
        own = self.parameters if self.kind == "function" else ()
        pieces = [p for part in (self.maturity, self.value, self.unit) if part for p in part.walk()]
        return [p for p in pieces if p.kind == "call" or (p.kind == "name" and p.text not in own)]
