"""Cap or caplet vols from a grid or a long list."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.tables import Row, Table, is_text
from pdml_assets.market.quotes import Quote
from pdml_assets.market.tenors import parse_tenor, require_tenor

VOL_NAMES = {
    *("vol", "vols", "volatility", "quote", "value", "mid", "flat_vol", "cap_vol", "caplet_vol"),
    *("normal_vol", "lognormal_vol", "black_vol", "implied_vol", "vol_bp", "normal_vol_bp"),
}
_TENOR_NAMES = {"tenor", "expiry", "maturity", "term", "cap_tenor"}
_ATM_NAMES = {"atm", "atmf", "atm_vol", "atm_vols", "atm_volatility"}
_ATM_STRIKE_NAMES = {"atm_strike", "atm_k", "atm_rate", "atm_forward", "strike", "stk", "forward"}
_LAYOUTS = (
    "Give a grid with a row for each tenor and a column for each strike, "
    "or the columns tenor,strike,vol."
)


@dataclass(frozen=True)
class Units:
    vol: str | None
    strike: str | None


def read_vol_table(table: Table, units: Units) -> tuple[list[Quote], list[str]]:
    """The quotes, and notes on what was skipped."""
    for header, row in enumerate(table.rows):
        words = {cell.word for cell in row}
        if "strike" in words and words & VOL_NAMES and words & _TENOR_NAMES:
            rows, notes = table.below(header)
            table.refuse_unnamed(header, rows)
            return list(_long_quotes(row, rows, units)), notes
    table = _tenors_first(table)
    header = find_grid_header(table, _LAYOUTS)
    rows, notes = table.below(header)
    table.refuse_unnamed(header, rows, first_column=1)
    grid = _without_remarks([table.rows[header], *rows], notes)
    if _names_tenors(grid[0]):
        grid = [list(column) for column in zip(*grid, strict=True)]
    return list(_grid_quotes(grid[0], grid[1:], units)), notes


def find_grid_header(table: Table, layouts: str) -> int:
    """The first row of strikes or tenors that stands right above a row of data."""
    numbered = [position for position, row in enumerate(table.rows) if not is_text(row)]
    for position, row in enumerate(table.rows[: max(numbered, default=0)]):
        following = table.rows[numbered[bisect_right(numbered, position)]]
        names = [cell for cell in row[1:] if cell.text]
        headings = sum(_is_label(cell) or cell.word in _ATM_STRIKE_NAMES for cell in names)
        if headings and 2 * headings >= len(names) and _is_label(following[0]):
            if _is_label(row[0]) and row[0].word not in _ATM_NAMES:
                raise row[0].refuse("starts a row of data, with no header above it", layouts)
            return position
    raise InputError(table.name, "no header of a table of vols was found", layouts)


def column_of(header: Row, names: set[str]) -> int:
    found = [position for position, cell in enumerate(header) if cell.word in names]
    if len(found) > 1:
        cause = f"and {header[found[0]].text!r} could both be the column to read"
        raise header[found[1]].refuse(cause, "Rename or remove one of them.")
    return found[0]


def _tenors_first(table: Table) -> Table:
    """Move a column that is headed as the tenors, among strikes, to the front."""
    for row in table.rows:
        columns = [column for column, cell in enumerate(row) if cell.word in _TENOR_NAMES]
        if len(columns) == 1 and any(map(_is_label, row)):
            at = columns[0]
            return replace(table, rows=[[r[at], *r[:at], *r[at + 1 :]] for r in table.rows])
    return table


def _without_remarks(grid: list[Row], notes: list[str]) -> list[Row]:
    kept = [0]
    for column, name in enumerate(grid[0][1:], start=1):
        if _is_label(name) or any(row[column].numeric for row in grid[1:]):
            kept.append(column)
        elif name.text:
            notes.append(f"{name.place}: the column {name.text[:40]!r} is not used.")
    return [[row[column] for column in kept] for row in grid]


def _is_label(cell: Cell) -> bool:
    return cell.numeric or cell.word in _ATM_NAMES or parse_tenor(cell.text) is not None


def _names_tenors(header: Row) -> bool:
    return all(not cell.numeric and parse_tenor(cell.text) for cell in header[1:] if cell.text)


def _long_quotes(header: Row, rows: list[Row], units: Units) -> Iterator[Quote]:
    columns = [column_of(header, names) for names in (_TENOR_NAMES, {"strike"}, VOL_NAMES)]
    strike_unit = units.strike or header[columns[1]].stated_unit
    for row in rows:
        tenor, strike, vol = (row[column] for column in columns)
        if not vol.blank:
            atm = strike.word in _ATM_NAMES
            rate = None if atm else strike.number(strike_unit, "strike_unit")
            value = vol.number(units.vol, "vol_unit")
            yield Quote(require_tenor(tenor.text, tenor.place), rate, atm, value, vol)


def _grid_quotes(header: Row, rows: list[Row], units: Units) -> Iterator[Quote]:
    strikes: dict[int, float | None] = {}
    atm_strike_column = None
    for column, name in enumerate(header[1:], start=1):
        if name.numeric:
            strikes[column] = name.number(units.strike or header[0].stated_unit, "strike_unit")
        elif name.word in _ATM_STRIKE_NAMES and atm_strike_column is None:
            atm_strike_column = column
        elif name.word in _ATM_NAMES:
            strikes[column] = None
        elif name.text:
            remedy = "Head each column with a fixed strike like 2.5%, `ATM` or `ATM strike`."
            raise name.refuse("is not a strike", remedy)
    for row in rows:
        for column, strike in strikes.items():
            if row[column].blank:
                continue
            atm = strike is None
            if atm and atm_strike_column and not row[atm_strike_column].blank:
                unit = header[atm_strike_column].stated_unit or units.strike
                strike = row[atm_strike_column].number(unit, "strike_unit")
            tenor = require_tenor(row[0].text, row[0].place)
            yield Quote(tenor, strike, atm, row[column].number(units.vol, "vol_unit"), row[column])
