"""What a vol table's other columns say of each row: its unit, type, shift and frequency."""

import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import NamedTuple

from pdml_assets.market.files.cells import DATE_ORDERS, Cell, parse_date
from pdml_assets.market.files.frames import Frame
from pdml_assets.market.files.headings import (
    QUOTE_KIND_WORDS,
    STRIKE_WORDS,
    VOL_TYPE_WORDS,
    VOL_WORDS,
    has,
    meaning_of,
    stated,
)
from pdml_assets.market.files.qualifiers import (
    columns_of,
    index_names,
    keep_rows,
    keep_the_day,
    read_frequency,
    row_units,
    unknown,
)
from pdml_assets.market.files.tables import Row
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import Tenor
from pdml_assets.market.vols import checked_shift, read_shift

_TAG = re.compile(r"vs?\.? ?\d+ ?[ms]", re.IGNORECASE)
_NOT_A_MID_VOL = ("bid", "ask", "offer", "premium", "price")
_NEUTRAL = {*VOL_WORDS, "mid", "atm", "smile", "otm", "absolute", "fixed", "straddle", "close"}
_SPOT_DAYS = 10


class Terms(NamedTuple):
    unit: str | None
    shift: float
    period: Tenor | None  # the tenor of the index under the quote, where the row gives one
    atm: bool


def vol_terms(
    day: MarketDay, frame: Frame, vol_type: str, kind: str, headings: Sequence[Cell]
) -> Callable[[Row], Terms]:
    """Keep the rows of this day, index, vol type and `kind`: cap, caplet or swaption.

    `headings` are those that describe the vols.
    """
    prefix = "swaption_" if kind == "swaption" else ""
    keys = f"`{prefix}vol_type`" + " and `quote`" * (not prefix)
    _check_headings(frame, vol_type, kind, headings, keys)
    keep_the_day(frame, day)
    name_of = index_names(frame, day)
    types = list(columns_of(frame, "type"))
    for at in types:
        _keep_type(frame, at, vol_type, kind, keys)
    _check_schedule(day, frame, kind)
    frequencies = [*columns_of(frame, "frequency"), *_tags(frame)]
    unit_of = row_units(frame, day, f"{prefix}vol_unit")
    shift_of = _shifts(day, frame, vol_type, f"{prefix}shift")
    _check_remarks(day, frame, headings, vol_type, f"{prefix}shift", bool(frequencies))
    # A grid's corner may state the unit of the vols.
    corner = next((each for each in headings if has(each, VOL_WORDS)), None)

    def terms(row: Row) -> Terms:
        period = name_of(row).tenor
        for at in (at for at in frequencies if not row[at].blank):
            period = read_frequency(row[at])
            if period is None:
                raise unknown(frame, at, row[at], "a frequency")
        unit = unit_of(row)
        if corner and corner.stated_unit and not has(corner, STRIKE_WORDS) and not unit:
            unit = corner.stated_unit
        return Terms(unit, shift_of(row), period, any(row[at].word == "atm" for at in types))

    return terms


def _fits(cell: Cell, vol_type: str, kind: str) -> bool:
    types, kinds = stated(cell, VOL_TYPE_WORDS), stated(cell, QUOTE_KIND_WORDS)
    return (not types or vol_type in types) and (not kinds or kind in kinds)


def _check_headings(
    frame: Frame, vol_type: str, kind: str, headings: Sequence[Cell], keys: str
) -> None:
    cause = f"does not describe {vol_type} {kind} vols"
    for heading in headings:
        # Caplet tables are often headed `cap`, but never the other way round.
        if not (_fits(heading, vol_type, kind) or (kind == "caplet" and has(heading, ["cap"]))):
            raise heading.refuse(cause, f"Check {keys} in market.yaml, or correct the heading.")
    for cell in (cell for row in frame.titles for cell in row if has(cell, VOL_WORDS)):
        if not _fits(cell, vol_type, kind):
            frame.notes.append(f"{cell.place}: {cell.text[:60]!r} {cause}; check {keys}.")


def _check_remarks(
    day: MarketDay, frame: Frame, headings: Sequence[Cell], vol_type: str, key: str, tagged: bool
) -> None:
    """A title or a line among the rows may give a shift or a frequency, which no column does."""
    has_shift = key in day.keys or any(meaning_of(cell) == "shift" for cell in frame.header)
    index = day.conventions
    for cell in (*frame.remarks, *headings):
        if vol_type == "lognormal" and not has_shift and has(cell, ["shift", "shifted", "sln"]):
            raise cell.refuse(
                "tells of a shift", f"Set `{key}` in market.yaml, to 0 if there is none."
            )
        is_told = tagged or "three_month_caps_until" in day.keys
        if _TAG.fullmatch(cell.text) and not is_told:
            is_title = any(cell in row for row in frame.titles)
            if read_frequency(cell) != index.tenor or not is_title:
                remedy = "Give each row its tag in a column, or set `three_month_caps_until`."
                raise cell.refuse(f"tells that some rows may not be on {index.tenor}", remedy)


def _keep_type(frame: Frame, at: int, vol_type: str, kind: str, keys: str) -> None:
    known = {*VOL_TYPE_WORDS, *QUOTE_KIND_WORDS, *_NOT_A_MID_VOL, *_NEUTRAL, "log"}
    for cell in frame.filled(at):
        if not has(cell, known) and frame.header[at].word != "instrument":
            raise unknown(frame, at, cell, "a type of quote")
    reason = f"the type is not that of {vol_type} {kind} mid vols"
    keep_rows(
        frame,
        at,
        lambda cell: _fits(cell, vol_type, kind) and not has(cell, _NOT_A_MID_VOL),
        reason,
        keys,
    )


def _check_schedule(day: MarketDay, frame: Frame, kind: str) -> None:
    """A flat vol is that of a cap from spot. An option's start follows from its expiry."""
    if kind != "cap":
        starts = frame.find(lambda heading: meaning_of(heading) == "start")
        frame.leave_columns(starts, "the expiry settles the start")
        return
    soon = {day.as_of + timedelta(days) for days in range(_SPOT_DAYS)}

    def is_spot(cell: Cell) -> bool:
        dates = {parse_date(cell.text, order) for order in DATE_ORDERS}
        return bool(dates & soon or re.fullmatch(r"spot|0[my]?|[0-5]d", cell.text.lower()))

    for at in columns_of(frame, "start"):
        keep_rows(frame, at, is_spot, "the cap does not start at spot", "`as_of`")


def _tags(frame: Frame) -> list[int]:
    """Take the columns of a broker's tags, such as `vs3m`, whatever they are headed."""
    return [
        frame.take(at)
        for at in frame.free()
        if frame.filled(at) and all(_TAG.fullmatch(cell.text) for cell in frame.filled(at))
    ]


def _shifts(day: MarketDay, frame: Frame, vol_type: str, key: str) -> Callable[[Row], float]:
    declared = read_shift(day.keys, key, vol_type)
    columns = list(columns_of(frame, "shift"))
    if not columns:
        return lambda row: declared or 0.0
    at = frame.only(columns, "shift")
    unit = frame.header[at].stated_unit or "decimal"

    def shift(row: Row) -> float:
        cell = row[at]
        if cell.blank:
            if declared is None and vol_type != "normal":
                raise cell.refuse("is an empty shift", f"Fill it in, or set `{key}` for such rows.")
            return declared or 0.0
        own = checked_shift(cell, cell.number(None if cell.carries_unit else unit), key, vol_type)
        if declared not in (None, own):
            raise cell.refuse(f"is not the shift that `{key}` gives", f"Remove `{key}`.")
        return own

    return shift
