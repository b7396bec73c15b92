"""The swap under a European swaption, as weights on discount bonds."""

from dataclasses import dataclass

import numpy as np
import QuantLib as ql

from pdml_assets.errors import InputError
from pdml_assets.market import calendars
from pdml_assets.market.caps.schedules import conventions_of
from pdml_assets.market.curves.curve import Curve, Curves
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


def swap_cashflows(index: str | Conventions, curves: Curves, expiry: str, tenor: str) -> Swap:
    """The swap of length `tenor` that a swaption expiring after `expiry` delivers."""
    conventions = conventions_of(index, curves)
    wait, length = require_tenor(expiry, "swaption expiry"), require_tenor(tenor, "swap tenor")
    check_swap(wait, length, f"swaption {expiry} x {tenor}")
    expiry_date = calendars.calendar(conventions.fixing_calendar).advance(
        ql.Date.from_date(curves.as_of), calendars.period(wait), ql.Following
    )
    start = calendars.value_date(conventions, expiry_date)
    floating_tenor, forecast = _floating_leg(conventions, curves, length)
    floating_dates = calendars.roll_dates(conventions, start, length, floating_tenor)
    fixed_dates = calendars.roll_dates(conventions, start, length, conventions.fixed_tenor)
    payments = (
        calendars.payment_dates(conventions, dates[1:]) for dates in (floating_dates, fixed_dates)
    )
    (expiry_time,), floating_times, paid_times, fixed_times = (
        calendars.days_from(curves.as_of, dates) / DAYS_PER_YEAR
        for dates in ([expiry_date], floating_dates, *payments)
    )

    times = np.union1d(floating_times, fixed_times)
    floating, annuity = np.zeros((2, len(times)))
    log_discounts = curves.discount.log_discount(floating_times)
    spread = forecast.log_discount(floating_times) - log_discounts
    # The few days of a payment lag are discounted at today's forward rate.
    delay = np.exp(curves.discount.log_discount(paid_times) - log_discounts[1:])
    floating[np.searchsorted(times, floating_times[:-1])] += delay * np.exp(-np.diff(spread))
    floating[np.searchsorted(times, floating_times[1:])] -= delay
    accruals = calendars.accruals(conventions.fixed_day_count, fixed_dates)
    annuity[np.searchsorted(times, fixed_times)] = accruals
    discounts = curves.discount.discount(times)
    forward = floating @ discounts / (annuity @ discounts)
    return Swap(float(expiry_time), float(forward), times, floating, annuity)


def _floating_leg(index: Conventions, curves: Curves, length: Tenor) -> tuple[Tenor, Curve]:
    if index.kind == "overnight":  # it pays with the fixed leg, whatever the period of its caplets
        return index.fixed_tenor, curves.forecast
    if index.short_swap_months and length.months <= 12:
        return Tenor(index.short_swap_months), curves.forecast_3m or curves.forecast
    return index.tenor, curves.forecast


def check_swap(expiry: Tenor, tenor: Tenor, place: str) -> None:
    if tenor.days:
        raise InputError(place, f"the swap's tenor is {tenor}", "Give it in whole months.")
    if expiry.years + tenor.years > _LONGEST_YEARS:
        raise InputError(place, f"the swap ends after {_LONGEST_YEARS} years", "Shorten it.")
