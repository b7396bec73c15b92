"""Monte Carlo prices and derivatives at points of a box, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdml_assets.engine import sample
from pdml_assets.engine.request import notes
from pdml_assets.script import ScriptError, System
from pdml_assets.surrogates.design import Head, HeldOut, Labels
from pdml_assets.surrogates.script.recipes import Recipe

_PROBE_PATHS = 2
_NOISE_POINTS, _NOISE_REPLICATES = 32, 2


@dataclass(frozen=True, eq=False)
class Estimates:
    """`mean` and `stderr` are [points, 1 + greeks, payoffs], the price before the greeks."""

    mean: np.ndarray
    stderr: np.ndarray


@dataclass(frozen=True)
class Simulator:
    """A script at fixed `values`, whose inputs `names` are the columns of each array of points."""

    script: System
    names: tuple[str, ...]
    values: Mapping[str, Any]
    steps_per_year: float
    backend: str

    def labels(self, points: np.ndarray, paths: int, greeks: Sequence[str], seed: int) -> Estimates:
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
        return Estimates(mean, stacked(found.stderr, found.derivative_stderr))

    def notes(self, point: np.ndarray, greeks: Sequence[str]) -> tuple[str, ...]:
        return notes(
            self.script, {**self.values, **dict(zip(self.names, point, strict=True))}, greeks
        )

    def replicated(
        self, points: np.ndarray, count: int, paths: int, greeks: Sequence[str], seed: int
    ) -> Estimates:
        """`count` independent estimates at each point, along a new first axis."""
        found = self.labels(np.tile(points, (count, 1)), paths, greeks, seed)
        shape = (count, len(points), *found.mean.shape[1:])
        return Estimates(found.mean.reshape(shape), found.stderr.reshape(shape))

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


@dataclass(frozen=True)
class ScriptDesign:
    """One network for all payoffs. Its held-out points serve to measure the labels' noise."""

    simulator: Simulator
    recipe: Recipe
    taught: Sequence[str]
    robust = False
    common_scale = False
    heads = (Head(),)

    @property
    def sizes(self) -> tuple[int, int]:
        return self.recipe.points, _NOISE_POINTS

    @property
    def scopes(self) -> tuple[str, ...]:
        return tuple(self.simulator.script.payoffs)

    def labels(self, points: np.ndarray, block: int) -> Labels:
        return self._replicated(points, 1, 2 * block)

    def held_out(self, points: np.ndarray, block: int) -> HeldOut:
        labels = self._replicated(points, _NOISE_REPLICATES, 2 * block + 1)
        return HeldOut(labels, np.arange(len(self.scopes)))

    def _replicated(self, points: np.ndarray, count: int, seed: int) -> Labels:
        names = self.simulator.names
        found = self.simulator.replicated(points, count, self.recipe.paths, self.taught, seed)
        tangents = np.eye(len(names))[[names.index(name) for name in self.taught]]
        stderr = np.sqrt(np.square(found.stderr).mean(axis=0))
        values, derivatives = found.mean[:, :, 0], found.mean[:, :, 1:]
        return Labels(points, values, derivatives, np.tile(tangents, (len(points), 1, 1)), stderr)
