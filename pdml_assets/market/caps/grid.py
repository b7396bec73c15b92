"""Caplet vols by expiry and strike, and the rules for the points between them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Grid:
    """Normal vols by caplet and strike."""

    strikes: np.ndarray
    vols: np.ndarray  # NaN where caplets are quoted and this one is not
    supported: np.ndarray  # where quotes pin a vol down well enough to calibrate to it

    def filled(self, expiry_times: np.ndarray) -> np.ndarray:
        """The vols with no gaps: `across_strikes`, then linear in expiry and flat outside."""
        known, vols = ~np.isnan(self.vols), self.vols.copy()
        quoted = known.any(axis=1)
        for row in np.flatnonzero(quoted & ~known.all(axis=1)):
            has = known[row]
            vols[row, ~has] = across_strikes(self.strikes[has], vols[row, has], self.strikes[~has])
        for column in vols.T:
            column[~quoted] = np.interp(expiry_times[~quoted], expiry_times[quoted], column[quoted])
        return vols


def across_strikes(strikes: np.ndarray, vols: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Vols at other strikes, along the last axis: monotone cubic inside, flat outside."""
    if len(strikes) == 1:
        return np.repeat(vols, len(wanted), axis=-1)
    if len(wanted) <= len(strikes) + 1:
        nearest = strikes[:-1].searchsorted(wanted)
        if (strikes[nearest] == wanted).all():
            return vols[..., nearest]
    # This is SciPy's PchipInterpolator, whose set-up would cost a scenario more than its fit.
    gaps = strikes[1:] - strikes[:-1]
    secants = (vols[..., 1:] - vols[..., :-1]) / gaps
    slopes = _monotone_slopes(gaps, secants)
    wanted = np.minimum(np.maximum(wanted, strikes[0]), strikes[-1])
    piece = strikes[1:-1].searchsorted(wanted, side="right")
    left, right, secant = slopes[..., piece], slopes[..., piece + 1], secants[..., piece]
    run = wanted - strikes[piece]
    share = run / gaps[piece]
    bend = 3 * secant - 2 * left - right + share * (left + right - 2 * secant)
    return vols[..., piece] + run * (left + share * bend)


def _monotone_slopes(gaps: np.ndarray, secants: np.ndarray) -> np.ndarray:
    """Fritsch and Butland's harmonic means inside, and three-point slopes at the two ends."""
    if len(gaps) == 1:
        return np.repeat(secants, 2, axis=-1)
    before, after = secants[..., :-1], secants[..., 1:]
    first, second = 2 * gaps[1:] + gaps[:-1], gaps[1:] + 2 * gaps[:-1]
    product = np.maximum(before * after, 0)
    inner = (first + second) * product / np.where(product > 0, first * after + second * before, 1)
    outer, near = [0, -1], [1, -2]
    edge, sign = secants[..., outer], np.sign(secants[..., outer])
    ends = edge + gaps[outer] * (edge - secants[..., near]) / (gaps[outer] + gaps[near])
    ends = sign * np.minimum(np.maximum(sign * ends, 0), 3 * np.abs(edge))
    return np.concatenate([ends[..., :1], inner, ends[..., 1:]], axis=-1)
