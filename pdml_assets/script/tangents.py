"""Forward-mode derivatives, taken symbolically so that every back end has the same ones."""

import math
from collections.abc import Callable, Iterable

from pdml_assets.script.graph import (
    CONDITIONS,
    HALF,
    ONE,
    ZERO,
    Node,
    apply,
    constant,
    ordered,
    where,
)

# The slope of y = f(x), from x and y. That of sqrt is infinite at zero, where a truncated
# variance sits with a zero tangent: their product must be zero, not NaN.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "exp": lambda x, y: y,
    "expm1": lambda x, y: y + ONE,
    "log": lambda x, y: ONE / x,
    "log1p": lambda x, y: ONE / (ONE + x),
    "sqrt": lambda x, y: where(apply("lt", ZERO, y), HALF / y, ZERO),
    "abs": lambda x, y: where(apply("lt", x, ZERO), -ONE, ONE),
    "tanh": lambda x, y: ONE - y * y,
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: -apply("sin", x),
    "normcdf": lambda x, y: apply("exp", -HALF * x * x) * constant(1 / math.sqrt(2 * math.pi)),
}


def differentiate(roots: Iterable[Node], seed: Callable[[Node], Node]) -> list[Node]:
    """The tangents of `roots`, given that of each leaf. One that vanishes is `ZERO` itself."""
    roots = list(roots)
    tangents: dict[Node, Node] = {}
    for node in ordered(roots):
        moves = [tangents[arg] for arg in node.args]
        if node.op in ("input", "state"):
            tangents[node] = seed(node)
        elif node.op in CONDITIONS or all(move is ZERO for move in moves):
            tangents[node] = ZERO
        else:
            tangents[node] = _tangent(node, moves)
    return [tangents[root] for root in roots]


def _tangent(node: Node, moves: list[Node]) -> Node:
    left, right = node.args[0], node.args[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *moves)
        case "mul" if left is right:
            return (left + left) * moves[0]
        case "mul":
            return moves[0] * right + left * moves[1]
        case "div":
            return (moves[0] - node * moves[1]) * (ONE / right)
        case "where":
            return where(left, *moves[1:])
        case "max":
            return where(apply("lt", right, left), *moves)
        case "min":
            return where(apply("lt", left, right), *moves)
        case "pow":
            flat = apply("and", apply("eq", left, ZERO), apply("lt", right, ONE))
            by_base = where(flat, ZERO, right * apply("pow", left, right - ONE))
            still = apply("or", apply("eq", left, ZERO), apply("eq", moves[1], ZERO))
            return by_base * moves[0] + where(still, ZERO, node * apply("log", left) * moves[1])
    return _SLOPES[node.op](left, node) * moves[0]
