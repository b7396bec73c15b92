"""The expression graph. Equal expressions are one node, so nothing is computed twice."""

import math
import operator
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

# What a node depends on, as bits of `Node.needs`.
INPUT, TIME, STATE, DRAW, STEP, SAMPLE, ARGUMENT = (1 << bit for bit in range(7))
PATH = STATE | DRAW
CONDITIONS = frozenset({"lt", "le", "eq", "and", "or", "not"})

# `increment`, `new`, `argument` and `at` are gone from a finished system.
_NEEDS = {
    "input": INPUT,
    "state": STATE,
    "normal": DRAW,
    "increment": STEP,
    "new": STEP,
    "argument": ARGUMENT,
    "at": SAMPLE,
}
_CLOCK_NEEDS = {"t": TIME, "d_t": STEP}
_FOLDS: dict[str, Callable[..., float]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "abs")},
    **{op: getattr(math, op) for op in ("exp", "expm1", "log", "log1p", "sqrt", "pow")},
    "div": operator.truediv,
    "min": min,
    "max": max,
}


class Node:
    """An operation on other nodes, or a leaf with a `value`: a number, a name or an index."""

    __slots__ = ("__weakref__", "args", "needs", "op", "value")

    def __init__(self, op: str, args: tuple["Node", ...], value: Any) -> None:
        self.op = op
        self.args = args
        self.value = value
        self.needs: int = _NEEDS.get(op, 0)
        if op == "input":
            self.needs = _CLOCK_NEEDS.get(value, INPUT)
        for arg in args:
            self.needs |= arg.needs

    def __reduce__(self) -> tuple:
        # Nodes are compared by identity, so a copy must be the node itself.
        return _intern, (self.op, self.args, self.value)

    def __add__(self, other: "Node") -> "Node":
        return apply("add", self, other)

    def __sub__(self, other: "Node") -> "Node":
        return apply("sub", self, other)

    def __mul__(self, other: "Node") -> "Node":
        return apply("mul", self, other)

    def __truediv__(self, other: "Node") -> "Node":
        return apply("div", self, other)

    def __neg__(self) -> "Node":
        return apply("neg", self)


_nodes: WeakValueDictionary[tuple, Node] = WeakValueDictionary()
_lock = threading.Lock()


def _intern(op: str, args: tuple[Node, ...], value: Any) -> Node:
    key = (op, value, *map(id, args))
    with _lock:
        node = _nodes.get(key)
        if node is None:
            node = _nodes[key] = Node(op, args, value)
        return node


def leaf(op: str, value: Any) -> Node:
    """An `input` or `state` by name, or a `normal` by index."""
    return _intern(op, (), value)


def constant(value: float) -> Node:
    """A number."""
    return _intern("constant", (), float(value) + 0.0)


ZERO, HALF, ONE = constant(0), constant(0.5), constant(1)
NOW, STEP_LENGTH = leaf("input", "t"), leaf("input", "d_t")


def apply(op: str, *args: Node) -> Node:
    """An operation, with constants folded and zeros and ones pruned."""
    if op in _FOLDS and all(arg.op == "constant" for arg in args):
        try:
            value = _FOLDS[op](*(arg.value for arg in args))
        except (ArithmeticError, ValueError):
            value = math.nan
        # Anything else stays as it is written: it may lie in a branch that is never taken.
        if math.isfinite(value):
            return constant(value)
        return _intern(op, args, None)
    return _simplified(op, args) or _intern(op, args, None)


def _simplified(op: str, args: tuple[Node, ...]) -> Node | None:
    first, last = args[0], args[-1]
    if op in ("add", "sub") and last is ZERO:
        return first
    if op in ("add", "sub") and first is ZERO:
        return last if op == "add" else -last
    if (op == "mul" and ZERO in args) or (op == "div" and first is ZERO):
        return ZERO
    if op in ("mul", "div") and last is ONE:
        return first
    if (op == "mul" and first is ONE) or (op == "where" and args[1] is last):
        return last
    if op in ("neg", "not") and first.op == op:
        return first.args[0]
    if op == "pow" and last.op == "constant":
        return _small_power(first, last.value)
    return None


def _small_power(base: Node, exponent: float) -> Node | None:
    if exponent == 0.5:
        return apply("sqrt", base)
    if exponent != round(exponent) or abs(exponent) > 8:
        return None
    if exponent <= 0:
        return ONE / apply("pow", base, constant(-exponent)) if exponent else ONE
    root = apply("pow", base, constant(exponent // 2))
    return root * root * base if exponent % 2 else root * root


def where(condition: Node, chosen: Node, otherwise: Node) -> Node:
    """`chosen if condition else otherwise`. The branch not taken may be anything, even NaN."""
    return apply("where", condition, chosen, otherwise)


def clip(value: Node, low: Node, high: Node) -> Node:
    """`value`, kept between two bounds."""
    return apply("min", apply("max", value, low), high)


def ordered(roots: Iterable[Node], known: Callable[[Node], bool] | None = None) -> list[Node]:
    """The nodes under `roots`, each after its arguments. `known` nodes are not looked into."""
    order: list[Node] = []
    seen: set[Node] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, ready = pending.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            pending.append((node, True))
            if not (known and known(node)):
                pending.extend((arg, False) for arg in reversed(node.args))
    return order


def leaves(roots: Iterable[Node], op: str) -> list[Any]:
    """The values of the leaves of one kind under `roots`."""
    return [node.value for node in ordered(roots) if node.op == op]


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """`roots` with some nodes replaced, all at once."""
    roots = list(roots)
    result: dict[Node, Node] = {}
    for node in ordered(roots, replacements.__contains__):
        if node in replacements:
            result[node] = replacements[node]
        else:
            args = tuple(result[arg] for arg in node.args)
            result[node] = node if args == node.args else apply(node.op, *args)
    return [result[root] for root in roots]
