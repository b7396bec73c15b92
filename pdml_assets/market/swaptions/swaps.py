"""The swap under a European swaption, as weights on discount bonds."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market import calendars
from pdml_assets.market.caps.schedules import conventions_of
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor, require_tenor

_LONGEST_YEARS = 100


@dataclass(frozen=True, eq=False)
class Swap:
    """A swap that starts at the spot date of an expiry, for unit notional.

    With P(t, T) the discount curve at any t up to the expiry, and the forecast curve at its time-0
    multiplicative spread, the floating leg is worth sum(floating * P(t, times)) and a unit of
    fixed rate sum(annuity * P(t, times)).
    """

    expiry_time: float
    forward: float
    times: np.ndarray
    floating: np.ndarray
    annuity: np.ndarray


def swap_cashflows(
    index: str | Conventions, curves: Curves, expiry: str | date, tenor: str
) -> Swap:
    """The swap of length `tenor` that a swaption expiring after or on `expiry` delivers."""
    conventions = conventions_of(index, curves)
    dates = _swap_dates(conventions, curves.as_of, expiry, tenor)
    expiry_time, floating_times, paid_times, fixed_times, accruals, is_short = dates
    forecast = (curves.forecast_3m if is_short else None) or curves.forecast
    times = np.union1d(floating_times, fixed_times)
    floating, annuity = np.zeros((2, len(times)))
    log_discounts = curves.discount.log_discount(floating_times)
    spread = forecast.log_discount(floating_times) - log_discounts
    # The few days of a payment lag are discounted at today's forward rate.
    delay = np.exp(curves.discount.log_discount(paid_times) - log_discounts[1:])
    floating[np.searchsorted(times, floating_times[:-1])] += delay * np.exp(-np.diff(spread))
    floating[np.searchsorted(times, floating_times[1:])] -= delay
    annuity[np.searchsorted(times, fixed_times)] = accruals
    discounts = curves.discount.discount(times)
    forward = floating @ discounts / (annuity @ discounts)
    return Swap(float(expiry_time), float(forward), times, floating, annuity)


@lru_cache(maxsize=1024)
def _swap_dates(
    index: Conventions, as_of: date, expiry: str | date, tenor: str
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
    """The times of the expiry, of the floating periods and of both legs' payments; the fixed
    accruals; and whether the swap is on the short index. A day's scenarios all share them."""
    wait = expiry if isinstance(expiry, date) else require_tenor(expiry, "swaption expiry")
    length = require_tenor(tenor, "swap tenor")
    ahead = Tenor(0, (wait - as_of).days) if isinstance(wait, date) else wait
    check_swap(ahead, length, f"swaption {expiry} x {tenor}")
    expiry_date = calendars.expiry_date(index, as_of, wait)
    start = calendars.value_date(index, expiry_date)
    is_short = index.kind == "term" and bool(index.short_swap_months) and length.months <= 12
    # An overnight leg pays with the fixed leg, whatever the period of its caplets.
    floating_tenor = index.fixed_tenor if index.kind == "overnight" else index.tenor
    floating_tenor = Tenor(index.short_swap_months) if is_short else floating_tenor
    floating_dates = calendars.roll_dates(index, start, length, floating_tenor)
    fixed_dates = calendars.roll_dates(index, start, length, index.fixed_tenor)
    payments = (
        calendars.payment_dates(index, dates[1:]) for dates in (floating_dates, fixed_dates)
    )
    (expiry_time,), floating_times, paid_times, fixed_times = (
        calendars.days_from(as_of, dates) / DAYS_PER_YEAR
        for dates in ([expiry_date], floating_dates, *payments)
    )
    accruals = calendars.accruals(index.fixed_day_count, fixed_dates)
    return expiry_time, floating_times, paid_times, fixed_times, accruals, is_short


def check_swap(expiry: Tenor, tenor: Tenor, place: str) -> None:
    if tenor.days:
        raise InputError(place, f"the swap's tenor is {tenor}", "Give it in whole months.")
    if expiry.years + tenor.years > _LONGEST_YEARS:
        raise InputError(place, f"the swap ends after {_LONGEST_YEARS} years", "Shorten it.")
