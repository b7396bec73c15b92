"""Cap or caplet vols from a grid or a long list."""

from collections.abc import Iterator
from dataclasses import dataclass

from pdml_assets.market.caps.quotes import Quote
from pdml_assets.market.files.layouts import (
    ATM_NAMES,
    ATM_STRIKE_NAMES,
    TENOR_NAMES,
    VOL_NAMES,
    column_of,
    read_grid,
)
from pdml_assets.market.files.tables import Row, Table
from pdml_assets.market.tenors import parse_tenor, require_tenor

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
        if "strike" in words and words & VOL_NAMES and words & TENOR_NAMES:
            rows, notes = table.below(header)
            table.refuse_unnamed(header, rows)
            return list(_long_quotes(row, rows, units)), notes
    grid, notes = read_grid(table, _LAYOUTS)
    if _names_tenors(grid[0]):
        grid = [list(column) for column in zip(*grid, strict=True)]
    return list(_grid_quotes(grid[0], grid[1:], units)), notes


def _names_tenors(header: Row) -> bool:
    return all(not cell.numeric and parse_tenor(cell.text) for cell in header[1:] if cell.text)


def _long_quotes(header: Row, rows: list[Row], units: Units) -> Iterator[Quote]:
    columns = [column_of(header, names) for names in (TENOR_NAMES, {"strike"}, VOL_NAMES)]
    strike_unit = units.strike or header[columns[1]].stated_unit
    for row in rows:
        tenor, strike, vol = (row[column] for column in columns)
        if not vol.blank:
            atm = strike.word in ATM_NAMES
            rate = None if atm else strike.number(strike_unit, "strike_unit")
            value = vol.number(units.vol, "vol_unit")
            yield Quote(require_tenor(tenor.text, tenor.place), rate, atm, value, vol)


def _grid_quotes(header: Row, rows: list[Row], units: Units) -> Iterator[Quote]:
    strikes: dict[int, float | None] = {}
    atm_strike_column = None
    for column, name in enumerate(header[1:], start=1):
        if name.numeric:
            strikes[column] = name.number(units.strike or header[0].stated_unit, "strike_unit")
        elif name.word in ATM_STRIKE_NAMES and atm_strike_column is None:
            atm_strike_column = column
        elif name.word in ATM_NAMES:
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
