"""Many shifted markets fitted at once, on a quick pricer that carries the day's correction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration import (
    Objective,
    Pricer,
    Problem,
    quote_weights,
    search,
)
from pdml_assets.surrogates.standing import StandingPricer
from pdml_assets.trades.correction import Correction
from pdml_assets.trades.refitting import Refitter
from pdml_assets.trades.shifts import Shifted

# Shares of the cost. The first leaves a few hundredths of a bp, which would swamp a small shift.
_TOLERANCE, _FINE_TOLERANCE = 1e-3, 1e-8
_SMALL_MOVE_BP = 1.0
# A scenario that moves far and fits this much worse than the day may be in the wrong valley.
_FAR_MOVE_BP, _WORSE_SHARE, _WORSE_BP = 5.0, 1.25, 0.5


@dataclass(frozen=True, eq=False)
class Fitted:
    """Tables [scenario, interval, parameter], and why each cannot be trusted, if it cannot."""

    tables: np.ndarray
    rms_bp: np.ndarray
    doubts: list[str]


class BatchFitter:
    def __init__(self, refitter: Refitter, *, curve_moves: bool) -> None:
        self._refitter = refitter
        self._steps = [_Step(refitter, step, curve_moves) for step in refitter.steps]

    def fit(self, markets: Sequence[Shifted]) -> Fitted:
        refitter, problems = self._refitter, [each.problem for each in markets]
        buckets_bp = np.array([each.buckets_bp for each in markets])
        tables = np.tile(refitter.model.table, (len(problems), 1, 1))
        errors_bp, doubts = [], [""] * len(problems)
        for number, step in enumerate(self._steps):
            parts = [refitter.part(p, number, t) for p, t in zip(problems, tables, strict=True)]
            vectors, errors, reasons = step.fit(parts, buckets_bp)
            rows = refitter.rows(number)
            tables[:, rows] = parts[0].space.table(vectors)[:, rows]
            errors_bp.append(errors)
            doubts = [old or "; ".join(new[:1]) for old, new in zip(doubts, reasons, strict=True)]
        return Fitted(tables, np.sqrt(np.nanmean(np.hstack(errors_bp) ** 2, axis=1)), doubts)


class _Step:
    """A joint fit's only step, or one of a bootstrap's."""

    def __init__(self, refitter: Refitter, step: int, curve_moves: bool) -> None:
        self._refitter = refitter
        self._correction = correction = Correction(refitter, step, curve_moves=curve_moves)
        self._start, self._objective = correction.start, correction.objective
        self._miss_bp = self._objective.miss_bp(correction.simulated)

    def fit(
        self, parts: Sequence[Problem], buckets_bp: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[list[str]]]:
        """Vectors, errors in bp (NaN for padding), and the ways in which each leaves the domain."""
        # Strikes enter and leave the window, so short smiles repeat their last, with no weight.
        counts = np.array([[len(smile.strikes) for smile in part.smiles] for part in parts])
        places = [np.arange(width) for width in counts.max(axis=0)]
        is_real = np.hstack(
            [at < count[:, None] for at, count in zip(places, counts.T, strict=True)]
        )
        padded = [
            part.with_strikes([np.minimum(at, n - 1) for at, n in zip(places, row, strict=True)])
            if (row < counts.max(axis=0)).any()
            else part
            for part, row in zip(parts, counts, strict=True)
        ]
        weights = np.zeros(is_real.shape)
        weights[is_real] = np.hstack([quote_weights(p, self._refitter.settings) for p in parts])
        objective, pricer = (
            self._batched(padded, weights),
            self._correction.pricer(padded, buckets_bp),
        )
        vectors, values, moves_bp = self._from_the_day(objective, pricer, parts[0].space.bounds)
        misses_bp = np.linalg.norm((values - objective.market) * weights, axis=1)
        is_poor = misses_bp > _WORSE_SHARE * self._miss_bp + _WORSE_BP
        for row in np.flatnonzero(is_poor & (moves_bp > _FAR_MOVE_BP)).tolist():
            vectors[row] = self._searched(parts[row], buckets_bp[row], vectors[row])
            values[row] = pricer(vectors[row, None], np.array([row]))[0]
        vegas_bp = np.array([part.by_quote("vegas_bp") for part in padded])
        errors_bp = np.where(is_real, (values - objective.market) / vegas_bp, np.nan)
        quick = pricer.pricer
        return (
            vectors,
            errors_bp,
            quick.outside(vectors) if isinstance(quick, StandingPricer) else [[]],
        )

    def _from_the_day(
        self, objective: Objective, pricer: Pricer, box: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The nearest optima, their time values, and how far those move in bp RMS."""
        starts = np.tile(self._start, (len(objective.market), 1))
        vectors = objective.minimise(pricer, starts, box, _TOLERANCE, iterations=20)
        values = pricer(vectors)
        moves_bp = np.linalg.norm((values - pricer(starts)) * objective.weights, axis=1)
        if (small := np.flatnonzero(moves_bp < _SMALL_MOVE_BP)).size:
            vectors[small] = objective.minimise(
                pricer, vectors[small], box, _FINE_TOLERANCE, iterations=10, days=small
            )
            values[small] = pricer(vectors[small], small)
        return vectors, values, moves_bp

    def _searched(self, part: Problem, buckets_bp: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """The better of a local optimum and the global search's."""
        objective = self._batched([part], quote_weights(part, self._refitter.settings)[None])
        pricer = self._correction.pricer([part], buckets_bp[None])
        both = np.array([vector, search(part, objective, pricer, part.space.bounds, seed=0)])
        return both[objective.cost(both, pricer(both)).argmin()]

    def _batched(self, parts: Sequence[Problem], weights: np.ndarray) -> Objective:
        market = np.array([part.by_quote("time_values") for part in parts])
        goal = np.repeat(self._objective.goal, len(parts), axis=0)
        return replace(self._objective, market=market, weights=weights, goal=goal)
