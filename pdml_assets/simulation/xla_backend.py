"""Runs plans as TensorFlow functions compiled by XLA, one for each plan, dtype and shape."""

import math
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from pdml_assets.script import graph
from pdml_assets.simulation.plans import Plan
from pdml_assets.simulation.program import ELEMENTARY, Operations
from pdml_assets.simulation.runtime import tensorflow

_kernels: dict[Hashable, Any] = {}
_tracing = threading.Lock()


def compiled_kernels() -> int:
    """How many kernels this process has compiled."""
    return len(_kernels)


class XlaBackend:
    """Rows are tensors [points, paths]. The methods are those of `NumpyBackend`."""

    def __init__(self, dtype: str) -> None:
        self.dtype = np.dtype(dtype)

    def load(self, values: np.ndarray) -> Any:
        return tensorflow().constant(np.asarray(values, dtype=self.dtype))

    def broadcast(self, row: Any, shape: tuple[int, int]) -> Any:
        return self.load(np.broadcast_to(row, shape))

    def advance(
        self,
        plan: Plan,
        rows: Mapping[str, Any],
        shape: tuple[int, int],
        table: np.ndarray,
        normals: Any,
        steps: range,
    ) -> dict[str, Any]:
        tf = tensorflow()
        given = tuple(name for name in plan.names if name in rows)

        def kernel(bounds: Any, table: Any, normals: Any, *values: Any) -> list[Any]:
            def step(index: Any, *current: Any) -> list[Any]:
                coefficients = tf.unstack(_pick(table, index)[:, :, None])
                named = dict(zip(plan.names, current, strict=True))
                results = self._body(plan, named, coefficients, _pick(normals, index))
                return [index + 1, *(tf.broadcast_to(result, shape) for result in results)]

            start = dict(zip(given, values, strict=True))
            first = [start.get(name, tf.zeros(shape, self.dtype)) for name in plan.names]
            return tf.while_loop(lambda index, *_: index < bounds[1], step, [bounds[0], *first])[1:]

        bounds = tf.constant(np.array([steps.start, steps.stop], dtype=np.int64))
        arguments = [bounds, self.load(table), normals, *(rows[name] for name in given)]
        results = self._call(plan, (given, shape, tuple(normals.shape)), kernel, arguments)
        return dict(zip(plan.names, results, strict=True))

    def average(
        self,
        plan: Plan,
        rows: Mapping[str, Any],
        shape: tuple[int, int],
        coefficients: Sequence[np.ndarray],
        contracts: int,
    ) -> np.ndarray:
        tf = tensorflow()
        points, paths = shape
        wide = tuple(c.ndim == 2 and c.shape[1] > 1 for c in coefficients)
        table = np.empty((len(coefficients), points, contracts))
        for row, coefficient in zip(table, coefficients, strict=True):
            row[...] = coefficient

        def kernel(table: Any, *values: Any) -> Any:
            spread = {name: row[:, None, :] for name, row in zip(plan.rows, values, strict=True)}
            columns = [table[i, :, : contracts if w else 1, None] for i, w in enumerate(wide)]
            results = self._body(plan, spread, columns, None)
            sums = [tf.reduce_sum(r + tf.zeros([1, 1, paths], self.dtype), -1) for r in results]
            return tf.stack([tf.broadcast_to(total, [points, contracts]) for total in sums])

        arguments = [self.load(table), *(rows[name] for name in plan.rows)]
        sums = self._call(plan, (wide, shape, contracts), kernel, arguments)
        return sums.numpy().astype(np.float64) / paths

    def _body(
        self, plan: Plan, rows: Mapping[str, Any], coefficients: Sequence[Any], normals: Any
    ) -> list[Any]:
        tf = tensorflow()
        given = iter(coefficients)
        sources = []
        for node in plan.body.sources:
            if node.op == "constant":
                sources.append(tf.constant(node.value, self.dtype))
            elif node.op == "state":
                sources.append(rows[node.value])
            elif node.op == "normal":
                sources.append(normals[node.value])
            else:
                value = next(given)
                sources.append(value > 0.5 if node.op in graph.CONDITIONS else value)
        return plan.body.run(sources, _operations())

    def _call(self, plan: Plan, layout: Hashable, kernel: Callable, arguments: list[Any]) -> Any:
        # Equal graphs are the same nodes, so plans that compute the same share a kernel.
        key = (plan.body.outputs, plan.names, self.dtype, layout)
        if key not in _kernels:
            with _tracing:
                if key not in _kernels:
                    function = tensorflow().function(kernel, jit_compile=True, autograph=False)
                    _kernels[key] = function.get_concrete_function(*arguments)
        # The public call spends longer on binding its arguments than a small kernel runs for.
        return _kernels[key]._call_flat(arguments, [])


def _pick(block: Any, index: Any) -> Any:
    tf = tensorflow()
    begin = tf.stack([index, *[tf.zeros_like(index)] * (len(block.shape) - 1)])
    return tf.slice(block, begin, tf.constant([1, *block.shape[1:]], tf.int64))[0]


@cache
def _operations() -> Operations:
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
