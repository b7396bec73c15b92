"""Swaption vols from a list, a grid, a cube with a column for each offset, or a history."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.frames import Frame, unit_of
from pdml_assets.market.files.headings import (
    STRIKE_WORDS,
    has,
    is_atm,
    is_atm_strike,
    is_offset,
    is_tenor,
    meaning_of,
)
from pdml_assets.market.files.layouts import (
    grid_columns,
    is_label,
    is_list,
    is_offset_heading,
    is_time_heading,
    label_column,
    split_pair,
    vol_columns,
)
from pdml_assets.market.files.strikes import are_offsets, strike_number
from pdml_assets.market.files.tables import Row
from pdml_assets.market.files.vol_terms import vol_terms
from pdml_assets.market.manifest import VOL_TYPES, MarketDay
from pdml_assets.market.swaptions.axes import (
    axis_columns,
    axis_of,
    expiry_and_tenor,
    rows_are_expiries,
)
from pdml_assets.market.swaptions.quotes import Reading, SwaptionQuote
from pdml_assets.market.tenors import Tenor, require_tenor
from pdml_assets.market.vols import VolStyle

COLUMNS = ("expiry", "tenor", "offset", "strike", "vol", "atm", "shift", "date")
LAYOUTS = (
    "Give a grid with a row for each expiry and a column for each tenor, or the columns "
    "expiry,tenor,offset,vol. `swaption_columns` in market.yaml names columns, and "
    "`swaption_range` the cells."
)
_OFFSET_UNIT = "swaption_offset_unit"
_ATM = Cell("ATM", "")
Labels = Callable[[Row, Cell], tuple[Cell, Cell]]  # expiry and tenor, from a row and a heading


class _Layout(NamedTuple):
    columns: Sequence[tuple[int, ...]]  # of vols
    labels: Labels
    headings: list[Cell]  # those that describe the vols
    by_offset: bool = False  # whether the headings are the offsets


def read_swaption_table(day: MarketDay, level: float, frame: Frame) -> Reading:
    """`level` is a typical forward rate."""
    vol_type, index = day.keys.require_choice("swaption_vol_type", VOL_TYPES), day.conventions
    strikes = _strike_column(frame)
    layout = _list(frame, vol_type) if is_list(frame.header) else _grid(frame)
    frame.keep_quoted([at for columns in layout.columns for at in columns])
    terms_of = vol_terms(day, frame, vol_type, "swaption", layout.headings)
    frame.refuse_slips()
    periods = (None, index.tenor, index.fixed_tenor, Tenor(0, 1), Tenor(index.short_swap_months))
    frame.keep(lambda row: terms_of(row).period in periods, f"the index is not {index.name}")
    unit, relative = unit_of(day, _OFFSET_UNIT), True
    if layout.by_offset:
        _check_offsets([frame.header[at] for (at,) in layout.columns])
    elif strikes is not None:
        heading, labels = frame.header[strikes], frame.filled(strikes)
        first = next((cell for cell in labels if cell.numeric), _ATM)
        unit = frame.unit(first, heading, unit, _OFFSET_UNIT)
        relative = _are_offsets(frame, strikes, unit, level)
    reading, units = Reading(VolStyle(vol_type, "decimal")), []
    for row, terms in ((row, terms_of(row)) for row in frame.rows):
        for columns in layout.columns:
            heading = frame.header[columns[0]]
            label = heading if layout.by_offset else _ATM if strikes is None else row[strikes]
            with reading.one_quote():
                if found := frame.number(row, columns, terms.unit, "swaption_vol_unit"):
                    pair = [require_tenor(e.text, e.place) for e in layout.labels(row, heading)]
                    atm = is_atm(label) or (terms.atm and label.blank)
                    number = 0.0 if atm else strike_number(label, unit, _OFFSET_UNIT)
                    offset, strike = (number, None) if relative or atm else (0.0, number)
                    quote = SwaptionQuote(
                        pair[0], pair[1], offset, *found, terms.shift, atm, strike
                    )
                    reading.quotes.append(quote)
                    units.append(terms.unit or heading.stated_unit)
    if not (reading.quotes or reading.faults):
        raise frame.refusal("there are no swaption quotes in it", LAYOUTS)
    reading.style = VolStyle(vol_type, next(filter(None, units), "decimal"))
    return reading


def _strike_column(frame: Frame) -> int | None:
    offsets = frame.find(is_offset_heading)
    strikes = frame.find(
        lambda cell: (
            has(cell, STRIKE_WORDS)
            and not (meaning_of(cell) or is_time_heading(cell))
            and not (is_atm_strike(cell) and has(cell, ["atm", "atmf"]))
        )
    )
    if not (offsets or strikes) or any(map(is_offset, frame.header)):
        return None
    named = [at for at in strikes if frame.is_named(at)]
    column = frame.only(named or offsets or strikes, "offset")
    frame.leave_columns([*offsets, *strikes], f"{frame.header[column].text[:40]!r} is read")
    return column


def _are_offsets(frame: Frame, at: int, unit: str | None, level: float) -> bool:
    heading, cells = frame.header[at], frame.filled(at)
    if frame.is_named(at):
        return heading.word == "offset"
    remedy = f"{frame.remedy('offset', heading)} Or name it `strike`."
    return are_offsets(frame, cells, heading, unit, level, remedy)


def _check_offsets(labels: list[Cell]) -> None:
    numbers = [cell for cell in labels if cell.numeric]
    is_signed = any(cell.text[0] in "+-(" or not cell.number() for cell in numbers)
    if numbers and not is_signed and not all("bp" in cell.text.lower() for cell in numbers):
        remedy = "Head offsets like +50bp, or list fixed strikes as expiry,tenor,strike,vol."
        raise numbers[0].refuse("could be a strike or an offset from ATM", remedy)


def _list(frame: Frame, vol_type: str) -> _Layout:
    vols = vol_columns(frame, vol_type)
    return _Layout([vols], _row_labels(frame), [frame.header[at] for at in vols])


def _row_labels(frame: Frame) -> Labels:
    """The expiry and tenor of each row, from two columns or from one like `1Yx5Y`."""
    found = axis_columns(frame)
    if len(found) < 2:
        for at in frame.free():
            cells = frame.filled(at)
            if cells and 2 * sum(bool(split_pair(cell)) for cell in cells) > len(cells):
                frame.take(at)
                return lambda row, heading: _pair(row[at])
        raise frame.refusal("no two columns hold the expiry and the swap's tenor", LAYOUTS)
    expiry, tenor = expiry_and_tenor(frame, found)
    return lambda row, heading: (row[expiry], row[tenor])


def _pair(cell: Cell) -> tuple[Cell, Cell]:
    if pair := split_pair(cell):
        return pair
    raise cell.refuse("is not an expiry and a tenor", "Write it like 1Yx5Y.")


def _grid(frame: Frame) -> _Layout:
    labels = [cell for cell in frame.header if is_label(cell) and not cell.is_date]
    has_pairs = any(
        split_pair(cell) and (not is_tenor(cell) or cell.text[-1] in "yY") for cell in frame.rows[0]
    )
    if not any(map(is_tenor, labels)) and (has_pairs or len(axis_columns(frame)) > 1):
        pairs = _row_labels(frame)
        columns = grid_columns(frame, "an offset", "Head each column like -50bp, ATM or +50bp.")
        return _Layout([(at,) for at in columns], pairs, [], by_offset=True)
    headed = frame.find(lambda cell: axis_of(cell) and not is_label(cell))
    rows = frame.only(headed, "expiry") if headed else label_column(frame)
    columns = grid_columns(frame, "a tenor", "Head each column with a tenor like 5Y.")
    vols = [(at,) for at in columns]
    if rows is None:  # a history, with a column for each swaption
        return _Layout(vols, lambda row, heading: _pair(heading), [])
    if rows_are_expiries(frame, rows, columns):
        return _Layout(vols, lambda row, heading: (row[rows], heading), [frame.header[rows]])
    return _Layout(vols, lambda row, heading: (heading, row[rows]), [frame.header[rows]])
