"""A problem's quotes as a function of the optimiser's vector, by networks or by Monte Carlo."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pdml_assets.calibration.problem import Problem
from pdml_assets.rates import Purpose, streams

# Of a parameter's scale. A level's effect is smooth; a scheme may switch branches on the others.
_LEVEL_BUMP, _BUMP = 0.002, 0.015
# Central differences can be so many times wider, which takes out most of their noise.
_WIDER = 3
_REACH = 0.15


class Pricer(Protocol):
    """Time values [point, quote] of a problem's quotes at vectors [point, slot].

    A pricer of several problems at once is told each point's problem in `rows`.
    """

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray: ...

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The time values, and their derivatives [point, quote, slot]."""


class SimulatedPricer:
    """Monte Carlo on fixed paths, which is smooth however few they are."""

    def __init__(self, problem: Problem, purpose: Purpose, paths: int) -> None:
        self._problem, self._draws = problem, streams(purpose, paths)
        self._moneyness = problem.by_quote("moneyness")

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        problem = self._problem
        tables = problem.space.table(vectors)
        return problem.options.prices(tables, self._moneyness, self._draws).time_values[0]

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = zip(*map(self._differenced, vectors), strict=True)
        return np.array(values), np.array(slopes)

    def central_slopes(self, vector: np.ndarray) -> np.ndarray:
        """[quote, slot], at twice the cost and without the bias of one-sided differences."""
        return np.mean([self._differenced(vector, side * _WIDER)[1] for side in (1, -1)], axis=0)

    def _differenced(self, vector: np.ndarray, multiple: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The latest intervals come first, so that each bump branches off where it starts."""
        space = self._problem.space
        sizes = multiple * np.where(space.is_level, _LEVEL_BUMP, _BUMP) * self._problem.scales
        sizes = np.where(vector + sizes == np.clip(vector + sizes, *space.bounds), sizes, -sizes)
        order = np.argsort(-space.cells[0], kind="stable")
        values = self(np.vstack([vector, vector + np.diag(sizes)[order]]))
        return values[0], (values[1:][np.argsort(order)] - values[0]).T / sizes


@dataclass(frozen=True, eq=False)
class ChordPricer:
    """A dear pricer whose slopes are held, so that a step of the optimiser costs one pricing."""

    pricer: Pricer
    slopes: np.ndarray

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return self.pricer(vectors, rows)

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        return self(vectors, rows), np.broadcast_to(self.slopes, (len(vectors), *self.slopes.shape))


@dataclass(frozen=True, eq=False)
class CorrectedPricer:
    """A quick pricer plus the linear function that makes it agree with Monte Carlo at a `centre`,
    in value and in slope. Only the curvature is then its own.

    `offsets` are [problem, quote], and `tilts` [problem, quote, slot]. A slope's error is known
    only near the centre, so its correction levels off within each slot's `reach`.
    """

    pricer: Pricer
    centre: np.ndarray
    offsets: np.ndarray
    tilts: np.ndarray
    reach: np.ndarray

    @classmethod
    def through(
        cls,
        pricer: Pricer,
        centre: np.ndarray,
        values: np.ndarray,
        slopes: np.ndarray,
        scales: np.ndarray,
    ) -> "CorrectedPricer":
        own_values, own_slopes = pricer.jacobian(centre[None])
        return cls(pricer, centre, values - own_values, slopes - own_slopes, _REACH * scales)

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return self.pricer(vectors, rows) + self._correction(vectors, rows)[0]

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self.pricer.jacobian(vectors, rows)
        offsets, tilts = self._correction(vectors, rows)
        return values + offsets, slopes + tilts

    def _correction(self, vectors: np.ndarray, rows: np.ndarray | None) -> tuple[np.ndarray, ...]:
        own = slice(None) if rows is None or len(self.tilts) == 1 else rows
        tilts, moves = self.tilts[own], np.tanh((vectors - self.centre) / self.reach)
        offsets = self.offsets[own] + (tilts @ (moves * self.reach)[..., None])[..., 0]
        return offsets, tilts * (1 - moves * moves)[:, None]
