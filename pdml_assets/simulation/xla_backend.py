"""Runs plans as TensorFlow functions compiled by XLA, one for each plan, dtype and shape."""

import math
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from pdml_assets.script import Node, graph
from pdml_assets.simulation.plans import Plan
from pdml_assets.simulation.program import ELEMENTARY, Operations, Program
from pdml_assets.simulation.runtime import tensorflow

# Paths at a time through a sum over contracts, so that the running sums stay in the cache.
_TILE_PATHS = 128

_kernels: dict[Hashable, Any] = {}
_tracing = threading.Lock()


def compiled_kernels() -> int:
    """How many kernels this process has compiled."""
    return len(_kernels)


class XlaBackend:
    """Rows are tensors [points, paths]. The methods are those of `NumpyBackend`."""

    def __init__(self, dtype: str) -> None:
        self.dtype = np.dtype(dtype)

    def load(self, values: Any, dtype: np.dtype | None = None) -> Any:
        return tensorflow().constant(np.asarray(values, dtype or self.dtype))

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

        def kernel(bounds: Any, table: Any, normals: Any, *values: Any) -> list[Any]:
            def step(index: Any, *current: Any) -> list[Any]:
                sources = plan.bind(
                    dict(zip(plan.names, current, strict=True)),
                    tf.unstack(_pick(table, index)[:, :, None]),
                    tf.unstack(tf.cast(_pick(normals, index), self.dtype)),
                    self.load,
                )
                results = plan.body.run(sources, _operations())
                return [index + 1, *(tf.broadcast_to(result, shape) for result in results)]

            return tf.while_loop(lambda i, *_: i < bounds[1], step, [bounds[0], *values])[1:]

        values = [rows.get(name, _zeros(shape, self.dtype)) for name in plan.names]
        arguments = [_bounds(steps), self.load(table), normals, *values]
        layout = (shape, tuple(normals.shape), normals.dtype)
        results = self._call(plan, layout, kernel, arguments) if plan.names else []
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
            sources = plan.bind(
                {name: row[:, None, :] for name, row in zip(plan.rows, values, strict=True)},
                [table[i, :, : contracts if w else 1, None] for i, w in enumerate(wide)],
                (),
                self.load,
            )
            by_contract = [node for node, w in zip(plan.coefficients, wide, strict=True) if w]
            sums = self._sums(plan.body, sources, by_contract, (points, contracts, paths))
            return tf.stack([tf.broadcast_to(total, [points, contracts]) for total in sums])

        arguments = [self.load(table), *(rows[name] for name in plan.rows)]
        sums = self._call(plan, (wide, shape, contracts), kernel, arguments)
        return sums.numpy().astype(np.float64) / paths

    def _sums(
        self, body: Program, sources: list[Any], by_contract: list[Node], shape: tuple[int, ...]
    ) -> list[Any]:
        """Each output's sum over paths. XLA would repeat the work that contracts share for each
        of them, so that is done first, outside a loop that does the rest."""
        tf = tensorflow()
        points, contracts, paths = shape
        shared, rest = body.split(by_contract)
        values = dict(zip(body.sources, sources, strict=True))
        results = shared.run([values[node] for node in shared.sources], _operations())
        values = dict(zip(shared.outputs, results, strict=True))
        width = _TILE_PATHS if paths % _TILE_PATHS == 0 else paths

        def tile_of(node: Node, index: Any) -> Any:
            if not node.needs & graph.PATH:
                return values[node]
            begin = tf.stack([tf.zeros_like(index), tf.zeros_like(index), index * width])
            return tf.slice(values[node], begin, tf.constant([points, 1, width], tf.int64))

        def add_tile(index: Any, *totals: Any) -> list[Any]:
            terms = rest.run([tile_of(node, index) for node in rest.sources], _operations())
            return [index + 1, *(total + term for total, term in zip(totals, terms, strict=True))]

        zeros = [tf.zeros([points, contracts, width], self.dtype)] * len(rest.outputs)
        first = [tf.constant(0, tf.int64), *zeros]
        totals = (
            tf.while_loop(lambda i, *_: i < paths // width, add_tile, first) if zeros else first
        )
        everywhere = tf.zeros([1, 1, paths], self.dtype)
        terms = dict(zip(rest.outputs, totals[1:], strict=True))
        return [
            tf.reduce_sum(terms[node] if node in terms else values[node] + everywhere, -1)
            for node in body.outputs
        ]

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


@cache
def _bounds(steps: range) -> Any:
    return tensorflow().constant(np.array([steps.start, steps.stop], dtype=np.int64))


@lru_cache(maxsize=16)
def _zeros(shape: tuple[int, int], dtype: np.dtype) -> Any:
    return tensorflow().constant(np.zeros(shape, dtype))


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
