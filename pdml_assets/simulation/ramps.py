"""How wide the ramps are that stand in for comparisons in derivatives."""

import math

import numpy as np

from pdml_assets.script import Ramp

# Widths in standard deviations. At this width a digital's delta is off by about 0.1%.
_PAYOFF_WIDTH = 0.16
# A barrier is tested at every step, so its ramp is measured against one step's move.
_STEP_WIDTH = 0.5


def fit_ramp(ramp: Ramp, gaps: np.ndarray, steps: int) -> dict[str, np.ndarray]:
    """The ramp's inputs, from its gaps [points, contracts, paths] after `steps` steps."""
    with np.errstate(all="ignore"):
        if ramp.discrete:
            # A flag's ramp spans its smallest jump, so that it is exact wherever the flag is.
            width = np.where(gaps == 0, np.inf, np.abs(gaps)).min(axis=-1)
            width = np.where(np.isfinite(width), width, 1.0)
        else:
            deviations = np.abs(gaps - gaps.mean(axis=-1, keepdims=True))
            share = _STEP_WIDTH / math.sqrt(steps) if ramp.stage == "step" else _PAYOFF_WIDTH
            width = share * math.sqrt(math.pi / 2) * deviations.mean(axis=-1)
            width = np.maximum(width, 1e-12)
    # Paths that sit exactly on the boundary must keep their side of it.
    one_sided = (gaps == 0).any(axis=-1) | ramp.discrete | (ramp.op == "eq")
    offset = np.where(one_sided, float(ramp.op != "lt"), 0.5)
    if gaps.shape[1] == 1:
        width, offset = width[:, 0], offset[:, 0]
    return {ramp.slope: 1 / width, ramp.offset: offset}
