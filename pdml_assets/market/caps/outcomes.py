"""What becomes of each quote: its strike, its normal vol, and whether it is used."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.caps.quotes import NEEDS_SHIFT, Quotes

_REPEATED = "its strike is that of a fixed-strike quote, which is used instead"
_NOT_ABOVE_ZERO = "its strike plus the shift is not above zero"
_SAME_STRIKE = 1e-12


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What became of each quote."""

    strike: np.ndarray
    normal_vol: np.ndarray
    error: np.ndarray  # repriced less quoted normal vol
    reasons: tuple[str, ...]  # why it was left out; empty if it was used

    @cached_property
    def used(self) -> np.ndarray:
        return np.array([not reason for reason in self.reasons], dtype=bool)


class OutcomesBuilder:
    """The outcome of each quote, filled in as the surface is built."""

    def __init__(self, quotes: Quotes, reasons: tuple[str, ...]) -> None:
        self.quotes = quotes
        self.strike = quotes.strike.copy()
        self.normal_vol, self.error = np.full((2, len(reasons)), np.nan)
        self.reasons = np.array(reasons, dtype=object)

    def still_in(self, rows: np.ndarray) -> np.ndarray:
        return rows[self.reasons[rows] == ""]

    def set_strikes(self, rows: np.ndarray, atm_rates: np.ndarray) -> None:
        given, months = self.quotes.strike[rows], self.quotes.months
        self.strike[rows] = np.where(np.isnan(given), atm_rates + self.quotes.offset[rows], given)
        for row in rows[self.quotes.atm[rows]]:
            same = np.abs(self.strike - self.strike[row]) < _SAME_STRIKE
            if (same & ~self.quotes.atm & (months == months[row])).any():
                self.reasons[row] = _REPEATED

    def check_forwards(self, rows: np.ndarray, lowest: np.ndarray) -> None:
        """Refuse a forward that a lognormal vol cannot have; leave out such an offset."""
        for row, forward, shift in zip(rows, lowest, self.quotes.shift[rows], strict=True):
            if self.strike[row] + shift <= 0:
                self.reasons[row] = _NOT_ABOVE_ZERO
            if forward + shift <= 0:
                cause = f"a forward of {forward:.3%} plus the shift {shift:.3%} is not above zero"
                raise InputError(self.quotes.cells[row], cause, NEEDS_SHIFT)

    def set_vols(self, rows: np.ndarray, normal_vols: np.ndarray) -> None:
        self.normal_vol[rows] = normal_vols + self.quotes.bump[rows]
        for row in rows[~(self.normal_vol[rows] > 0)]:
            cause = f"its normal vol would be {self.normal_vol[row] * 1e4:.2f} bp"
            raise InputError(self.quotes.cells[row], cause, "Keep every vol above zero.")

    def build(self) -> Outcomes:
        return Outcomes(self.strike, self.normal_vol, self.error, tuple(self.reasons))
