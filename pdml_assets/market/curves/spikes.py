"""Spikes in a curve's forward rates, which tell of a wrong pillar."""

import numpy as np

# A forward counts as if spread over a month at least, which lets a year-end turn through.
SHORTEST_YEARS = 1 / 12


def forward_spikes(forwards: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each pillar, how far it throws the forwards on its two sides apart.

    A wrong pillar moves the forward before it by +h and the one after it by -h, which adds 4h to
    the forwards' total variation. So h is a quarter of the variation that goes when the pillar is
    left out. A slope or a step, however steep, loses none.
    """
    if len(forwards) < 3:
        return np.zeros(len(forwards))
    before, after, left, right = forwards[:-1], forwards[1:], steps[:-1], steps[1:]
    merged = (before * left + after * right) / (left + right)
    earlier, later = np.r_[np.nan, forwards[:-2]], np.r_[forwards[2:], np.nan]
    with_pillar = np.abs(np.diff([earlier, before, after, later], axis=0))
    without = np.abs(np.diff([earlier, merged, later], axis=0))
    variation = np.nansum(with_pillar, axis=0) - np.nansum(without, axis=0)
    heights = variation / (4 - np.isnan(earlier) - np.isnan(later))
    widths = np.maximum([left, right], SHORTEST_YEARS)
    inner = heights * (1 / widths).sum(axis=0) / (1 / left + 1 / right)
    return np.r_[inner, _last_spike(forwards, steps)]


def _last_spike(forwards: np.ndarray, steps: np.ndarray) -> float:
    """The last pillar moves one forward only: half its jump past the level or trend before it."""
    trend = (forwards[-2] - forwards[-3]) * (steps[-1] + steps[-2]) / (steps[-2] + steps[-3])
    jump = forwards[-1] - forwards[-2]
    surprise = abs(jump - np.clip(jump, min(trend, 0), max(trend, 0)))
    # A return to the level before is the doing of the pillar before.
    surprise = min(surprise, abs(forwards[-1] - forwards[-3]))
    return float(surprise / 2 * min(1, steps[-1] / SHORTEST_YEARS))
