"""Cap or caplet vols from a grid, a long list, or a history with a row for each date."""

from collections.abc import Sequence
from typing import NamedTuple

from pdml_assets.market.caps.quotes import Quote
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.frames import Frame, unit_of
from pdml_assets.market.files.headings import (
    STRIKE_WORDS,
    TENOR_WORDS,
    VOL_WORDS,
    has,
    is_atm,
    is_atm_strike,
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
    vol_columns,
)
from pdml_assets.market.files.strikes import are_offsets, strike_number
from pdml_assets.market.files.tables import Row
from pdml_assets.market.files.vol_terms import vol_terms
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import parse_tenor, require_tenor
from pdml_assets.market.vols import VolStyle

COLUMNS = ("tenor", "strike", "offset", "vol", "atm", "atm_strike", "shift", "frequency", "date")
LAYOUTS = (
    "Give a grid with a row for each tenor and a column for each strike, or the columns "
    "tenor,strike,vol. `vol_columns` in market.yaml names columns, and `vol_range` the cells."
)
_STRIKES = "Set `strikes` in market.yaml to absolute or relative."
_ATM = Cell("ATM", "")


class _Entry(NamedTuple):
    row: Row
    tenor: Cell
    strike: Cell
    vols: tuple[int, ...]  # one column, or a bid and an ask


class _Layout(NamedTuple):
    columns: Sequence[tuple[int, ...]]  # of vols
    tenors: int | None  # the column, or None where the headings are the tenors
    strikes: int | None  # likewise; with neither, every vol is at the money
    headings: list[Cell]  # those that describe the vols
    strike_heading: Cell
    atm_strikes: int | None = None

    def entries(self, frame: Frame) -> list[_Entry]:
        def label(row: Row, at: int | None, columns: tuple[int, ...]) -> Cell:
            return frame.header[columns[0]] if at is None else row[at]

        all_atm = self.strikes is None and (self.tenors is None or self.strike_heading is _ATM)
        return [
            _Entry(
                row,
                label(row, self.tenors, columns),
                _ATM if all_atm else label(row, self.strikes, columns),
                columns,
            )
            for row in frame.rows
            for columns in self.columns
            if any(not row[at].blank for at in columns)
        ]


def read_vol_table(
    day: MarketDay, vol_type: str, kind: str, level: float, frame: Frame
) -> tuple[list[Quote], VolStyle]:
    """`kind` is cap or caplet, and `level` a typical forward rate."""
    layout = _list(frame, vol_type) if is_list(frame.header) else _grid(frame)
    frame.keep_quoted([at for columns in layout.columns for at in columns])
    terms_of = vol_terms(day, frame, vol_type, kind, layout.headings)
    frame.refuse_slips()
    entries, heading = layout.entries(frame), layout.strike_heading
    strike_unit = unit_of(day, "strike_unit")
    if has(heading, STRIKE_WORDS) or not has(heading, VOL_WORDS):
        first = next((each.strike for each in entries if each.strike.numeric), _ATM)
        strike_unit = frame.unit(first, heading, strike_unit, "strike_unit")
    labels = [entry.strike for entry in entries]
    if layout.strikes is None and layout.tenors is not None:
        labels = [frame.header[columns[0]] for columns in layout.columns]
    said = day.keys.choice("strikes", ("absolute", "relative"))
    relative = said == "relative"
    if said is None or any(not (cell.numeric or is_atm(cell)) for cell in labels):
        relative = are_offsets(frame, labels, heading, strike_unit, level, _STRIKES)
    quotes, units = [], []
    for entry in entries:
        terms = terms_of(entry.row)
        tenor = require_tenor(entry.tenor.text, entry.tenor.place)
        number = None
        if not is_atm(entry.strike) and not (terms.atm and entry.strike.blank):
            number = strike_number(entry.strike, strike_unit, "strike_unit")
        offset, strike = (number or 0.0, None) if relative else (0.0, number)
        atm = not offset and (strike is None or terms.atm)
        if strike is None and (given := _atm_strike(day, frame, layout, entry.row)) is not None:
            strike = given + offset
        if found := frame.number(entry.row, entry.vols, terms.unit, "vol_unit"):
            quotes.append(Quote(tenor, strike, atm, *found, offset, terms.shift, terms.period))
            units.append(terms.unit or frame.header[entry.vols[0]].stated_unit)
    return quotes, VolStyle(vol_type, next(filter(None, units), "decimal"))


