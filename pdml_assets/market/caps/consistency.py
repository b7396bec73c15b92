"""Which caps of a ladder can be repriced together by positive caplet vols."""

import numpy as np
from scipy.special import logsumexp

from pdml_assets.market.bachelier import log_time_value
from pdml_assets.market.caps.schedules import Caplets

LOWEST_VOL_SHARE = 0.1  # a caplet vol under this share of its cap's flat vol counts as zero
SAME_LOG_VALUE = 1e-10  # caps that are closer than this differ by rounding alone


def consistent_caps(
    caplets: Caplets,
    counts: np.ndarray,
    strikes: np.ndarray,
    flat_vols: np.ndarray,
    worth: np.ndarray,
) -> np.ndarray:
    """The caps to keep: the consistent set of most `worth`, and of those the smoothest.

    Dropping each cap that falls short of the one before would let one inflated quote
    remove all the longer ones.
    """
    follows = _follows(caplets, counts, strikes, flat_vols)
    log_vols, log_counts = np.log(flat_vols), np.log1p(counts)
    best: list[tuple[float, float, list[int]]] = []
    for cap in range(len(counts)):
        chains = [(0.0, 0.0, list[int]())]
        for before in np.flatnonzero(follows[:cap, cap]):
            total, smoothness, chain = best[before]
            rise, run = log_vols[cap] - log_vols[before], log_counts[cap] - log_counts[before]
            chains.append((total, smoothness - rise**2 / run, chain))
        total, smoothness, chain = max(chains)
        best.append((total + worth[cap], smoothness, [*chain, cap]))
    return np.isin(np.arange(len(counts)), max(best)[2])


def _follows(
    caplets: Caplets, counts: np.ndarray, strikes: np.ndarray, flat_vols: np.ndarray
) -> np.ndarray:
    """Whether the cap of a column leaves some value for its caplets beyond the cap of a row."""
    caplet = np.arange(len(caplets))
    root_time = np.sqrt(caplets.expiry_time)
    follows = np.zeros((len(counts), len(counts)), dtype=bool)
    for cap, (count, strike, vol) in enumerate(zip(counts, strikes, flat_vols, strict=True)):
        inside = caplet[:count] < counts[: cap + 1, None]
        vols = np.where(inside, flat_vols[: cap + 1, None], LOWEST_VOL_SHARE * vol)
        distance = np.abs(caplets.forward[:count] - strike)
        log_values, _ = log_time_value(distance, vols * root_time[:count])
        totals = logsumexp(log_values + np.log(caplets.annuity[:count]), axis=1)
        follows[:cap, cap] = totals[:cap] < totals[cap] + SAME_LOG_VALUE
    return follows
