"""The smooth curve of caplet vols that reprices a ladder of caps.

Log vol x(u), with u = log(1/4 + expiry), is a spline under tension: it minimises the integral of
x'^2 + L^2 x''^2 given its vega-weighted mean over the caplets that each cap adds to the one
before. Newton's method finds the means at which the caps reprice. The weights are those of the
quoted flat vols, so the result is a smooth function of the quotes.

Arrays are (ladder, cap, caplet); a ladder is usually the caps of one strike.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pdml_assets.market.bachelier import log_time_value
from pdml_assets.market.reachable import LOWEST_VOL_SHARE
from pdml_assets.market.schedules import Caplets
from pdml_assets.market.tenors import DAYS_PER_YEAR

_TENSION_LENGTHS = (1.0, 0.1)  # L; the tauter curve serves where the first overshoots
_TIME_OFFSET = 0.25  # years; log time lets the curve bend most at the front, as vols do
_LEVEL_VARIANCE = 100.0  # large, so that the level is free and only the shape is penalised
_NEWTON_STEPS = 40
_LONGEST_STEP = 0.5
_TOLERANCE = 1e-11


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


def smooth_vols(ladders: Ladders) -> tuple[np.ndarray, np.ndarray]:
    """Caplet vols (ladder, caplet), and which ladders only a curve in steps can reprice."""
    steps = ladders.added.astype(float)
    active = ladders.active
    log_flat = np.log(np.where(active, ladders.flat_vols, 1.0))
    stepped = np.einsum("lm,lmn->ln", log_flat, steps)

    weights = ladders.residuals(stepped)[1] * ladders.added
    weights /= np.where(active, weights.sum(axis=2), 1.0)[..., None]
    level, floor = stepped[:, :1], stepped + np.log(LOWEST_VOL_SHARE)
    log_vols, solved = stepped.copy(), np.zeros(len(stepped), dtype=bool)
    for length in _TENSION_LENGTHS:
        basis = weights @ _covariance(tuple(ladders.caplets.expiry_day), length)
        start = level + _move(weights, basis, active, (log_flat - level) * active)
        trial, reprices = _newton(ladders, basis, start)
        dips = ((trial < floor) & ladders.added.any(axis=1)).any(axis=1)
        accepted = reprices & ~dips & ~solved
        log_vols[accepted] = trial[accepted]
        solved |= accepted
        if solved.all():
            break
    else:
        log_vols[~solved] = _newton(ladders, steps, stepped)[0][~solved]
    covered = ladders.added.any(axis=1).sum(axis=1, keepdims=True)
    held_flat = np.minimum(np.arange(log_vols.shape[1]), covered - 1)  # past the longest cap
    return np.exp(np.take_along_axis(log_vols, held_flat, axis=1)), ~solved


def _newton(
    ladders: Ladders, basis: np.ndarray, log_vols: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    active = ladders.active
    for _ in range(_NEWTON_STEPS):
        errors, weights = ladders.residuals(log_vols)
        solved = np.abs(errors).max(axis=1) < _TOLERANCE
        if solved.all():
            break
        step = _move(weights, basis, active, -errors)
        size = np.abs(step).max(axis=1, keepdims=True)
        log_vols = log_vols + step * (_LONGEST_STEP / np.maximum(size, _LONGEST_STEP))
    return log_vols, solved


def _move(
    weights: np.ndarray, basis: np.ndarray, active: np.ndarray, change: np.ndarray
) -> np.ndarray:
    """The combination of the basis curves whose weighted means are `change`."""
    matrix = weights @ basis.transpose(0, 2, 1)
    diagonal = np.arange(active.shape[1])
    # The tiny ridge keeps a ladder that is running away from making the whole batch singular.
    matrix[:, diagonal, diagonal] += np.where(active, 1e-13, 1.0)
    return (np.linalg.solve(matrix, change[..., None]).transpose(0, 2, 1) @ basis)[:, 0]


@lru_cache(maxsize=16)
def _covariance(expiry_days: tuple[float, ...], length: float) -> np.ndarray:
    """The inverse of the roughness penalty."""
    nodes = np.log(_TIME_OFFSET + np.array(expiry_days) / DAYS_PER_YEAR)
    gaps = np.diff(nodes)[:, None]
    slopes = np.diff(np.eye(len(nodes)), axis=0) / gaps
    spans = (gaps[1:] + gaps[:-1]) / 2
    bends = np.diff(slopes, axis=0) / spans
    penalty = slopes.T @ (gaps * slopes) + length**2 * bends.T @ (spans * bends)
    penalty[0, 0] += 1.0
    return np.linalg.inv(penalty) + _LEVEL_VARIANCE
