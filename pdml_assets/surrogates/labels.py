"""Monte Carlo prices and derivatives at points of a box, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdml_assets.engine import sample
from pdml_assets.script import ScriptError, System

_PROBE_PATHS = 2


@dataclass(frozen=True, eq=False)
class Labels:
    """`mean` and `stderr` are [points, 1 + greeks, payoffs], the price before the greeks."""

    mean: np.ndarray
    stderr: np.ndarray
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Simulator:
    """A script at fixed `values`, whose inputs `names` are the columns of each array of points."""

    script: System
    names: tuple[str, ...]
    values: Mapping[str, Any]
    steps_per_year: float
    backend: str

    def labels(self, points: np.ndarray, paths: int, greeks: Sequence[str], seed: int) -> Labels:
        """Each point has paths of its own."""
        found = sample(
            self.script,
            {**self.values, **dict(zip(self.names, points.T, strict=True))},
            paths=paths,
            steps_per_year=self.steps_per_year,
            greeks=greeks,
            seed=seed,
            backend=self.backend,
        )

        def stacked(prices: Mapping[str, Any], slopes: Mapping[str, Any]) -> np.ndarray:
            rows = [[prices[name], *(slopes[name][g] for g in greeks)] for name in prices]
            return np.array(rows).T

        mean = stacked(found.mean, found.derivative)
        return Labels(mean, stacked(found.stderr, found.derivative_stderr), found.notes)

    def replicated(
        self, points: np.ndarray, count: int, paths: int, greeks: Sequence[str], seed: int
    ) -> Labels:
        """`count` independent estimates at each point, along a new first axis."""
        found = self.labels(np.tile(points, (count, 1)), paths, greeks, seed)
        shape = (count, len(points), *found.mean.shape[1:])
        return Labels(found.mean.reshape(shape), found.stderr.reshape(shape), found.notes)

    def without_derivative(
        self, points: np.ndarray, names: Sequence[str]
    ) -> dict[str, ScriptError]:
        """Those of `names` in which paths cannot be differentiated, each with the reason."""
        probe = replace(self, backend="numpy")
        probe.labels(points, _PROBE_PATHS, (), seed=0)
        try:
            probe.labels(points, _PROBE_PATHS, names, seed=0)
        except ScriptError:
            return {name: error for name in names if (error := probe._refusal(points, name))}
        return {}

    def _refusal(self, points: np.ndarray, name: str) -> ScriptError | None:
        try:
            self.labels(points, _PROBE_PATHS, [name], seed=0)
        except ScriptError as error:
            return error
        return None
