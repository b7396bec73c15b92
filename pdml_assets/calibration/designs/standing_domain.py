"""The term structures of parameters on which standing surrogates are trained."""

import numpy as np
from scipy.special import ndtr, ndtri

from pdml_assets.calibration.space import Space
from pdml_assets.learning import Density

# Root-mean-square local volatility up to a maturity, and one interval's over that.
LEVELS = (0.0010, 0.0350)
LEVEL_RATIOS = (0.1, 3.0)

_USUAL_LEVELS = (0.0030, 0.0150)
# Points fall evenly in a parameter's usual range, but for this share on each side of it.
_TAIL = 0.06
# A smile's shape grows with the root of time, so later parameters usually lie nearer neutral.
_CALMER_AFTER_YEARS = 6.5
_SHARED = ("roughness", "level trend", "level scale")


def standing_density(space: Space) -> Density:
    """Uniform numbers that `term_structures` turns into parameters."""
    names = [*_SHARED, *(f"{label} shock" for label in space.labels)]
    return Density.uniform(names, np.zeros(len(names)), np.ones(len(names)))


def term_structures(
    space: Space, ends: np.ndarray, points: np.ndarray, usual_only: bool
) -> np.ndarray:
    """Vectors whose parameters wander from interval to interval: most a little, some wildly."""
    points = np.clip(points, 1e-6, 1 - 1e-6)
    roughness, trend, scale = points[:, : len(_SHARED), None].swapaxes(0, 1)
    shocks = ndtri(points[:, len(_SHARED) :])
    memory = 1 - 0.9 * roughness[:, 0] ** 2
    tail = 0.0 if usual_only else _TAIL
    vectors = np.empty_like(shocks)
    for parameter in space.model.parameters:
        slots = [slot for slot, name in enumerate(space.names) if name == parameter.name]
        walk = shocks[:, slots]
        for step in range(1, len(slots)):
            walk[:, step] = memory * walk[:, step - 1] + np.sqrt(1 - memory**2) * walk[:, step]
        if parameter.name == space.model.level:
            rise = (0.15 + 0.25 * ndtri(trend)) * np.log(np.minimum(ends, _CALMER_AFTER_YEARS))
            logs = 0.4 * walk + rise
            overall = _spread(scale, np.log(LEVELS), np.log(_USUAL_LEVELS), tail)
            logs += overall - logs.mean(axis=1, keepdims=True)
            vectors[:, slots] = np.clip(np.exp(logs), *parameter.bounds)
            continue
        for step, slot in enumerate(slots):
            calm = np.sqrt(min(1.0, _CALMER_AFTER_YEARS / ends[step]))
            usual = parameter.value + calm * (np.array(parameter.usual) - parameter.value)
            vectors[:, slot] = _spread(ndtr(walk[:, step]), parameter.bounds, usual, tail * calm**2)
    return vectors


def _spread(
    uniform: np.ndarray, bounds: np.ndarray | tuple[float, float], usual: np.ndarray, tail: float
) -> np.ndarray:
    """A side with no room beyond the usual range sits on its bound, as optima there do."""
    return np.interp(uniform, [0, tail, 1 - tail, 1], [bounds[0], *usual, bounds[1]])
