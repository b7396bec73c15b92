"""Caps valued by the log of their time value, which caps and floors at one strike share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdml_assets.market.bachelier import implied_deviation, log_black_time_value, log_time_value
from pdml_assets.market.caps.schedules import Caplets

_NEWTON_STEPS = 60
_TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False)
class Caps:
    """Caps on one schedule. Arrays over their caplets hold one cap after another."""

    caplets: Caplets
    counts: np.ndarray
    strikes: np.ndarray

    @cached_property
    def cap(self) -> np.ndarray:
        """The cap of each element."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def caplet(self) -> np.ndarray:
        """The caplet of each element."""
        return np.arange(len(self.cap)) - self._starts[self.cap]

    def log_value(self, vols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cap's log time value at its elements' normal vols, and its slope in log vol."""
        log_values, elasticity = log_time_value(self._distance, vols * self._root_time)
        total, share = self._sum(log_values)
        return total, np.add.reduceat(share * elasticity, self._starts)

    def scale_to(self, log_targets: np.ndarray, vols: np.ndarray) -> np.ndarray:
        """The factor on each cap's vols at which it has the target value."""
        factors = np.ones(len(self.counts))
        for _ in range(_NEWTON_STEPS):
            values, elasticity = self.log_value(vols * factors[self.cap])
            step = np.clip((log_targets - values) / elasticity, -1, 1)
            factors = factors * np.exp(step)
            if np.abs(step).max() ** 2 < _TOLERANCE:
                break
        return factors

    def flat_normal_vols(self, black_vols: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """The flat normal vols that give the prices of flat lognormal ones."""
        log_values = log_black_time_value(
            self.caplets.forward[self.caplet] + shifts[self.cap],
            (self.strikes + shifts)[self.cap],
            black_vols[self.cap] * self._root_time,
        )
        last = self._starts + self.counts - 1
        guess = implied_deviation(log_values[last], self._distance[last]) / self._root_time[last]
        return guess * self.scale_to(self._sum(log_values)[0], guess[self.cap])

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def _distance(self) -> np.ndarray:
        return np.abs(self.caplets.forward[self.caplet] - self.strikes[self.cap])

    @cached_property
    def _root_time(self) -> np.ndarray:
        return np.sqrt(self.caplets.expiry_time)[self.caplet]

    def _sum(self, log_values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of each cap's discounted sum, and each element's share of it."""
        peak = np.maximum.reduceat(log_values, self._starts)
        terms = self.caplets.annuity[self.caplet] * np.exp(log_values - peak[self.cap])
        total = np.add.reduceat(terms, self._starts)
        return peak + np.log(total), terms / total[self.cap]


def atm_strikes(caplets: Caplets, counts: np.ndarray) -> np.ndarray:
    """The strikes at which caps and floors of these lengths are worth the same."""
    return (np.cumsum(caplets.annuity * caplets.forward) / np.cumsum(caplets.annuity))[counts - 1]
