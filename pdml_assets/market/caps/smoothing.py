"""The smooth curve of caplet vols that reprices a ladder of caps.

Log vol x(u), with u = log(1/4 + expiry), is a spline under tension: it minimises the integral of
x'^2 + L^2 x''^2 given its vega-weighted mean over the caplets that each cap adds to the one
before. Newton's method finds the means at which the caps reprice. The weights are those of the
quoted flat vols, so the result is a smooth function of the quotes.
"""

from functools import lru_cache

import numpy as np

from pdml_assets.market.caps.consistency import LOWEST_VOL_SHARE
from pdml_assets.market.caps.ladders import Ladders
from pdml_assets.market.tenors import DAYS_PER_YEAR

_TENSION_LENGTHS = (1.0, 0.1)  # L; the tauter curve serves where the first overshoots
_TIME_OFFSET = 0.25  # years; log time lets the curve bend most at the front, as vols do
_LEVEL_VARIANCE = 100.0  # large, so that the level is free and only the shape is penalised
_NEWTON_STEPS = 40
_LONGEST_STEP = 0.5
_TOLERANCE = 1e-11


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
