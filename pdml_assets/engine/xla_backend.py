"""Runs plans as TensorFlow functions compiled by XLA, one for each plan, dtype and shape."""

import math
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np

from pdml_assets.engine.numpy_backend import NumpyBackend
from pdml_assets.engine.plans import Plan
from pdml_assets.engine.program import ELEMENTARY, Operations
from pdml_assets.engine.runtime import tensorflow

# Kernels see tables of this many rows, so that the number of steps never recompiles.
_ROWS = 32


class XlaBackend(NumpyBackend):
    """The same arrays, with each plan's arithmetic done by TensorFlow."""

    def update(
        self, plan: Plan, states: Mapping[str, Any], table: np.ndarray, normals: np.ndarray
    ) -> dict[str, Any]:
        names = tuple(dict.fromkeys([*plan.names, *plan.states]))
        values = self._stacked(names, states, table, normals)
        kernel = _updating(plan, names, self.dtype.name)
        for first in range(0, len(table) if plan.names else 0, _ROWS):
            count = np.int32(min(len(table) - first, _ROWS))
            rows = (_padded(each[first : first + _ROWS]) for each in (table, normals))
            values = kernel(np.asarray(count), *rows, values)
        return {**states, **dict(zip(plan.names, np.asarray(values), strict=False))}

    def observe(
        self, plan: Plan, states: Mapping[str, Any], coefficients: np.ndarray, normals: np.ndarray
    ) -> list:
        values = self._stacked(plan.states, states, coefficients[None], normals[None])
        return list(np.asarray(_observing(plan, self.dtype.name)(coefficients, normals, values)))

    def _stacked(
        self, names: tuple[str, ...], states: Mapping[str, Any], table: Any, normals: Any
    ) -> np.ndarray:
        shapes = [np.shape(states[name]) for name in names if name in states]
        shape = np.broadcast_shapes(table.shape[2:], normals.shape[2:], *shapes)
        values = np.empty((len(names), *shape), self.dtype)
        for row, name in zip(values, names, strict=True):
            row[...] = states.get(name, 0)
        return values


def _padded(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([rows, np.zeros((_ROWS - len(rows), *rows.shape[1:]), rows.dtype)])


def _outputs(plan: Plan, states: dict, coefficients: Any, normals: Any, dtype: str) -> list:
    tf = tensorflow()
    given = (tf.unstack(coefficients), tf.unstack(tf.cast(normals, dtype)))
    return plan.body.run(plan.bind(states, *given, lambda x: tf.constant(x, dtype)), operations())


@lru_cache(maxsize=256)
def _updating(plan: Plan, names: tuple[str, ...], dtype: str) -> Any:
    tf = tensorflow()

    def kernel(count: Any, table: Any, normals: Any, values: Any) -> Any:
        def row(index: Any, *current: Any) -> list[Any]:
            states = dict(zip(names, current, strict=True))
            given = (tf.gather(table, index), tf.gather(normals, index))
            results = [*_outputs(plan, states, *given, dtype), *current[len(plan.names) :]]
            return [index + 1, *(tf.broadcast_to(each, values.shape[1:]) for each in results)]

        first = [tf.constant(0), *tf.unstack(values)]
        return tf.stack(tf.while_loop(lambda index, *_: index < count, row, first)[1:])

    return tf.function(kernel, jit_compile=True, autograph=False)


@lru_cache(maxsize=256)
def _observing(plan: Plan, dtype: str) -> Any:
    tf = tensorflow()

    def kernel(coefficients: Any, normals: Any, values: Any) -> Any:
        states = dict(zip(plan.states, tf.unstack(values), strict=True))
        results = _outputs(plan, states, coefficients, normals, dtype)
        return tf.stack([tf.broadcast_to(each, values.shape[1:]) for each in results])

    return tf.function(kernel, jit_compile=True, autograph=False)


@cache
def operations() -> Operations:
    """The language's operations as TensorFlow's own."""
    tf = tensorflow()
    names = {
        "add": "add",
        "sub": "subtract",
        "mul": "multiply",
        "div": "truediv",
        "neg": "negative",
        "pow": "pow",
        "min": "minimum",
        "max": "maximum",
        "lt": "less",
        "le": "less_equal",
        "eq": "equal",
        "and": "logical_and",
        "or": "logical_or",
        "not": "logical_not",
        **{name: name for name in ELEMENTARY},
    }
    return {
        **{op: getattr(tf.math, name) for op, name in names.items()},
        "where": tf.where,
        "normcdf": lambda x: 0.5 * tf.math.erfc(x * -math.sqrt(0.5)),
    }
