"""Ladders of caps, in which each rung is a cap that adds caplets to the one before.

Arrays are (ladder, cap, caplet); a ladder is usually the caps of one strike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdml_assets.market.bachelier import log_time_value
from pdml_assets.market.caps.consistency import LOWEST_VOL_SHARE, SAME_LOG_VALUE, consistent_caps
from pdml_assets.market.caps.schedules import Caplets


@dataclass(frozen=True, eq=False)
class Ladders:
    caplets: Caplets
    distance: np.ndarray  # |forward - strike|; the axis of caps has length 1 at a fixed strike
    added: np.ndarray  # whether a cap adds a caplet to the cap before; all False for no cap
    priced: np.ndarray  # whether a caplet counts towards a cap's target
    log_targets: np.ndarray  # (ladder, cap)
    flat_vols: np.ndarray  # (ladder, cap)

    @cached_property
    def active(self) -> np.ndarray:
        """Whether a ladder has a cap on a rung."""
        return np.asarray(self.added.any(axis=2))

    def residuals(self, log_vols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cap's error in log vol, and the weights with which its caplets move that error."""
        deviation = np.exp(log_vols) * np.sqrt(self.caplets.expiry_time)
        log_values, elasticity = log_time_value(self.distance, deviation[:, None, :])
        log_values = log_values + np.log(self.caplets.annuity)
        if self.priced is self.added:
            return self._disjoint_residuals(log_values.ravel(), elasticity.ravel())
        active = self.active
        peak = np.where(self.priced, log_values, -np.inf).max(axis=2, keepdims=True)
        terms = np.exp(log_values - peak, where=self.priced, out=np.zeros(self.priced.shape))
        total = np.where(active, terms.sum(axis=2), 1.0)
        terms *= elasticity
        slope = np.where(active, terms.sum(axis=2), 1.0)
        errors = np.where(active, peak[..., 0] + np.log(total) - self.log_targets, 0.0)
        return errors * total / slope, terms / slope[..., None]

    def _disjoint_residuals(
        self, log_values: np.ndarray, elasticity: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same where each caplet counts for one cap, without the sums over empty cells."""
        cells, caplets, starts, run = self._runs
        log_values = log_values[caplets]
        peak = np.maximum.reduceat(log_values, starts)
        terms = np.exp(log_values - peak[run])
        total = np.add.reduceat(terms, starts)
        terms *= elasticity[caplets]
        slope = np.add.reduceat(terms, starts)
        errors, weights = np.zeros(self.active.shape), np.zeros(self.added.shape)
        errors[self.active] = (peak + np.log(total) - self.log_targets[self.active]) * total / slope
        weights.reshape(-1)[cells] = terms / slope[run]
        return errors, weights

    @cached_property
    def _runs(self) -> tuple[np.ndarray, ...]:
        """The added cells, their (ladder, caplet), where each cap's begin, and each one's cap."""
        cells, (_, rungs, size) = np.flatnonzero(self.added), self.added.shape
        cap, caplet = np.divmod(cells, size)
        is_first = np.diff(cap, prepend=-1) > 0
        return cells, cap // rungs * size + caplet, np.flatnonzero(is_first), is_first.cumsum() - 1


def consistent_ladders(
    caplets: Caplets,
    strikes: np.ndarray,
    counts: np.ndarray,
    vols: np.ndarray,
    log_values: np.ndarray,
    quoted: np.ndarray,
) -> Ladders:
    """Each strike's ladder, without the caps that leave nothing for their last caplets."""
    active = ~np.isnan(vols)
    ladders = _ladders(caplets, strikes, counts, vols, log_values, active)
    lowest = np.einsum("lm,lmn->ln", np.where(active, LOWEST_VOL_SHARE * vols, 0), ladders.added)
    excess, _ = ladders.residuals(np.log(np.where(lowest > 0, lowest, 1.0)))
    doubtful = np.flatnonzero((active & ~(excess < 0)).any(axis=1))
    for ladder in doubtful:
        rungs = np.flatnonzero(active[ladder])
        worth = np.where(quoted[ladder, rungs], len(rungs), 1)  # a quote outweighs all guides
        same_strike = np.full(len(rungs), strikes[ladder])
        active[ladder, rungs] = consistent_caps(
            caplets, counts[rungs], same_strike, vols[ladder, rungs], worth
        )
    return (
        _ladders(caplets, strikes, counts, vols, log_values, active) if doubtful.size else ladders
    )


def _ladders(
    caplets: Caplets,
    strikes: np.ndarray,
    counts: np.ndarray,
    vols: np.ndarray,
    log_values: np.ndarray,
    active: np.ndarray,
) -> Ladders:
    """Each cap's target is its value over the cap before, so that deep strikes keep precision."""
    before, added = added_caplets(counts, active, len(caplets))
    shorter = np.where(before < 0, -np.inf, np.take_along_axis(log_values, before, axis=1))
    with np.errstate(all="ignore"):  # NaN marks a cap that is worth less than the one before
        targets = log_values + np.log(-np.expm1(shorter - log_values))
    distance = np.abs(caplets.forward - strikes[:, None, None])
    # Caplets so far from the money that a cap's value cannot show them take its flat vol.
    for ladder, rung in np.argwhere(active & (np.abs(log_values - shorter) <= SAME_LOG_VALUE)):
        own = added[ladder, rung]
        deviation = vols[ladder, rung] * np.sqrt(caplets.expiry_time[own])
        values, _ = log_time_value(distance[ladder, 0, own], deviation)
        targets[ladder, rung] = np.logaddexp.reduce(values + np.log(caplets.annuity[own]))
    return Ladders(caplets, distance, added, added, np.where(active, targets, 0.0), vols)


def added_caplets(
    counts: np.ndarray, active: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each cap, the active cap before it (or -1) and the caplets that it adds to that one."""
    latest = np.maximum.accumulate(np.where(active, np.arange(len(counts)), -1), axis=1)
    before = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    caplet, first = np.arange(size), np.r_[counts, 0][before]
    return before, active[..., None] & (caplet >= first[..., None]) & (caplet < counts[:, None])
