"""The caplets of a spot-starting cap, with their forwards and discount factors."""

from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Self

import numpy as np
import QuantLib as ql

from pdml_assets.errors import InputError
from pdml_assets.market import calendars
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.indices import Conventions, require_index
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor, days_ahead, require_tenor


@dataclass(frozen=True, eq=False)
class Caplets:
    """Consecutive caplets, one array element each. Days count from `as_of`."""

    as_of: date
    start_day: np.ndarray
    end_day: np.ndarray
    expiry_day: np.ndarray
    pay_day: np.ndarray
    accrual: np.ndarray
    forward: np.ndarray
    discount: np.ndarray  # to the payment

    def __len__(self) -> int:
        return len(self.accrual)

    def __getitem__(self, rows: slice | np.ndarray) -> "Caplets":
        return Caplets(self.as_of, **{name: data[rows] for name, data in self.columns().items()})

    @property
    def start_time(self) -> np.ndarray:
        return self.start_day / DAYS_PER_YEAR

    @property
    def end_time(self) -> np.ndarray:
        return self.end_day / DAYS_PER_YEAR

    @property
    def expiry_time(self) -> np.ndarray:
        return self.expiry_day / DAYS_PER_YEAR

    @property
    def start_date(self) -> np.ndarray:
        return np.datetime64(self.as_of) + self.start_day.astype(int)

    @property
    def end_date(self) -> np.ndarray:
        return np.datetime64(self.as_of) + self.end_day.astype(int)

    @property
    def annuity(self) -> np.ndarray:
        """Each caplet's accrual times its discount factor."""
        return self.accrual * self.discount

    def columns(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    def under(self, curves: Curves) -> Self:
        """The same periods with the forwards and discount factors of `curves`."""
        forecast = curves.forecast
        growth = forecast.log_discount(self.start_time) - forecast.log_discount(self.end_time)
        discount = curves.discount.discount(self.pay_day / DAYS_PER_YEAR)
        return replace(self, forward=np.expm1(growth) / self.accrual, discount=discount)

    def nearest(self, maturity: Tenor) -> int:
        """The position of the caplet whose expiry is nearest to `as_of + maturity`."""
        return int(np.argmin(np.abs(self.expiry_day - days_ahead(self.as_of, maturity))))


def cap_schedule(index: str | Conventions, curves: Curves, tenor: str) -> Caplets:
    """The caplets of a cap or floor. A term cap leaves out its first period."""
    conventions = conventions_of(index, curves)
    length = require_tenor(tenor, "cap tenor")
    count = int(caplet_counts(conventions, np.array(length.months)))
    if not count:
        raise InputError(f"cap {tenor}", no_caplets_reason(conventions), "Choose another tenor.")
    return first_caplets(conventions, curves, count)


def conventions_of(index: str | Conventions, curves: Curves) -> Conventions:
    if isinstance(index, Conventions):
        return index
    return curves.conventions if index == curves.conventions.name else require_index(index, "index")


def caplet_counts(index: Conventions, months: np.ndarray) -> np.ndarray:
    """How many caplets the caps of these tenors hold; 0 where the schedule has no such cap."""
    periods, odd_months = np.divmod(months, index.tenor_months)
    if index.tenor_days:
        periods = 13 * months // 12
    return np.where(odd_months, 0, np.maximum(periods - (index.kind == "term"), 0))


def no_caplets_reason(index: Conventions) -> str:
    least = "two" if index.kind == "term" else "one"
    return f"a cap on {index.name} spans {least} or more whole periods of {index.tenor}"


def first_caplets(index: Conventions, curves: Curves, count: int) -> Caplets:
    skipped = int(index.kind == "term")
    spot = calendars.value_date(index, ql.Date.from_date(curves.as_of))
    length = Tenor(*((count + skipped) * part for part in index.tenor))
    dates = calendars.roll_dates(index, spot, length, index.tenor)[skipped:]
    expiries = dates[1:]
    if index.kind == "term":
        fixing_calendar = calendars.calendar(index.fixing_calendar)
        expiries = [fixing_calendar.advance(day, -index.spot_lag, ql.Days) for day in dates[:-1]]
    days = calendars.days_from(curves.as_of, dates)
    expiry_days = calendars.days_from(curves.as_of, expiries)
    accrual, unset = calendars.accruals(index.day_count, dates), np.empty(count)
    pay_days = calendars.days_from(curves.as_of, calendars.payment_dates(index, dates[1:]))
    periods = (days[:-1], days[1:], expiry_days, pay_days, accrual)
    return Caplets(curves.as_of, *periods, unset, unset).under(curves)
