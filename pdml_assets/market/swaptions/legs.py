"""The dates of a swap that can be entered or ended early. Days count from the market day."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import QuantLib as ql

from pdml_assets.errors import InputError
from pdml_assets.market import calendars
from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import Tenor

When = Tenor | date
# Business days, or a length of time.
Notice = int | Tenor
_LONGEST_DAYS = 36_600
# An end date that was adjusted by hand must not leave a first period of a day or two.
_SHORTEST_STUB_DAYS = 7


@dataclass(frozen=True, eq=False)
class Leg:
    """Periods from `start_day` to `end_day`. `accrued` is their accrual up to the market day."""

    start_day: np.ndarray
    end_day: np.ndarray
    pay_day: np.ndarray
    accrual: np.ndarray
    accrued: np.ndarray


@dataclass(frozen=True, eq=False)
class Legs:
    """`exercise_day` is the notice date of each fixed period, or NaN if it cannot be called."""

    fixed: Leg
    floating: Leg
    exercise_day: np.ndarray


def entered_legs(
    index: Conventions, as_of: date, expiry: When, end: When, notice: Notice | None
) -> Legs:
    """A swap that starts one notice after `expiry`, and can also be entered at later periods."""
    first = calendars.expiry_date(index, as_of, expiry)
    start = calendars.calendar(index.calendar).adjust(_moved(index, first, notice, 1))
    legs = _legs(index, as_of, start, end, start, notice)
    legs.exercise_day[0] = calendars.days_from(as_of, [first])[0]
    return legs


def running_legs(
    index: Conventions,
    as_of: date,
    start: When | None,
    first_call: When,
    end: When,
    notice: Notice | None,
) -> Legs:
    """A swap from `start`, by default spot. Each length of time counts from the date before it."""
    spot = calendars.value_date(index, ql.Date.from_date(as_of))
    begin = spot if start is None else _after(spot, start)
    call = _after(begin, first_call)
    if call <= begin:
        cause = f"the first call, {call.ISO()}, is not after the start, {begin.ISO()}"
        raise InputError("expiry", cause, "Give a later date, or the trade's `start`.")
    if (
        isinstance(end, Tenor)
        and end.months
        and isinstance(first_call, Tenor)
        and first_call.months
    ):
        end = end._replace(months=first_call.months + end.months)
    elif isinstance(end, Tenor) and end.months:
        end = _after(call, end).to_date()
    return _legs(index, as_of, begin, end, call, notice)


def _legs(
    index: Conventions, as_of: date, start: ql.Date, end: When, call: ql.Date, notice: Notice | None
) -> Legs:
    if isinstance(end, Tenor) and end.days:
        raise InputError("tenor", f"the swap's tenor is {end}", "Give whole months, or a date.")
    last = _after(start, end)
    if last <= call:
        cause = f"the trade ends on {last.ISO()}, and can first be called on {call.ISO()}"
        raise InputError("tenor", cause, "Give a later end.")
    if last - ql.Date.from_date(as_of) > _LONGEST_DAYS:
        raise InputError("tenor", "the trade ends after 100 years", "Shorten it.")
    periods = index.fixed_tenor, index.tenor if index.kind == "term" else index.fixed_tenor
    fixed, floating = (_rolled(index, start, end, each) for each in periods)
    earliest = calendars.calendar(index.calendar).adjust(call, ql.Preceding)
    notices = calendars.days_from(as_of, [_moved(index, day, notice, -1) for day in fixed[:-1]])
    shared = {day.serialNumber() for day in floating}
    is_open = [day >= earliest and day.serialNumber() in shared for day in fixed[:-1]]
    if not any(is_open):
        cause = f"no fixed period starts on or after {call.ISO()}"
        raise InputError("expiry", cause, "Give an earlier first call.")
    return Legs(
        _leg(index, as_of, fixed, index.fixed_day_count),
        _leg(index, as_of, floating, index.day_count),
        np.where(is_open, notices, np.nan),
    )


def _after(origin: ql.Date, when: When) -> ql.Date:
    if isinstance(when, date):
        return ql.Date.from_date(when)
    if origin.year() + when.years >= ql.Date.maxDate().year() - 1:
        raise InputError("tenor", "the trade ends after 100 years", "Shorten it.")
    return origin + calendars.period(when)


def _moved(index: Conventions, day: ql.Date, notice: Notice | None, way: int) -> ql.Date:
    fixings = calendars.calendar(index.fixing_calendar)
    rule = ql.Following if way > 0 else ql.Preceding
    if isinstance(notice, Tenor):
        return fixings.adjust(day + way * calendars.period(notice), rule)
    return fixings.advance(day, way * (index.spot_lag if notice is None else notice), ql.Days, rule)


def _rolled(index: Conventions, start: ql.Date, end: When, step: Tenor) -> list[ql.Date]:
    """Periods roll back from the end, so that an odd one comes first."""
    holidays = calendars.calendar(index.calendar)
    first = holidays.adjust(start, ql.ModifiedFollowing)
    if isinstance(end, Tenor):
        return [first, *calendars.roll_dates(index, start, end, step)[1:]]
    ends, period = [ql.Date.from_date(end)], calendars.period(step)
    while (day := ends[0] - len(ends) * period) > start + _SHORTEST_STUB_DAYS:
        ends.append(day)
    return [first, *(holidays.adjust(day, calendars.roll_rule(step)) for day in reversed(ends))]


def _leg(index: Conventions, as_of: date, dates: list[ql.Date], day_count: str) -> Leg:
    days, today = calendars.days_from(as_of, dates), ql.Date.from_date(as_of)
    accrued = calendars.accruals(day_count, [min(day, today) for day in dates])
    paid = calendars.days_from(as_of, calendars.payment_dates(index, dates[1:]))
    return Leg(days[:-1], days[1:], paid, calendars.accruals(day_count, dates), accrued)
