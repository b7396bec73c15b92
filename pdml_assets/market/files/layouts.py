"""The two layouts of a table of vols: a grid under a row of labels, or a list of named columns."""

import re
from bisect import bisect_right
from itertools import chain

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.column_names import fullest_text
from pdml_assets.market.files.frames import Frame
from pdml_assets.market.files.headings import (
    OFFSET_WORDS,
    QUOTE_WORDS,
    STRIKE_WORDS,
    TENOR_WORDS,
    VOL_TYPE_WORDS,
    VOL_WORDS,
    has,
    is_atm,
    is_atm_strike,
    is_offset,
    is_tenor,
    listed,
    meaning_of,
    stated,
)
from pdml_assets.market.files.tables import Row, Table, is_text
from pdml_assets.market.tenors import parse_tenor

_PAIR = re.compile(r"(\d+ ?[a-z]+?) ?(?:x|into|[/_*-])? ?(\d+ ?[a-z]+)", re.IGNORECASE)
_NOT_A_VOL = {*STRIKE_WORDS, *TENOR_WORDS, "change", "chg", "premium", "date", "time", "rate"}


def is_label(cell: Cell) -> bool:
    """Whether it can be a strike or a tenor."""
    return is_offset(cell) or is_atm(cell) or is_tenor(cell) or bool(split_pair(cell))


def split_pair(cell: Cell) -> tuple[Cell, Cell] | None:
    """The expiry and tenor of `1Yx5Y`."""
    found = _PAIR.fullmatch(cell.text[:40])
    if found and parse_tenor(found[1]) and parse_tenor(found[2]):
        return cell._replace(text=found[1]), cell._replace(text=found[2])
    return None


def is_vol_heading(cell: Cell) -> bool:
    if is_label(cell) or meaning_of(cell) or has(cell, _NOT_A_VOL):
        return False
    return has(cell, {*VOL_WORDS, *QUOTE_WORDS}) or cell.word in VOL_TYPE_WORDS


def is_time_heading(cell: Cell) -> bool:
    is_when = has(cell, TENOR_WORDS) or cell.word in ("years", "months", "option", "swap")
    return is_when and not meaning_of(cell)


def is_offset_heading(cell: Cell) -> bool:
    return has(cell, OFFSET_WORDS) and not has(cell, {*VOL_WORDS, *TENOR_WORDS, "bid"})


def is_list(header: Row) -> bool:
    """Whether one column holds all the vols. An ATM vol beside them is only a reference."""
    labels = [cell for cell in header if is_label(cell)]
    has_strikes = any(has(cell, STRIKE_WORDS) or is_offset_heading(cell) for cell in header)
    if labels and not (has_strikes and all(map(is_atm, labels))):
        return False
    return any(map(is_vol_heading, header)) and sum(bool(cell.text) for cell in header) > 1


def find_header(table: Table, layouts: str) -> int:
    """The header of a list, or the first row of strikes or tenors right above a row of data."""
    numbered = [position for position, row in enumerate(table.rows) if not is_text(row)]
    rows = _labels_first(table, numbered)
    for position, row in enumerate(rows[: max(numbered, default=0)]):
        following = rows[numbered[bisect_right(numbered, position)]]
        if is_list(row) and _starts_a_list(row, following):
            return position
        names = [c for c in row[1:] if c.text and not (meaning_of(c) or is_time_heading(c))]
        headings = sum(map(_is_heading, names))
        if headings and 2 * headings >= len(names) and _is_row_label(following[0]):
            if is_label(row[0]) and not is_atm(row[0]) and not row[0].is_date:
                raise row[0].refuse("starts a row of data, with no header above it", layouts)
            while position and _is_data_under(rows[position - 1], rows[position]):
                position -= 1
            return position
    cause = (
        f"no header of a table of vols was found; the headings are {listed(fullest_text(table))}"
    )
    raise InputError(table.name, cause, layouts)


def label_column(frame: Frame) -> int | None:
    """The first free column that holds a grid's row labels and is not headed as one of its own."""
    for at in frame.free():
        heading, cells = frame.header[at], frame.filled(at)
        is_taken = (is_label(heading) and not heading.is_date) or meaning_of(heading)
        if not is_taken and cells and 2 * sum(map(is_label, cells)) >= len(cells):
            return frame.take(at)
    return None


def grid_columns(frame: Frame, what: str, remedy: str) -> list[int]:
    """Take the columns that are headed by a label. A mistyped label among them is refused."""
    columns = [frame.take(at) for at in frame.free() if is_label(frame.header[at])]
    if not columns:
        raise frame.refusal(f"no column is headed by {what}", remedy)
    for at in frame.free():
        heading = frame.header[at]
        is_doubtful = columns[0] < at < columns[-1] or heading.text[:1] in tuple("0123456789+-")
        is_known = meaning_of(heading) or is_atm_strike(heading) or not heading.text
        if is_doubtful and not is_known and any(cell.numeric for cell in frame.filled(at)):
            raise heading.refuse(f"is not {what}", f"{remedy} {frame.remedy('ignore', heading)}")
    return columns


def vol_columns(frame: Frame, vol_type: str) -> tuple[int, ...]:
    """Take a list's column of vols, or its bid and ask."""
    found = [at for at in frame.find(is_vol_heading) if frame.filled(at)] or frame.find(
        is_vol_heading
    )
    of_type = [at for at in found if stated(frame.header[at], VOL_TYPE_WORDS) == {vol_type}]
    worded = [at for at in found if has(frame.header[at], VOL_WORDS)]
    columns = frame.sides(of_type or worded or found, "vol")
    frame.leave_columns(found, f"{frame.header[columns[0]].text[:40]!r} is read")
    return columns


def _starts_a_list(header: Row, row: Row) -> bool:
    """Whether `row` is data, and `header` therefore no title."""
    pairs = list(zip(header, row, strict=True))
    has_tenor = any(
        split_pair(cell) or (is_time_heading(name) and not is_time_heading(cell))
        for name, cell in pairs
        if name.text and cell.text
    )
    return has_tenor and not any(map(is_time_heading, row))


def _is_data_under(above: Row, row: Row) -> bool:
    """Whether `row` only looks like a header because its tenor is mistyped or missing."""
    if has(row[0], {*TENOR_WORDS, *STRIKE_WORDS, "date"}):
        return False
    headings = [name for name, cell in zip(above[1:], row[1:], strict=True) if cell.numeric]
    return len(headings) > 1 and all(map(_is_heading, headings))


def _is_heading(cell: Cell) -> bool:
    return is_label(cell) or is_atm_strike(cell)


def _is_row_label(cell: Cell) -> bool:
    return is_label(cell) or cell.is_date


def _labels_first(table: Table, numbered: list[int]) -> list[Row]:
    """The rows, with the column of their labels moved to the front."""
    sample = [table.rows[position] for position in numbered[:200]]
    headed = (
        columns[0]
        for row in table.rows[:200]
        if (columns := [at for at, cell in enumerate(row) if cell.word in TENOR_WORDS])
        and any(map(is_label, row))
    )
    labelled = (
        at
        for at in range(len(table.columns))
        if 2 * sum(_is_row_label(row[at]) for row in sample) >= len(sample)
    )
    dated = (
        at for row in table.rows[:1] for at, cell in enumerate(row) if meaning_of(cell) == "date"
    )
    at = next(chain(headed, dated, labelled, [0]))
    return [[row[at], *row[:at], *row[at + 1 :]] for row in table.rows] if at else table.rows
