"""What Monte Carlo knows of the day, carried over to the quick pricer of shifted markets."""

from collections.abc import Sequence

import numpy as np

from pdml_assets.calibration import CorrectedPricer, Problem
from pdml_assets.trades.refitting import Refitter
from pdml_assets.trades.shifts import CURVE_BUCKETS, CURVE_BUMP_BP

# The correction to the curve's effect levels off within this shift.
_CURVE_REACH_BP = 15.0


class Correction:
    """Monte Carlo less the quick pricer, in bp along each smile, at the day's parameters.

    It has a column for the value, one for the slope in each slot and, if the `curve_moves`, one for
    the slope in each bucket. `step` is that of a bootstrap, or None for all maturities.
    """

    def __init__(self, refitter: Refitter, step: int | None, *, curve_moves: bool) -> None:
        self._refitter, self._step = refitter, step
        part = self._part(refitter.problem)
        self.start = start = refitter.start(part)
        self.slopes = refitter.slopes(part)
        simulated = refitter.simulated[refitter.own_quotes(part)]
        if step is not None:
            simulated, self.objective = refitter.at_rest(part, self.slopes)
        self.simulated, vegas_bp = simulated, part.by_quote("vegas_bp")
        quick = refitter.quick_pricer([part])
        own = CorrectedPricer.through(quick, start, simulated, self.slopes, part.scales)
        self._reach, self._places = (
            own.reach,
            [each.moneyness / each.atm_vol for each in part.smiles],
        )
        columns = [own.offsets[0], own.tilts[0], np.zeros((len(simulated), len(CURVE_BUCKETS)))]
        in_bp = np.column_stack(columns) / vegas_bp[:, None]
        self._tables_bp = np.split(in_bp, np.cumsum([len(at) for at in self._places])[:-1])
        for column, bucket in enumerate(refitter.buckets() if curve_moves else (), 1 + len(start)):
            up, down = (self.pricer([self._part(each)])(start[None])[0] for each in bucket.problems)
            missed = bucket.slopes[refitter.own_quotes(part)] - (up - down) / (2 * CURVE_BUMP_BP)
            in_bp[:, column] = missed / vegas_bp

    def pricer(
        self, parts: Sequence[Problem], buckets_bp: np.ndarray | None = None
    ) -> CorrectedPricer:
        """For shifted problems with equally many quotes, and their curves' shifts by bucket."""
        vegas_bp = np.array([part.by_quote("vegas_bp") for part in parts])
        carried = self._carried_bp(parts) * vegas_bp[..., None]
        offsets, tilts, by_bucket = np.split(carried, [1, 1 + len(self.start)], axis=-1)
        if buckets_bp is not None:
            offsets += (
                by_bucket @ (_CURVE_REACH_BP * np.tanh(buckets_bp / _CURVE_REACH_BP))[..., None]
            )
        quick = self._refitter.quick_pricer(parts)
        return CorrectedPricer(quick, self.start, offsets[..., 0], tilts.copy(), self._reach)

    def _part(self, problem: Problem) -> Problem:
        refitter = self._refitter
        return (
            problem
            if self._step is None
            else refitter.part(problem, self._step, refitter.model.table)
        )

    def _carried_bp(self, parts: Sequence[Problem]) -> np.ndarray:
        """The correction stays with the distance from the forward, not with the strike."""
        carried = []
        for number, (at, table) in enumerate(zip(self._places, self._tables_bp, strict=True)):
            smiles = [part.smiles[number] for part in parts]
            rows = np.interp([each.moneyness / each.atm_vol for each in smiles], at, range(len(at)))
            below, share = rows.astype(int), (rows % 1)[..., None]
            carried.append((1 - share) * table[below] + share * table[np.ceil(rows).astype(int)])
        return np.concatenate(carried, axis=1)