def _atm_strike(day: MarketDay, frame: Frame, layout: _Layout, row: Row) -> float | None:
    if layout.atm_strikes is None:
        return None
    unit = frame.header[layout.atm_strikes].stated_unit or unit_of(day, "strike_unit")
    found = frame.number(row, [layout.atm_strikes], unit, "strike_unit")
    return found[0] if found else None


def _list(frame: Frame, vol_type: str) -> _Layout:
    vols = vol_columns(frame, vol_type)
    headings = [frame.header[at] for at in vols]
    tenors = _tenor_column(frame)
    atm_strikes = frame.find(lambda cell: is_atm_strike(cell) and has(cell, ["atm", "atmf"]))
    strikes = frame.find(
        lambda cell: (
            (has(cell, STRIKE_WORDS) or is_offset_heading(cell) or cell.word == "cap_rate")
            and not (meaning_of(cell) or (is_atm_strike(cell) and has(cell, ["atm", "atmf"])))
        )
    )
    given = frame.only(atm_strikes, "atm_strike") if atm_strikes else None
    if not strikes:
        if given is None:
            remedy = (
                f"If they are at the money, head them `ATM`. {frame.remedy('atm', headings[0])}"
            )
            raise frame.refusal("the vols have no strike", remedy)
        return _Layout([vols], tenors, None, headings, _ATM, given)
    # Where both are listed, the strike is what the offset comes to.
    absolute = [at for at in strikes if not is_offset_heading(frame.header[at])]
    column = frame.only(absolute or strikes, "strike")
    frame.leave_columns(strikes, "the strikes themselves are listed")
    return _Layout([vols], tenors, column, headings, frame.header[column], given)


def _tenor_column(frame: Frame) -> int:
    found = frame.find(is_time_heading)
    if not found:
        raise frame.refusal("no column holds the tenors", LAYOUTS)
    readable = [at for at in found if any(parse_tenor(cell.text) for cell in frame.filled(at))]
    plain = [at for at in readable if frame.header[at].word == "tenor"]
    if len(readable) == 2 and plain and all(map(_is_period, frame.filled(plain[0]))):
        # Beside an expiry or a maturity, `tenor` is the index's.
        frame.header[plain[0]] = frame.header[plain[0]]._replace(text="index tenor")
        readable.remove(plain[0])
        found.remove(plain[0])
    column = frame.only(readable or found, "tenor")
    frame.leave_columns(found, f"{frame.header[column].text[:40]!r} gives the tenors")
    return column


def _is_period(cell: Cell) -> bool:
    tenor = parse_tenor(cell.text)
    return tenor is not None and tenor.years < 1


def _grid(frame: Frame) -> _Layout:
    by_tenor = _names_tenors([cell for cell in frame.header if is_label(cell) and not cell.is_date])
    headed = frame.find(lambda cell: is_time_heading(cell) and not is_label(cell))
    if len(headed) > 1 or (headed and not by_tenor and frame.header[headed[0]].word in TENOR_WORDS):
        labels: int | None = _tenor_column(frame)
    else:
        labels = label_column(frame)
    remedy = "Head each column with a fixed strike like 2.5%, `ATM` or `ATM strike`."
    columns = [(at,) for at in grid_columns(frame, "a strike", remedy)]
    if labels is None:
        if not all(parse_tenor(frame.header[at].text) for (at,) in columns):
            raise frame.refusal("no column holds the tenors", LAYOUTS)
        frame.notes.append(f"{frame.name}: with no strikes in it, the vols are read as ATM.")
        return _Layout(columns, None, None, [], _ATM)
    corner = frame.header[labels]
    if by_tenor:
        return _Layout(columns, None, labels, [corner], corner)
    given = frame.find(is_atm_strike)
    headings = [corner, *(frame.header[at] for (at,) in columns if is_atm(frame.header[at]))]
    return _Layout(columns, labels, None, headings, corner, given[0] if given else None)


def _names_tenors(labels: Sequence[Cell]) -> bool:
    return all(map(is_tenor, labels))
