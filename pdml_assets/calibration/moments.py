"""Means over paths, and the prices that a control variate makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# Fewer paths than this cannot estimate a control variate's coefficient.
MIN_CONTROLLED_PATHS = 256


@dataclass(frozen=True)
class Moments:
    """Means over paths, [moment, 1 + direction, point, quote]: each value, then its derivatives."""

    means: np.ndarray
    moneyness: np.ndarray
    paths: int

    @classmethod
    def pooled(cls, blocks: Sequence["Moments"]) -> "Moments":
        """Equal blocks of paths as one."""
        means = np.mean([block.means for block in blocks], axis=0)
        return cls(means, blocks[0].moneyness, sum(block.paths for block in blocks))

    @classmethod
    def joined(cls, parts: Sequence["Moments"]) -> "Moments":
        """Batches of points as one."""
        means = np.concatenate([part.means for part in parts], axis=2)
        return cls(means, np.concatenate([part.moneyness for part in parts]), parts[0].paths)

    def at(self, points: slice) -> "Moments":
        return Moments(self.means[:, :, points], self.moneyness[points], self.paths)

    @property
    def forward_errors(self) -> np.ndarray:
        """The simulated less the true forward rate, [point, quote]: zero for a martingale."""
        return self.means[1, 0]

    @property
    def time_values(self) -> np.ndarray:
        """Out-of-the-money prices for a unit annuity, [point, quote]."""
        return self._controlled()[0]

    @property
    def derivatives(self) -> np.ndarray:
        """[point, direction, quote]."""
        return self._controlled()[1:].swapaxes(0, 1)

    def _controlled(self) -> np.ndarray:
        """Regress on the swap, whose price is known. A fat tail then costs little accuracy."""
        option, swap, annuity, option_swap, swap_swap = self.means
        if self.paths < MIN_CONTROLLED_PATHS:
            return option
        slope = option_swap[0] / np.maximum(swap_swap[0], np.finfo(float).tiny)
        return option - slope * (swap - self.moneyness * annuity)
