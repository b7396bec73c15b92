"""Vols that stand off the line between their neighbours in strike by more than a smile bends."""

import numpy as np

# In deviations z, a smile is about vol (1 + c z^2). Even at a month, c stays under this.
_STEEPEST_BEND = 0.3
# Above this share of the vol, a kink is no rounding.
NOTABLE_KINK = 0.015


def kinks(offsets: np.ndarray, vols: np.ndarray, expiry_time: float) -> tuple[np.ndarray, ...]:
    """For each strike but the outer two: its vol less that line, and the unexplained share."""
    left, right = offsets[1:-1] - offsets[:-2], offsets[2:] - offsets[1:-1]
    line = (right * vols[:-2] + left * vols[2:]) / (left + right)
    gaps = vols[1:-1] - line
    bend = _STEEPEST_BEND * left * right / (line**2 * expiry_time)
    return gaps, np.abs(gaps) / line - bend
