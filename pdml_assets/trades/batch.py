"""Many shifted markets fitted at once, on standing surrogates that carry the day's correction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration import (
    Objective,
    Pricer,
    Problem,
    market_box,
    quote_weights,
    search,
)
from pdml_assets.market import bachelier_price, bachelier_vega
from pdml_assets.rates import BP
from pdml_assets.trades.refitting import Refitter, with_strikes

# Shares of the cost. The first leaves a few hundredths of a bp, which would swamp a small shift.
_TOLERANCE, _FINE_TOLERANCE = 1e-4, 1e-8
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
    """One step's correction: Monte Carlo less the networks, in bp, along each smile."""

    def __init__(self, refitter: Refitter, step: int) -> None:
        self._refitter = refitter
        part = refitter.part(refitter.problem, step, refitter.model.table)
        self._start = refitter.start(part)
        (values,), (slopes,) = refitter.standing_pricer([part]).jacobian(self._start[None])
        simulated, self._objective = refitter.at_rest(part, slopes)
        correction, self._miss_bp = simulated - values, self._objective.miss_bp(simulated)
        ends = np.cumsum([len(smile.strikes) for smile in part.smiles])[:-1]
        self._errors_bp = np.split(correction / part.by_quote("vegas_bp"), ends)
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
            with_strikes(part, [np.minimum(at, n - 1) for at, n in zip(places, row, strict=True)])
            for part, row in zip(parts, counts, strict=True)
        ]
        weights = np.zeros(is_real.shape)
        weights[is_real] = np.hstack([quote_weights(p, self._refitter.settings) for p in parts])
        objective, vegas_bp = self._batched(padded, weights)
        pricer = self._refitter.standing_pricer(padded)
        vectors, moves_bp = self._from_the_day(objective, pricer, parts[0].space.bounds)
        misses_bp = np.linalg.norm((pricer(vectors) - objective.market) * weights, axis=1)
        is_poor = misses_bp > _WORSE_SHARE * self._miss_bp + _WORSE_BP
        for row in np.flatnonzero(is_poor & (moves_bp > _FAR_MOVE_BP)).tolist():
            vectors[row] = self._searched(parts[row], vectors[row])
        errors_bp = np.where(is_real, (pricer(vectors) - objective.market) / vegas_bp, np.nan)
        return vectors, errors_bp, pricer.outside(vectors)

    def _from_the_day(
        self, objective: Objective, pricer: Pricer, box: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nearest optima, and how far they move the model's vols in bp RMS."""
        starts = np.tile(self._start, (len(objective.market), 1))
        vectors = objective.minimise(pricer, starts, box, _TOLERANCE)
        moves_bp = np.linalg.norm((pricer(vectors) - pricer(starts)) * objective.weights, axis=1)
        if (small := moves_bp < _SMALL_MOVE_BP).any():
            # Equal bounds hold the others where they are.
            boxes = np.where(small[:, None], box[:, None], vectors)
            vectors = objective.minimise(pricer, vectors, boxes, _FINE_TOLERANCE, iterations=10)
        return vectors, moves_bp

    def _searched(self, part: Problem, vector: np.ndarray) -> np.ndarray:
        """The better of a local optimum and the global search's."""
        objective, _ = self._batched([part], quote_weights(part, self._refitter.settings)[None])
        pricer, space = self._refitter.standing_pricer([part]), part.space
        found = search(objective, pricer, space.names, market_box(part), space.bounds, seed=0)
        both = np.array([vector, found])
        return both[objective.cost(both, pricer(both)).argmin()]

    def _batched(
        self, parts: Sequence[Problem], weights: np.ndarray
    ) -> tuple[Objective, np.ndarray]:
        moneyness, vols = (
            np.array([np.concatenate([getattr(s, name) for s in part.smiles]) for part in parts])
            for name in ("moneyness", "vols")
        )
        times = parts[0].by_quote("expiry_time")
        vegas_bp = BP * bachelier_vega(0.0, moneyness, vols, times)
        market = bachelier_price(0.0, np.abs(moneyness), vols, times)
        market -= vegas_bp * np.array([self._carried_bp(part) for part in parts])
        goal = np.repeat(self._objective.goal, len(parts), axis=0)
        return replace(self._objective, market=market, weights=weights, goal=goal), vegas_bp

    def _carried_bp(self, part: Problem) -> np.ndarray:
        """The correction stays with the distance from the forward, not with the strike."""
        smiles = zip(part.smiles, self._places, self._errors_bp, strict=True)
        return np.concatenate(
            [np.interp(smile.moneyness / smile.atm_vol, at, bp) for smile, at, bp in smiles]
        )
