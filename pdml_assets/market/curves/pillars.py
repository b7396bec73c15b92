"""The labels that place a curve's rows: dates, tenors, money-market names and year fractions."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import QuantLib as ql

from pdml_assets.market.calendars import calendar, value_date
from pdml_assets.market.files.cells import DATE_ORDERS, Cell, read_dates
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor, days_ahead, parse_tenor, require_tenor

_LONGEST_YEARS = 150
_TODAY = ("0d", "0m", "0y", "today")


class Period(NamedTuple):
    """What a par rate is paid over: a tenor from spot, or else two dates."""

    tenor: Tenor
    dates: tuple[date, date] | None = None


def pillar_times(day: MarketDay, cells: Sequence[Cell], in_years: bool) -> list[float]:
    """Tenors count from `as_of`. With `in_years`, a bare number is an exact time."""
    times = []
    for cell, pillar in zip(cells, _dates(day, cells), strict=True):
        if pillar is None and (period := _named_period(day, cell)):
            pillar = period[1]
        if pillar:
            time = (pillar - day.as_of).days / DAYS_PER_YEAR
        elif cell.word in _TODAY:
            time = 0.0
        elif cell.numeric and (in_years or not parse_tenor(cell.text)):
            time = cell.number()
        elif cell.text[:-1].isdigit() and cell.text[-1] in "dD":
            time = int(cell.text[:-1]) / DAYS_PER_YEAR
        else:
            time = days_ahead(day.as_of, require_tenor(cell.text, cell.place)) / DAYS_PER_YEAR
        times.append(_checked(day, cell, time))
    return times


def par_periods(day: MarketDay, cells: Sequence[Cell], starts: Sequence[Cell]) -> list[Period]:
    """`starts`, if any, are the dates on which the rows begin."""
    index, periods = day.conventions, []
    holidays = calendar(index.calendar)
    spot = value_date(index, ql.Date.from_date(day.as_of)).to_date()
    today = holidays.adjust(ql.Date.from_date(day.as_of)).to_date()
    # Alone, the overnight rate stands for all the days up to spot.
    is_alone = not any(_named_period(day, cell) for cell in cells)
    begins = _dates(day, starts, required=True) or [None] * len(cells)
    for cell, end, start in zip(cells, _dates(day, cells), begins, strict=True):
        if start and start < day.as_of:
            raise cell.refuse(f"began on {start}, before the market's date", "Remove that row.")
        tenor = None if end else parse_tenor(cell.text)
        if named := _named_period(day, cell, with_overnight=not is_alone):
            start, end = named
        elif tenor and (start is None or start <= spot):
            periods.append(Period(tenor))
            continue
        elif end is None:
            if tenor and start:
                end = start + timedelta(days_ahead(start, tenor))
            elif cell.numeric:
                end = day.as_of + timedelta(
                    round(DAYS_PER_YEAR * _checked(day, cell, cell.number()))
                )
            else:
                require_tenor(cell.text, cell.place)
            end = holidays.adjust(ql.Date.from_date(end), ql.ModifiedFollowing).to_date()
        _checked(day, cell, (end - day.as_of).days / DAYS_PER_YEAR)
        start = start or (spot if end > spot else today)
        if end <= start:
            raise cell.refuse(
                f"ends a rate that starts on {start}", "Correct it, or remove the row."
            )
        periods.append(Period(Tenor(0, (end - start).days), (start, end)))
    return periods


def _dates(day: MarketDay, cells: Sequence[Cell], required: bool = False) -> list[date | None]:
    dated = [cell for cell in cells if cell.is_date or (required and not cell.blank)]
    if (
        len(cells) / 2 < len(dated) < len(cells)
    ):  # so a label that is nothing else is a mistyped date
        dated += [c for c in cells if not (c.is_date or c.blank or c.numeric or _is_label(day, c))]
    order = day.keys.choice("date_order", DATE_ORDERS)
    dates = dict(zip(dated, read_dates(dated, order, day.as_of), strict=True))
    return [dates.get(cell) for cell in cells]


def _is_label(day: MarketDay, cell: Cell) -> bool:
    return bool(parse_tenor(cell.text) or _named_period(day, cell) or cell.word in _TODAY)


def _named_period(
    day: MarketDay, cell: Cell, with_overnight: bool = False
) -> tuple[date, date] | None:
    """The one business day of `ON`, `TN` or `SN`."""
    name = "".join(cell.words)
    lags = {
        "tn": 1,
        "tomnext": 1,
        "sn": day.conventions.spot_lag,
        "spotnext": day.conventions.spot_lag,
    }
    lag = (lags | {"on": 0, "overnight": 0} if with_overnight else lags).get(name)
    if lag is None:
        return None
    holidays = calendar(day.conventions.calendar)
    start = holidays.advance(holidays.adjust(ql.Date.from_date(day.as_of)), lag, ql.Days)
    return start.to_date(), holidays.advance(start, 1, ql.Days).to_date()


def _checked(day: MarketDay, cell: Cell, time: float) -> float:
    if time < 0:
        raise cell.refuse(f"is before the market's date, {day.as_of}", "Check `as_of`.")
    if time > _LONGEST_YEARS:
        raise cell.refuse(f"is over {_LONGEST_YEARS} years away", "Give times in years.")
    return time
