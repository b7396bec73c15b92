"""Many shifted markets fitted at once, on a quick pricer that carries the day's correction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration import (
    CorrectedPricer,
    Objective,
    Pricer,
    Problem,
    quote_weights,
    search,
)
from pdml_assets.surrogates.standing import StandingPricer
from pdml_assets.trades.refitting import Refitter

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
    def __init__(self, refitter: Refitter) -> None:
        self._refitter = refitter
        self._steps = [_Step(refitter, step) for step in refitter.steps]

    def fit(self, problems: Sequence[Problem]) -> Fitted:
        refitter = self._refitter
        tables = np.tile(refitter.model.table, (len(problems), 1, 1))
        errors_bp, doubts = [], [""] * len(problems)
        for number, step in enumerate(self._steps):
            parts = [refitter.part(p, number, t) for p, t in zip(problems, tables, strict=True)]
            vectors, errors, reasons = step.fit(parts)
            rows = refitter.rows(number)
            tables[:, rows] = parts[0].space.table(vectors)[:, rows]
            errors_bp.append(errors)
            doubts = [old or "; ".join(new[:1]) for old, new in zip(doubts, reasons, strict=True)]
        return Fitted(tables, np.sqrt(np.nanmean(np.hstack(errors_bp) ** 2, axis=1)), doubts)


class _Step:
    """One step's correction: Monte Carlo less the quick pricer, in bp along each smile."""

    def __init__(self, refitter: Refitter, step: int) -> None:
        self._refitter = refitter
        part = refitter.part(refitter.problem, step, refitter.model.table)
        self._start = start = refitter.start(part)
        slopes = refitter.few_paths(part).jacobian(start[None])[1][0]
        simulated, self._objective = refitter.at_rest(part, slopes)
        self._miss_bp = self._objective.miss_bp(simulated)
        own = CorrectedPricer.through(refitter.quick_pricer([part]), start, simulated, slopes)
        ends = np.cumsum([len(smile.strikes) for smile in part.smiles])[:-1]
        in_bp = np.column_stack([own.offsets[0], own.tilts[0]]) / part.by_quote("vegas_bp")[:, None]
        self._corrections_bp = np.split(in_bp, ends)
        self._places = [smile.moneyness / smile.atm_vol for smile in part.smiles]

    def fit(self, parts: Sequence[Problem]) -> tuple[np.ndarray, np.ndarray, list[list[str]]]:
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
        objective, pricer = self._batched(padded, weights)
        vectors, values, moves_bp = self._from_the_day(objective, pricer, parts[0].space.bounds)
        misses_bp = np.linalg.norm((values - objective.market) * weights, axis=1)
        is_poor = misses_bp > _WORSE_SHARE * self._miss_bp + _WORSE_BP
        for row in np.flatnonzero(is_poor & (moves_bp > _FAR_MOVE_BP)).tolist():
            vectors[row] = self._searched(parts[row], vectors[row])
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

    def _searched(self, part: Problem, vector: np.ndarray) -> np.ndarray:
        """The better of a local optimum and the global search's."""
        objective, pricer = self._batched(
            [part], quote_weights(part, self._refitter.settings)[None]
        )
        both = np.array([vector, search(part, objective, pricer, part.space.bounds, seed=0)])
        return both[objective.cost(both, pricer(both)).argmin()]

    def _batched(
        self, parts: Sequence[Problem], weights: np.ndarray
    ) -> tuple[Objective, CorrectedPricer]:
        market, vegas_bp = (
            np.array([p.by_quote(n) for p in parts]) for n in ("time_values", "vegas_bp")
        )
        carried = self._carried_bp(parts) * vegas_bp[..., None]
        quick = self._refitter.quick_pricer(parts)
        goal = np.repeat(self._objective.goal, len(parts), axis=0)
        objective = replace(self._objective, market=market, weights=weights, goal=goal)
        return objective, CorrectedPricer(quick, self._start, carried[..., 0], carried[..., 1:])

    def _carried_bp(self, parts: Sequence[Problem]) -> np.ndarray:
        """The correction stays with the distance from the forward, not with the strike."""
        carried = []
        for number, (at, table) in enumerate(zip(self._places, self._corrections_bp, strict=True)):
            smiles = [part.smiles[number] for part in parts]
            rows = np.interp([each.moneyness / each.atm_vol for each in smiles], at, range(len(at)))
            below, share = rows.astype(int), (rows % 1)[..., None]
            carried.append((1 - share) * table[below] + share * table[np.ceil(rows).astype(int)])
        return np.concatenate(carried, axis=1)
