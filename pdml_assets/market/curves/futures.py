"""Futures and IMM FRAs of an ORE file, and a strip of them that is free of spikes."""

import re
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
import QuantLib as ql

from pdml_assets.errors import InputError
from pdml_assets.market.calendars import calendar, value_date
from pdml_assets.market.curves.bootstrap import RateQuote
from pdml_assets.market.curves.curve import Curve
from pdml_assets.market.files.ore import OreDay
from pdml_assets.market.files.ore_lines import Line
from pdml_assets.market.index_names import read_index_name
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor, days_ahead

_SPIKE = 35e-4  # where the curve gate starts to warn
_PRICES = (50.0, 110.0)
_OVERLAP_DAYS = 14  # neighbours in a strip overlap by up to a week


def futures(ore: OreDay, months: int, first_swap: Tenor) -> list[RateQuote]:
    """Contracts on this floating tenor (0 for overnight) that end before the first swap does."""
    day, index = ore.day, ore.day.conventions
    lines = [line for line in ore.lines if line.fields[0] == ("MM" if months else "OI") + "_FUTURE"]
    for line in lines:
        if len(line.fields) != 6:
            raise line.malformed()
    tenor = Tenor(months or 3)
    if months:
        lines = [line for line in lines if line.tenor(5) == tenor]
    else:
        lines = ore.keep(lines, lambda line: line.tenor(5) == tenor, "only 3M contracts are read")
    lines = ore.keep(
        lines,
        lambda line: read_index_name(line.fields[4]).fits(index),
        "the contract is on another index",
    )
    first_start = value_date(index, ql.Date.from_date(day.as_of)).to_date() if months else day.as_of
    last_end = day.as_of + timedelta(days_ahead(day.as_of, first_swap))
    periods = {line: _period(ore, line, months) for line in lines}
    lines = ore.keep(lines, lambda line: periods[line][0] >= first_start, "the contract has begun")
    lines = ore.keep(lines, lambda line: periods[line][1] < last_end, "swaps cover that period")
    return [
        RateQuote("future", months, tenor, _rate(ore, line), line.cell.place, dates=periods[line])
        for line in lines
    ]


def imm_fra_dates(ore: OreDay, line: Line) -> tuple[date, date]:
    """The key counts the quarterly IMM dates after the market's date."""
    if len(line.fields) != 5 or not re.fullmatch(r"\d\d?/\d\d?", "/".join(line.fields[3:])):
        raise line.malformed()
    dates = [ql.Date.from_date(ore.day.as_of)]
    while len(dates) <= max(map(int, line.fields[3:])):
        dates.append(ql.IMM.nextDate(dates[-1], True))
    holidays = calendar(ore.day.conventions.calendar)
    start, end = (holidays.adjust(dates[int(count)]).to_date() for count in line.fields[3:])
    return start, end


def consistent_strip(
    ore: OreDay, quotes: list[RateQuote], build: Callable[[list[RateQuote]], Curve]
) -> list[RateQuote]:
    """One curve's quotes, less the overlapping futures if they make a spike.

    Contracts a month apart fix that month's forward at three times the gap between their rates.
    """
    contracts = [quote for quote in quotes if quote.kind == "future"]
    fras = [_fra_period(ore, quote) for quote in quotes if quote.kind == "fra"]
    options: list[list[RateQuote]] = [[]]
    for taken in ([], fras):
        if (surplus := _overlapping(contracts, taken)) not in options:
            options.append(surplus)
    if len(options) == 1:
        return quotes
    horizon = (max(_dates(each)[1] for each in contracts) - ore.day.as_of).days / DAYS_PER_YEAR

    def spike(surplus: list[RateQuote]) -> float:
        try:
            curve = build([quote for quote in quotes if quote not in surplus])
        except InputError:
            return np.inf
        return max(_SPIKE, curve.spikes()[curve.pillars <= horizon].max(initial=0))

    surplus = min(options, key=spike)
    places = {quote.place for quote in surplus}
    reason = "overlapping contracts make a spike in the forwards, and a consecutive strip is kept"
    ore.leave((line for line in ore.lines if line.cell.place in places), reason)
    return [quote for quote in quotes if quote not in surplus]


def _overlapping(contracts: list[RateQuote], taken: list[tuple[date, date]]) -> list[RateQuote]:
    """Those that overlap the periods `taken` or each other. Quarterly contracts trade most."""
    taken, surplus = list(taken), []
    for quote in sorted(contracts, key=lambda each: (_dates(each)[0].month % 3 > 0, each.dates)):
        start, end = _dates(quote)
        if any((min(end, to) - max(start, since)).days > _OVERLAP_DAYS for since, to in taken):
            surplus.append(quote)
        else:
            taken.append((start, end))
    return surplus


def _dates(quote: RateQuote) -> tuple[date, date]:
    assert quote.dates
    return quote.dates


def _fra_period(ore: OreDay, quote: RateQuote) -> tuple[date, date]:
    start = ore.day.as_of + timedelta(days_ahead(ore.day.as_of, quote.tenor))
    return quote.dates or (start, start + timedelta(days_ahead(start, Tenor(quote.index_months))))


def _period(ore: OreDay, line: Line, months: int) -> tuple[date, date]:
    """A term contract is named for the month in which it starts, an overnight one for its end."""
    expiry = re.fullmatch(r"(20\d\d)-?(0[1-9]|1[0-2])(-?\d\d)?", line.fields[3])
    if expiry is None:
        raise line.malformed()
    month, index = 12 * int(expiry[1]) + int(expiry[2]) - 1, ore.day.conventions
    if not months:
        return _nth_weekday(3, ql.Wednesday, month - 3), _nth_weekday(3, ql.Wednesday, month)
    weekday = (2, ql.Friday) if index.currency == "AUD" else (3, ql.Wednesday)
    holidays = calendar(index.calendar)
    start = holidays.adjust(ql.Date.from_date(_nth_weekday(*weekday, month)))
    end = holidays.advance(start, months, ql.Months, ql.ModifiedFollowing)
    return start.to_date(), end.to_date()


def _nth_weekday(count: int, weekday: int, month: int) -> date:
    return ql.Date.nthWeekday(count, weekday, month % 12 + 1, month // 12).to_date()


def _rate(ore: OreDay, line: Line) -> float:
    price = ore.value(line)
    if not _PRICES[0] < price < _PRICES[1]:
        raise line.cell.refuse("is not a future's price", "Write it like 95.25.")
    return 1 - price / 100
