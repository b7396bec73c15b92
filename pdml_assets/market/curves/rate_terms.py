"""Columns of a curve table that give a rate's day count, frequency, compounding or shift."""

import numpy as np

from pdml_assets.market.calendars import DAY_COUNTERS
from pdml_assets.market.curves.bootstrap import RateQuote
from pdml_assets.market.curves.columns import ZEROS
from pdml_assets.market.curves.points import Point
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.frames import Frame
from pdml_assets.market.files.headings import meaning_of, stated
from pdml_assets.market.files.keys import choose
from pdml_assets.market.files.qualifiers import columns_of, read_frequency, unknown
from pdml_assets.market.files.tables import Row
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import Tenor

_TIMES_A_YEAR = {"continuous": np.inf, "annual": 1, "semiannual": 2, "quarterly": 4, "simple": 0}
_COMPOUNDING_WORDS = {name: name for name in _TIMES_A_YEAR} | {
    **dict.fromkeys(["cont", "cc", "continuously"], "continuous"),
    **dict.fromkeys(["annually", "ann", "1"], "annual"),
    **dict.fromkeys(["semi", "semiannually", "2"], "semiannual"),
    "4": "quarterly",
}
_YEAR_SHARES = {"ACT/365F": 1.0, "ACT/360": 365 / 360}


def check_shifts(frame: Frame) -> None:
    """A terminal's column of shifts is all zeros, unless the curve is a scenario."""
    for at in columns_of(frame, "shift"):
        for cell in frame.filled(at):
            if cell.number():
                remedy = f"To read the curve as it is: {frame.remedy('ignore', frame.header[at])}"
                raise cell.refuse("shifts the curve away from the market", remedy)


def check_par_terms(day: MarketDay, frame: Frame, quotes: list[RateQuote], rows: list[Row]) -> None:
    """The day count and frequency of each row must be those that it is priced with."""
    index = day.conventions
    remedy = "Check `index`, or set `{}` under `conventions` in market.yaml."

    def is_own(quote: RateQuote) -> bool:
        return quote.kind == "swap" or (quote.kind == "ois" and index.kind == "overnight")

    for at in columns_of(frame, "day_count"):
        for quote, row in zip(quotes, rows, strict=True):
            key = "fixed_day_count" if is_own(quote) else "day_count"
            used = getattr(index, key)
            if not row[at].blank and _day_count(row[at]).replace("E", "") != used.replace("E", ""):
                raise row[at].refuse(f"is not {used}, that of {index.name}", remedy.format(key))
    for at in columns_of(frame, "frequency"):
        for quote, row in zip(quotes, rows, strict=True):
            fixed = index.fixed_tenor if is_own(quote) else Tenor(12)
            if quote.kind == "deposit" or quote.tenor.years <= fixed.years or row[at].blank:
                continue
            if read_frequency(row[at]) != fixed:
                cause = f"is not {fixed}, the fixed period of {index.name}"
                raise row[at].refuse(cause, remedy.format("fixed_tenor"))


def continuous_rates(
    day: MarketDay, frame: Frame, points: list[Point], times: list[float]
) -> list[Point]:
    """The points, with their zero rates compounded continuously over ACT/365F."""
    frame.leave_columns(
        frame.find(lambda heading: meaning_of(heading) == "start"), "values run from `as_of`"
    )
    if not any(point.name in ZEROS for point in points):
        unneeded = ("day_count", "frequency", "compounding", "unit")
        columns = frame.find(lambda heading: meaning_of(heading) in unneeded)
        frame.leave_columns(columns, "it does not bear on a discount factor")
        return points
    declared = day.keys.choice("curve_compounding", _TIMES_A_YEAR)
    stating = [*columns_of(frame, "compounding"), *columns_of(frame, "frequency")]
    day_counts = list(columns_of(frame, "day_count"))
    converted, assumed = [], {}
    for point, time in zip(points, times, strict=True):
        if point.name in ZEROS:
            compounding = _compounding(frame, point, stating, declared)
            if not compounding and point.heading.word not in ZEROS:
                assumed[point.heading] = True
            accrued = _year_share(frame, point, day_counts)
            point = point._replace(value=_continuous(point.value, compounding, time, accrued))
        converted.append(point)
    frame.notes += [
        f"{heading.place}: {heading.text[:40]!r} is read as continuously compounded; "
        "if it is not, set `curve_compounding`."
        for heading in assumed
    ]
    return converted


def _compounding(
    frame: Frame, point: Point, columns: list[int], declared: str | None
) -> str | None:
    found = declared
    for at in (None, *columns):
        cell = point.heading if at is None else point.row[at]
        said = stated(cell, _COMPOUNDING_WORDS)
        if at is not None and not said and not cell.blank and cell.word != "compounded":
            raise unknown(frame, at, cell, "a compounding")
        if said:
            own = "semiannual" if "semiannual" in said else min(said)
            if found not in (None, own):
                raise cell.refuse(f"is not {found} compounding", "Check `curve_compounding`.")
            found = own
    return found


def _year_share(frame: Frame, point: Point, columns: list[int]) -> float:
    for at in (at for at in columns if not point.row[at].blank):
        if _day_count(point.row[at]) not in _YEAR_SHARES:
            raise unknown(frame, at, point.row[at], "a zero rate's day count")
        return _YEAR_SHARES[_day_count(point.row[at])]
    return _YEAR_SHARES["ACT/360" if "360" in point.heading.text else "ACT/365F"]


def _continuous(rate: float, compounding: str | None, time: float, accrued: float) -> float:
    times_a_year = _TIMES_A_YEAR[compounding or "continuous"]
    if times_a_year == np.inf or not time:
        return rate * accrued
    if not times_a_year:
        return float(np.log1p(max(rate * accrued * time, -0.99)) / time)
    return float(accrued * times_a_year * np.log1p(rate / times_a_year))


def _day_count(cell: Cell) -> str:
    text = cell.text.upper().replace(" ", "").replace("30U", "30").replace("30I", "30")
    return choose(cell._replace(text=text.replace("(FIXED)", "")), "day count", DAY_COUNTERS)
