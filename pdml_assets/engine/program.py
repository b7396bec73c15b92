"""Expression graphs as straight-line programs, and their NumPy operations."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError, suggest
from pdml_assets.script import Formula, Node, ScriptError, graph

Operations = Mapping[str, Callable[..., Any]]


def _normcdf(values: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr(values)


ELEMENTARY = ("exp", "expm1", "log", "log1p", "sqrt", "abs", "tanh", "sin", "cos")
NUMPY_OPERATIONS: Operations = {
    **{name: getattr(np, name) for name in (*ELEMENTARY, "where")},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "lt", "le", "eq")},
    "div": np.divide,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "normcdf": _normcdf,
}


class Program:
    """Computes `outputs` from `sources`: the nodes that `is_source` picks, constants included."""

    def __init__(self, outputs: Sequence[Node], is_source: Callable[[Node], bool]) -> None:
        nodes = graph.ordered(outputs, is_source)
        self.outputs = tuple(outputs)
        self.sources = tuple(node for node in nodes if is_source(node))
        self.computed = tuple(node for node in nodes if not is_source(node))
        slots = {node: slot for slot, node in enumerate([*self.sources, *self.computed])}
        last_reader = {arg: node for node in self.computed for arg in node.args}
        for output in outputs:
            last_reader.pop(output, None)
        self._instructions = [
            (
                node.op,
                [slots[arg] for arg in node.args],
                [slots[arg] for arg in node.args if last_reader.get(arg) is node],
            )
            for node in self.computed
        ]
        self._results = [slots[output] for output in outputs]

    def run(self, sources: Sequence[Any], operations: Operations = NUMPY_OPERATIONS) -> list[Any]:
        """The outputs, given a value for each source."""
        values = list(sources)
        # A branch that is not taken may overflow or be NaN; callers check what comes out.
        with np.errstate(all="ignore"):
            for op, arguments, finished in self._instructions:
                values.append(operations[op](*[values[slot] for slot in arguments]))
                for slot in finished:
                    values[slot] = None
        return [values[slot] for slot in self._results]


@lru_cache(maxsize=512)
def _from_leaves(outputs: tuple[Node, ...]) -> Program:
    return Program(outputs, lambda node: not node.args)


def evaluate(outputs: tuple[Node, ...], value_of: Callable[[Node], Any]) -> list[Any]:
    """Evaluate in NumPy, asking `value_of` for each leaf that is not a constant."""
    program = _from_leaves(outputs)
    return program.run([n.value if n.op == "constant" else value_of(n) for n in program.sources])


def as_floats(value: ArrayLike, name: str) -> np.ndarray:
    """A caller's value as float64, or an error that names it."""
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        cause = f"{str(value)[:40]!r} is not a number"
        raise InputError(name, cause, "Give a number or an array of numbers.") from None


def evaluate_formula(formula: Formula, values: Mapping[str, ArrayLike]) -> np.ndarray:
    """A formula's value in float64, broadcast over the values of the names that it uses."""
    for name, position in formula.positions.items():
        if name not in values:
            remedy = suggest(name, values) if values else "Use only numbers and functions here."
            raise ScriptError(position, f"'{name}' has no value", remedy)
    arrays = {name: as_floats(values[name], name) for name in formula.names}
    (result,) = evaluate((formula.node,), lambda node: arrays[node.value])
    shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    return np.array(np.broadcast_to(result, shape), dtype=np.float64)
