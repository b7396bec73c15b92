"""Means and standard errors, gathered batch by batch."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Moments:
    """The mean of `count` samples, and the sum of their squared deviations from it."""

    count: int = 0
    mean: np.ndarray | float = 0.0
    squares: np.ndarray | float = 0.0

    @staticmethod
    def of(samples: np.ndarray) -> "Moments":
        """The moments along the last axis."""
        with np.errstate(over="ignore", invalid="ignore"):
            mean = samples.mean(axis=-1)
            return Moments(samples.shape[-1], mean, np.square(samples - mean[..., None]).sum(-1))

    def __add__(self, other: "Moments") -> "Moments":
        if not self.count:
            return other
        count = self.count + other.count
        with np.errstate(over="ignore", invalid="ignore"):
            gap = other.mean - self.mean
            between = gap * gap * (self.count * other.count / count)
            moved = self.mean + gap * (other.count / count)
            mean = np.where(np.isfinite(gap), moved, self.mean + other.mean)
            return Moments(count, mean, self.squares + other.squares + between)

    @property
    def stderr(self) -> np.ndarray:
        """The standard error of the mean of independent samples; NaN for a single one."""
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.divide(self.squares, self.count * (self.count - 1.0)))
