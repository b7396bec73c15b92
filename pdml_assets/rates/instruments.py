"""Caplets and swaptions as one thing: an option on a rate, paid on an annuity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.market import across_strikes, bachelier_price, bachelier_vega

if TYPE_CHECKING:
    from pdml_assets.market import Smile, Swap

BP = 1e-4
CAPLET, SWAPTION = "caplet", "swaption"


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
    interpolated: bool = False

    @property
    def tenor(self) -> str:
        """That of a swaption's swap. A caplet has none."""
        return self.instrument.partition(" ")[2]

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
        return _time_values(self.moneyness, self.vols, self.expiry_time)

    @property
    def vegas_bp(self) -> np.ndarray:
        """The change in each time value for one basis point of vol."""
        return _vegas_bp(self.moneyness, self.vols, self.expiry_time)


def _time_values(moneyness: np.ndarray, vols: np.ndarray, years: np.ndarray | float) -> np.ndarray:
    return bachelier_price(0.0, np.abs(moneyness), vols, years)


def _vegas_bp(moneyness: np.ndarray, vols: np.ndarray, years: np.ndarray | float) -> np.ndarray:
    return BP * bachelier_vega(0.0, moneyness, vols, years)


def by_quote(targets: Sequence[Target], name: str) -> np.ndarray:
    """An attribute of the targets, with one element for each quote."""
    if len(targets) > 1 and name in ("time_values", "vegas_bp"):
        # One call of the formula, where each target would make its own.
        sizes = [by_quote(targets, each) for each in ("moneyness", "vols", "expiry_time")]
        return _time_values(*sizes) if name == "time_values" else _vegas_bp(*sizes)
    values = [getattr(target, name) for target in targets]
    if isinstance(values[0], np.ndarray):
        return np.concatenate(values)
    return np.repeat(values, [len(target.strikes) for target in targets])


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
    swap: "Swap",
    discounts: np.ndarray,
    offsets: np.ndarray,
    vols: np.ndarray,
    maturity: str,
    tenor: str,
) -> Target:
    """A swaption's whole smile, from its normal vols at `offsets` from the forward."""
    return Target(
        maturity=maturity,
        instrument=f"{SWAPTION} {tenor}",
        underlying=swap_underlying(swap, discounts),
        period_length=float(swap.times[-1] - swap.times[0]),
        accrual=float(swap.annuity.sum()),
        forward=swap.forward,
        atm_vol=float(across_strikes(offsets, vols, np.zeros(1))[0]),
        strikes=swap.forward + offsets,
        vols=vols,
    )
