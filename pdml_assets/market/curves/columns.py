"""Which columns of a curve table place its rows in time, and which hold its values."""

from difflib import get_close_matches
from typing import NamedTuple

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.column_names import fullest_text
from pdml_assets.market.files.frames import Frame
from pdml_assets.market.files.headings import (
    QUOTE_WORDS,
    TENOR_WORDS,
    has,
    is_tenor,
    listed,
    meaning_of,
)
from pdml_assets.market.files.tables import Table
from pdml_assets.market.index_names import read_index_name

FACTORS = ("discount", "forecast", "forecast_3m")
ZEROS = ("discount_zero", "forecast_zero")
PAR_RATES = ("ois", "swap", "swap_3m")
AXES = ("date", "time", "tenor")
COLUMNS = (*AXES, *FACTORS, *ZEROS, *PAR_RATES)
LAYOUTS = (
    "Name the columns in market.yaml, as in `curve_columns: {date: Maturity, discount: DF}`: one "
    "of date, time and tenor, with discount[,forecast], discount_zero[,forecast_zero] or "
    "ois[,swap]. `curve_range` confines the table to some cells."
)
_FORECAST_WORDS = {"forecast", "forecasting", "projection", "proj", "estimation"}
_FACTOR_WORDS = {"df", "dfs", "factor", "factors", "discountfactor", "discfactor", "discfact"}
_NOT_A_LEVEL = {"change", "chg", "spread", "spr", "shifted", "prev", "previous", "size", "error"}
_TIME_WORDS = {"time", "t", "years", "year", "yrs", "yearfrac", "yf", "ttm", "days", "months"}


class Axis(NamedTuple):
    column: int
    kind: str  # one of AXES, by what most of its cells are


def value_name(heading: Cell) -> str | None:
    """One of COLUMNS; or `zero`, `par` or `rate` where the heading says no more than that."""
    if heading.word in COLUMNS:
        return None if heading.word in AXES else heading.word
    if meaning_of(heading) or has(heading, {*_NOT_A_LEVEL, *TENOR_WORDS, "date", "time"}):
        return None
    if has(heading, ["forward", "fwd"]):  # it may run from the pillar before
        return None
    forecasts = has(heading, _FORECAST_WORDS)
    is_rate = has(heading, ["rate", "rates", "yield", "zero"])
    if has(heading, _FACTOR_WORDS) or (
        not is_rate and (forecasts or has(heading, ["discount", "discounts", "disc"]))
    ):
        return "forecast" if forecasts else "discount"
    if has(heading, ["zero", "zeros", "zerorate", "zc"]) or {"spot", "rate"} <= set(heading.words):
        return "forecast_zero" if forecasts else "zero"
    if has(
        heading, ["par", "swap", "swaps", "ois", "market", "fixed", "bid", "ask", "offer", "mid"]
    ):
        return "par"
    names_an_index = read_index_name(heading.text).family and len(heading.words) < 4
    return "rate" if is_rate or names_an_index or has(heading, QUOTE_WORDS) else None


def is_axis(heading: Cell) -> bool:
    if heading.word in ("date", "dates"):
        return True
    if meaning_of(heading) or value_name(heading):
        return False
    is_when = has(heading, {*TENOR_WORDS, "date", "pillar", "period", "end", "node"})
    is_stamp = has(heading, ["update", "updated", "last", "fixing", "settle", "settlement"])
    return (is_when or has(heading, _TIME_WORDS)) and not is_stamp


def is_history(header: list[Cell]) -> bool:
    """Whether the table has a row for each day and a column for each tenor."""
    return any(meaning_of(cell) == "date" for cell in header) and sum(map(is_tenor, header)) > 1


def find_curve_header(table: Table) -> int:
    for position, row in enumerate(table.rows):
        texts = [cell for cell in row if cell.text and not cell.numeric]
        if (any(map(is_axis, texts)) and any(map(value_name, texts))) or is_history(row):
            return position
    cause = f"no row names the columns of a curve; the headings are {listed(fullest_text(table))}"
    raise InputError(table.name, cause, LAYOUTS)


def find_axes(frame: Frame) -> list[Axis]:
    """The columns that can place a row, best first. A date that repeats is the market's own."""
    axes = [Axis(at, kind) for at in frame.find(is_axis) if (kind := _kind(frame, at))]
    axes = [axis for axis in axes if not frame.is_aside(axis.column)] or axes
    for axis in list(axes):
        cells = frame.filled(axis.column)
        repeats = 2 * len({cell.text for cell in cells}) <= len(frame.rows)
        if len(axes) > 1 and repeats and meaning_of(frame.header[axis.column]) == "date":
            axes.remove(axis)
    if not axes:
        raise frame.refusal("no column holds dates, times or tenors", LAYOUTS)
    # A payment date is the maturity or just after it.
    return sorted(
        axes,
        key=lambda each: (
            AXES.index(each.kind),
            has(frame.header[each.column], ["payment", "pay"]),
        ),
    )


def value_columns(frame: Frame) -> dict[str, list[int]]:
    """The columns that hold numbers, by what they are."""
    found: dict[str, list[int]] = {}
    columns = frame.find(value_name)
    named = {frame.header[at].word for at in columns if frame.is_named(at)}
    for form in (form for form in (FACTORS, ZEROS, PAR_RATES) if named & set(form)):
        columns += [at for at in frame.free() if frame.header[at].word in set(form) - named]
    for at in columns:
        name = str(value_name(frame.header[at]))
        if any(cell.numeric for cell in frame.filled(at)) or (name in COLUMNS and frame.filled(at)):
            found.setdefault(name, []).append(at)
    for at in frame.free():
        # A misspelt `forecast` must not silently turn two curves into one.
        heading = frame.header[at]
        near = get_close_matches(heading.word, (*FACTORS, *ZEROS, *PAR_RATES), 1, 0.8)
        if near and near[0] not in found and not value_name(heading) and frame.filled(at):
            raise heading.refuse("is not a column of a curve", f"Did you mean '{near[0]}'?")
    return found


def _kind(frame: Frame, at: int) -> str | None:
    cells, heading = frame.filled(at), frame.header[at]
    counts = {
        "date": sum(cell.is_date for cell in cells),
        "time": sum(cell.numeric and not cell.is_date for cell in cells),
        "tenor": sum(map(is_tenor, cells)),
    }
    if has(heading, TENOR_WORDS):  # there, a bare number is a tenor in years
        counts["tenor"] += counts.pop("time")
    kind = max(counts, key=counts.__getitem__)
    return kind if counts[kind] else heading.word if heading.word in AXES and cells else None
