"""The two layouts of a table of vols: a grid under a row of labels, or a list of named columns."""

from bisect import bisect_right
from dataclasses import replace

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.tables import Row, Table, is_text
from pdml_assets.market.tenors import parse_tenor

VOL_NAMES = {
    *("vol", "vols", "volatility", "quote", "value", "mid", "flat_vol", "cap_vol", "caplet_vol"),
    *("normal_vol", "lognormal_vol", "black_vol", "implied_vol", "vol_bp", "normal_vol_bp"),
}
TENOR_NAMES = {"tenor", "expiry", "maturity", "term", "cap_tenor"}
ATM_NAMES = {"atm", "atmf", "atm_vol", "atm_vols", "atm_volatility"}
ATM_STRIKE_NAMES = {"atm_strike", "atm_k", "atm_rate", "atm_forward", "strike", "stk", "forward"}


def column_of(header: Row, names: set[str]) -> int:
    found = [position for position, cell in enumerate(header) if cell.word in names]
    if len(found) > 1:
        cause = f"and {header[found[0]].text!r} could both be the column to read"
        raise header[found[1]].refuse(cause, "Rename or remove one of them.")
    return found[0]


def read_grid(table: Table, layouts: str) -> tuple[list[Row], list[str]]:
    """The header and the rows of data, each with its label first, and notes on what was skipped."""
    table = _tenors_first(table)
    header = _find_header(table, layouts)
    rows, notes = table.below(header)
    table.refuse_unnamed(header, rows, first_column=1)
    return _without_remarks([table.rows[header], *rows], notes), notes


def _find_header(table: Table, layouts: str) -> int:
    """The first row of strikes or tenors that stands right above a row of data."""
    numbered = [position for position, row in enumerate(table.rows) if not is_text(row)]
    for position, row in enumerate(table.rows[: max(numbered, default=0)]):
        following = table.rows[numbered[bisect_right(numbered, position)]]
        names = [cell for cell in row[1:] if cell.text]
        headings = sum(map(_is_heading, names))
        if headings and 2 * headings >= len(names) and _is_label(following[0]):
            if _is_label(row[0]) and row[0].word not in ATM_NAMES:
                raise row[0].refuse("starts a row of data, with no header above it", layouts)
            while position and _is_data_under(table.rows[position - 1], table.rows[position]):
                position -= 1
            return position
    raise InputError(table.name, "no header of a table of vols was found", layouts)


def _is_data_under(above: Row, row: Row) -> bool:
    """Whether `row` only looks like a header because its tenor is mistyped or missing."""
    if set(row[0].word.split("_")) & {*TENOR_NAMES, "strike", "strikes"}:
        return False
    headings = [name for name, cell in zip(above[1:], row[1:], strict=True) if cell.numeric]
    return len(headings) > 1 and all(map(_is_heading, headings))


def _is_heading(cell: Cell) -> bool:
    return _is_label(cell) or cell.word in ATM_STRIKE_NAMES


def _tenors_first(table: Table) -> Table:
    """Move a column that is headed as the tenors, among strikes, to the front."""
    for row in table.rows:
        columns = [column for column, cell in enumerate(row) if cell.word in TENOR_NAMES]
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
    return cell.numeric or cell.word in ATM_NAMES or parse_tenor(cell.text) is not None
