"""The operators and functions that a script may use. It can call nothing else."""

from collections.abc import Callable
from functools import partial, reduce

from pdml_assets.script.graph import CONDITIONS, ONE, ZERO, Node, apply, clip, where

_ELEMENTARY = ("exp", "expm1", "log", "log1p", "sqrt", "abs", "normcdf", "tanh", "sin", "cos")
RANDOM_FUNCTIONS = ("normal", "uniform")

# Each with its number of arguments; None is two or more.
FUNCTIONS: dict[str, tuple[int | None, Callable[..., Node]]] = {
    **{name: (1, partial(apply, name)) for name in _ELEMENTARY},
    "min": (None, lambda *values: reduce(partial(apply, "min"), values)),
    "max": (None, lambda *values: reduce(partial(apply, "max"), values)),
    "clip": (3, clip),
    "positivepart": (1, lambda value: apply("max", value, ZERO)),
    "oneslike": (1, lambda _: ONE),
    "zeroslike": (1, lambda _: ZERO),
    "ones": (0, lambda: ONE),
    "zeros": (0, lambda: ZERO),
}

OPERATORS: dict[str, Callable[[Node, Node], Node]] = {
    "+": partial(apply, "add"),
    "-": partial(apply, "sub"),
    "*": partial(apply, "mul"),
    "/": partial(apply, "div"),
    "<": partial(apply, "lt"),
    "<=": partial(apply, "le"),
    ">": lambda left, right: apply("lt", right, left),
    ">=": lambda left, right: apply("le", right, left),
    "==": partial(apply, "eq"),
    "!=": lambda left, right: apply("not", apply("eq", left, right)),
    "and": lambda left, right: apply("and", as_condition(left), as_condition(right)),
    "or": lambda left, right: apply("or", as_condition(left), as_condition(right)),
}


def as_number(node: Node) -> Node:
    """A condition counts as one or zero."""
    return where(node, ONE, ZERO) if node.op in CONDITIONS else node


def as_condition(node: Node) -> Node:
    """A number is true unless it is zero."""
    if node.op in CONDITIONS:
        return node
    if node.op == "where" and node.args[1:] == (ONE, ZERO):
        return node.args[0]
    return apply("not", apply("eq", node, ZERO))
