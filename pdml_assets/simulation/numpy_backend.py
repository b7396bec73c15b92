"""Runs plans in NumPy: nothing to import or compile, and the yardstick for the XLA back end."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdml_assets.simulation.plans import Plan


class NumpyBackend:
    """Rows are arrays [points, paths]."""

    def __init__(self, dtype: str) -> None:
        self.dtype = np.dtype(dtype)

    def load(self, values: Any, dtype: np.dtype | None = None) -> np.ndarray:
        """An array in this back end's own form."""
        return np.asarray(values, dtype or self.dtype)

    def broadcast(self, row: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """A row from a number, or from the row of one point."""
        return np.broadcast_to(self.load(row), shape)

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
            values = plan.evaluate(rows, table[step, :, :, None], self.load(normals[step]))
            rows = {name: self.load(value) for name, value in values.items()}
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
        values = plan.evaluate(spread, [self.load(c)[..., None] for c in coefficients], None)
        means = np.empty((len(values), shape[0], contracts))
        for mean, value in zip(means, values.values(), strict=True):
            mean[...] = np.mean(np.atleast_1d(value), axis=-1, dtype=np.float64)
        return means
