"""Sobol draws with streams of their own for each purpose, so that no two share a path."""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.engine import Draws


class Purpose(IntEnum):
    PILOT = 1
    TRAINING = 2
    HOLD_OUT = 3
    FIT = 4
    SELECTION = 5
    VALIDATION = 6
    STEP_BIAS = 7
    PRICING = 8
    EXPORT = 9


def streams(purpose: Purpose, paths: int, count: int = 1, first: int = 0) -> list[Draws]:
    """At least `paths` in all, in `count` independent scrambles."""
    return [Draws((purpose, at), -(-paths // count)) for at in range(first, first + count)]


def stderr(replicates: np.ndarray) -> np.ndarray:
    """Sobol paths are not independent, so the error is measured between scrambles: axis 0."""
    return replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))


def rms(values: ArrayLike) -> float:
    """Unlike pandas, this lets a NaN through: a failed price must not improve a figure."""
    return float(np.sqrt(np.mean(np.square(np.asarray(values, dtype=float)))))
