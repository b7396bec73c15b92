"""Caplets and swaptions as one thing: an option on a rate, paid on an annuity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.market import bachelier_price, bachelier_vega

if TYPE_CHECKING:
    from pdml_assets.market import Smile, Swap, SwaptionSmile

BP = 1e-4
CAPLET = "caplet"


@dataclass(frozen=True, eq=False)
class Underlying:
    """A rate that is known at `expiry_time`, in terms of bonds that mature `offsets` later.

    With `e` each bond's relative excess over its forward price, and in units of today's annuity,
    the annuity is worth `1 + annuity @ e`, and the swap struck at the forward `floating @ e`.
    An overnight rate compounds from `accrual_start`; its `e` is the money account's excess.
    """

    expiry_time: float
    offsets: np.ndarray
    floating: np.ndarray
    annuity: np.ndarray
    accrual_start: float | None = None

    @property
    def gain(self) -> float:
        """About how far the rate moves with the short rate."""
        if self.accrual_start is None:
            return float(-self.floating @ self.offsets)
        return float(self.floating[0] * (self.expiry_time - self.accrual_start))

    def exposure(self, times: np.ndarray) -> np.ndarray:
        """The variance that the rate takes from each step, at a unit short-rate volatility."""
        if self.accrual_start is None:
            return np.diff(np.minimum(times, self.expiry_time))
        period = self.expiry_time - self.accrual_start
        remaining = np.clip((self.expiry_time - times) / period, 0, 1)
        return np.diff(np.minimum(times, self.accrual_start) - period * remaining**3 / 3)


def caplet_underlying(
    kind: str,
    expiry_time: float,
    start_time: float,
    end_time: float,
    accrual: float,
    forward: float,
) -> Underlying:
    """A term or an overnight rate over one period."""
    growth = (1 + accrual * forward) / accrual
    if kind == "overnight":
        return Underlying(expiry_time, np.zeros(1), np.array([growth]), np.zeros(1), start_time)
    offsets = np.array([start_time, end_time]) - expiry_time
    return Underlying(expiry_time, offsets, np.array([growth, -growth]), np.array([0.0, 1.0]))


def swap_underlying(swap: "Swap", discounts: np.ndarray) -> Underlying:
    """A swap rate. `discounts` are today's discount factors to the swap's times."""
    weights = discounts / (swap.annuity @ discounts)
    floating = (swap.floating - swap.forward * swap.annuity) * weights
    offsets = swap.times - swap.expiry_time
    return Underlying(swap.expiry_time, offsets, floating, swap.annuity * weights)


@dataclass(frozen=True, eq=False)
class Target:
    """The quotes on one underlying. Vols are normal and decimal.

    `accrual` turns a price per unit annuity into the reported, undiscounted price.
    """

    maturity: str
    instrument: str
    underlying: Underlying
    period_length: float
    accrual: float
    forward: float
    atm_vol: float
    strikes: np.ndarray
    vols: np.ndarray

    @property
    def expiry_time(self) -> float:
        return self.underlying.expiry_time

    @property
    def moneyness(self) -> np.ndarray:
        return self.strikes - self.forward

    @property
    def deviations(self) -> np.ndarray:
        """Each strike's distance from the forward, in at-the-money standard deviations."""
        return np.abs(self.moneyness) / (self.atm_vol * np.sqrt(self.expiry_time))

    @property
    def time_values(self) -> np.ndarray:
        """Prices of the out-of-the-money options, which keep their precision in both wings."""
        return bachelier_price(0.0, np.abs(self.moneyness), self.vols, self.expiry_time)

    @property
    def vegas_bp(self) -> np.ndarray:
        """The change in each time value for one basis point of vol."""
        return BP * bachelier_vega(0.0, self.moneyness, self.vols, self.expiry_time)


def by_quote(targets: Sequence[Target], name: str) -> np.ndarray:
    """An attribute of the targets, with one element for each quote."""
    return np.concatenate([np.broadcast_to(getattr(t, name), t.strikes.shape) for t in targets])


def caplet_target(smile: "Smile") -> Target:
    """A caplet's whole smile."""
    period = (smile.start_time, smile.end_time, smile.accrual, smile.forward)
    return Target(
        maturity=smile.label,
        instrument=CAPLET,
        underlying=caplet_underlying(smile.kind, smile.expiry_time, *period),
        period_length=smile.end_time - smile.start_time,
        accrual=smile.accrual,
        forward=smile.forward,
        atm_vol=smile.atm_vol,
        strikes=smile.strikes,
        vols=smile.normal_vols,
    )


def swaption_target(
    smile: "SwaptionSmile", maturity: str, tenor: str, discounts: np.ndarray
) -> Target:
    """A swaption's whole smile."""
    swap = smile.swap
    return Target(
        maturity=maturity,
        instrument=f"swaption {tenor}",
        underlying=swap_underlying(swap, discounts),
        period_length=float(swap.times[-1] - swap.times[0]),
        accrual=float(swap.annuity.sum()),
        forward=smile.forward,
        atm_vol=smile.atm_vol,
        strikes=smile.strikes,
        vols=smile.normal_vols,
    )
