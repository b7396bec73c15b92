"""Runs plans in NumPy: nothing to import or compile, and the yardstick for the XLA back end."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pdml_assets.script import graph
from pdml_assets.simulation.plans import Plan


def run_body(
    plan: Plan, rows: Mapping[str, Any], coefficients: Iterable[Any], normals: Any
) -> list:
    """One pass over a plan's body. A row that is absent is zero."""
    given = iter(coefficients)
    sources = []
    for node in plan.body.sources:
        if node.op == "constant":
            sources.append(node.value)
        elif node.op == "state":
            sources.append(rows.get(node.value, 0.0))
        elif node.op == "normal":
            sources.append(normals[node.value])
        else:
            value = next(given)
            sources.append(value != 0 if node.op in graph.CONDITIONS else value)
    return plan.body.run(sources)


class NumpyBackend:
    """Rows are arrays [points, paths]."""

    def __init__(self, dtype: str) -> None:
        self.dtype = np.dtype(dtype)

    def load(self, values: np.ndarray) -> np.ndarray:
        """An array in this back end's own form."""
        return np.asarray(values, dtype=self.dtype)

    def broadcast(self, row: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """A one-point row for several points."""
        return np.broadcast_to(row, shape)

    def advance(
        self,
        plan: Plan,
        rows: Mapping[str, np.ndarray],
        shape: tuple[int, int],
        table: np.ndarray,
        normals: np.ndarray,
        steps: range,
    ) -> dict[str, np.ndarray]:
        """Take `steps`, which index `table` [block, coefficients, points] and `normals`."""
        for step in steps:
            values = run_body(plan, rows, table[step, :, :, None], normals[step])
            rows = dict(zip(plan.names, map(self.load, values), strict=True))
        return {name: np.broadcast_to(row, shape) for name, row in rows.items()}

    def average(
        self,
        plan: Plan,
        rows: Mapping[str, np.ndarray],
        shape: tuple[int, int],
        coefficients: Sequence[np.ndarray],
        contracts: int,
    ) -> np.ndarray:
        """Each output's mean over paths, as [outputs, points, contracts]."""
        spread = {name: row[:, None, :] for name, row in rows.items()}
        values = run_body(plan, spread, [self.load(c)[..., None] for c in coefficients], None)
        means = np.empty((len(values), shape[0], contracts))
        for mean, value in zip(means, values, strict=True):
            mean[...] = np.mean(np.atleast_1d(value), axis=-1, dtype=np.float64)
        return means
