"""The check that each term of a differential equation has exactly one increment."""

from pdml_assets.script.graph import STEP, STEP_LENGTH, ZERO, Node, ordered
from pdml_assets.script.source import ScriptError
from pdml_assets.script.tree import Expression

_REMEDY = (
    "Write drift*d_t + volatility*d_W. For another scheme, write an update: "
    "'x = ...' with 'init: x = ...'."
)


class Linearity:
    """Degrees in the increments: 0, 1, or None for anything else."""

    def __init__(self) -> None:
        self._degrees: dict[Node, int | None] = {}

    def inspect(self, piece: Expression, node: Node) -> None:
        """Refuse a piece of an equation that is neither a coefficient nor linear."""
        if self._degree(node) is not None:
            return
        if piece.kind == "chain" and piece.operators[0] in "+-":
            raise _no_increment(self._bare_term(piece))
        raise ScriptError(piece.position, "this term is not linear in the increments", _REMEDY)

    def check_whole(self, equation: Expression, node: Node) -> None:
        """Refuse a right side without any increment."""
        if node is not ZERO and self._degree(node) == 0:
            raise _no_increment(equation)

    @staticmethod
    def _bare_term(total: Expression) -> Expression:
        bare = (t for t in total.operands if not any(p.text.startswith("d_") for p in t.walk()))
        return next(bare, total)

    def _degree(self, root: Node) -> int | None:
        for node in ordered([root], self._degrees.__contains__):
            if node not in self._degrees:
                self._degrees[node] = self._combine(node)
        return self._degrees[root]

    def _combine(self, node: Node) -> int | None:
        if node is STEP_LENGTH or node.op == "increment":
            return 1
        degrees = [self._degrees[arg] for arg in node.args]
        if not node.needs & STEP or all(degree == 0 for degree in degrees):
            return 0
        if node.op == "where" and degrees[0] == 0:
            branches = zip(node.args[1:], degrees[1:], strict=True)
            return 1 if all(arg is ZERO or degree == 1 for arg, degree in branches) else None
        linear = {
            "add": [[1, 1]],
            "sub": [[1, 1]],
            "neg": [[1]],
            "mul": [[0, 1], [1, 0]],
            "div": [[1, 0]],
        }
        return 1 if degrees in linear.get(node.op, []) else None


def _no_increment(term: Expression) -> ScriptError:
    cause = "this term has no d_t or Brownian increment, so the equation is not linear in them"
    return ScriptError(term.position, cause, _REMEDY)
