"""Conventions as QuantLib objects, and a guard for QuantLib's global evaluation date."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache, reduce

import numpy as np
import QuantLib as ql

from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import Tenor, in_periods_of

CALENDARS = {
    "TARGET": ql.TARGET,
    "US": lambda: ql.UnitedStates(ql.UnitedStates.LiborImpact),
    "US-SOFR": lambda: ql.UnitedStates(ql.UnitedStates.SOFR),
    "UK": lambda: ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "weekends": ql.WeekendsOnly,
} | {
    country: getattr(ql, country)
    for country in (
        *("Australia", "Brazil", "Canada", "China", "CzechRepublic", "Denmark", "HongKong"),
        *("Hungary", "India", "Israel", "Japan", "Mexico", "NewZealand", "Norway", "Poland"),
        *("Singapore", "SouthAfrica", "SouthKorea", "Sweden", "Switzerland", "Thailand"),
    )
}
DAY_COUNTERS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
}
_EVALUATION_DATE_LOCK = threading.RLock()


@contextmanager
def evaluation_date(as_of: date) -> Iterator[None]:
    with _EVALUATION_DATE_LOCK:
        settings = ql.Settings.instance()
        before = settings.evaluationDate
        settings.evaluationDate = ql.Date.from_date(as_of)
        try:
            yield
        finally:
            settings.evaluationDate = before


@cache
def calendar(name: str) -> ql.Calendar:
    return reduce(ql.JointCalendar, (CALENDARS[part]() for part in name.split("+")))


def is_business_day(index: Conventions, day: date) -> bool:
    """Whether the index both fixes and settles on that day."""
    both = calendar(f"{index.fixing_calendar}+{index.calendar}")
    return both.isBusinessDay(ql.Date.from_date(day))


def period(tenor: Tenor) -> ql.Period:
    if tenor.months:
        return ql.Period(tenor.months, ql.Months)
    return (
        ql.Period(tenor.days, ql.Days) if tenor.days % 7 else ql.Period(tenor.days // 7, ql.Weeks)
    )


def value_date(index: Conventions, trade: ql.Date) -> ql.Date:
    """The spot date of a trade or a fixing."""
    fixing_calendar = calendar(index.fixing_calendar)
    spot = fixing_calendar.advance(fixing_calendar.adjust(trade), index.spot_lag, ql.Days)
    return calendar(index.calendar).adjust(spot)


def expiry_date(index: Conventions, as_of: date, expiry: Tenor | date) -> ql.Date:
    """A swaption's expiry, on a day when the index fixes."""
    fixings = calendar(index.fixing_calendar)
    if isinstance(expiry, date):
        return fixings.adjust(ql.Date.from_date(expiry))
    return fixings.advance(ql.Date.from_date(as_of), period(expiry), ql.Following)


def roll_rule(period: Tenor) -> int:
    return ql.Following if period.days else ql.ModifiedFollowing


def roll_dates(index: Conventions, start: ql.Date, length: Tenor, step: Tenor) -> list[ql.Date]:
    """The adjusted ends of periods over `length` from `start`; an odd period comes first."""
    holidays, unit = calendar(index.calendar), ql.Days if step.days else ql.Months
    ends = [
        holidays.adjust(start + ql.Period(offset, unit), roll_rule(step))
        for offset in range(sum(in_periods_of(length, step)), 0, -sum(step))
    ]
    return [start, *reversed(ends)]


def payment_dates(index: Conventions, ends: list[ql.Date]) -> list[ql.Date]:
    if not index.payment_lag:
        return ends
    return [calendar(index.calendar).advance(end, index.payment_lag, ql.Days) for end in ends]


def floating_index(
    index: Conventions, months: int, curve: ql.YieldTermStructureHandle
) -> ql.IborIndex:
    """The rate of this tenor (0 for overnight) under the index's conventions."""
    holidays, day_count = calendar(index.calendar), DAY_COUNTERS[index.day_count]
    if not months:
        return ql.OvernightIndex("pdml", 0, ql.Currency(), holidays, day_count, curve)
    tenor = index.tenor if months == index.tenor_months else Tenor(months)
    terms = (index.spot_lag, ql.Currency(), holidays, roll_rule(tenor), False, day_count)
    return ql.IborIndex("pdml", period(tenor), *terms, curve)


def curve_handle(
    dates: Sequence[ql.Date], discounts: Sequence[float]
) -> ql.YieldTermStructureHandle:
    curve = ql.DiscountCurve(dates, discounts, ql.Actual365Fixed())
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def accruals(day_count: str, dates: list[ql.Date]) -> np.ndarray:
    return np.array(list(map(DAY_COUNTERS[day_count].yearFraction, dates[:-1], dates[1:])))


def days_from(as_of: date, dates: Iterable[ql.Date]) -> np.ndarray:
    today = ql.Date.from_date(as_of).serialNumber()
    return np.array([day.serialNumber() - today for day in dates], dtype=np.int64)
