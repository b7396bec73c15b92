"""Swaption vols from an ATM grid of expiries by tenors, or from a long list with strike offsets."""

from collections.abc import Iterator

from pdml_assets.errors import InputError
from pdml_assets.market.caps.quotes import SwaptionQuote, VolStyle, read_shift
from pdml_assets.market.files.cells import UNIT_EXPONENTS, Cell
from pdml_assets.market.files.layouts import VOL_NAMES, column_of, read_grid
from pdml_assets.market.files.source import read_source
from pdml_assets.market.files.tables import Row, Table, read_table
from pdml_assets.market.manifest import VOL_TYPES, MarketDay
from pdml_assets.market.tenors import require_tenor

_OFFSET_NAMES = {"offset", "strike_offset", "spread", "moneyness"}
_LAYOUTS = (
    "Give a grid with a row for each expiry and a column for each tenor, "
    "or the columns expiry,tenor,offset,vol."
)
Entry = tuple[Cell, Cell, float, Cell]  # expiry, tenor, offset, vol


def read_swaption_table(day: MarketDay) -> tuple[list[SwaptionQuote], VolStyle, list[str]]:
    keys = day.keys
    source = day.sources.get("swaptions") or read_source(day.path("swaptions"))
    table = read_table(source, keys.text("swaption_sheet"))
    vol_type = keys.require_choice("swaption_vol_type", VOL_TYPES)
    unit = keys.choice("swaption_vol_unit", UNIT_EXPONENTS)
    shift = read_shift(keys, "swaption_shift", vol_type) or 0.0
    header = find_list_header(table)
    if header is None:
        (names, *rows), notes = read_grid(table, _LAYOUTS)
        entries = [(row[0], names[at], 0.0, row[at]) for row in rows for at in range(1, len(row))]
    else:
        rows, notes = table.below(header)
        table.refuse_unnamed(header, rows, first_column=1)
        offset_unit = keys.choice("swaption_offset_unit", UNIT_EXPONENTS)
        entries = list(_listed(table.rows[header], rows, offset_unit))
    quotes = [
        SwaptionQuote(
            require_tenor(expiry.text, expiry.place),
            require_tenor(tenor.text, tenor.place),
            offset,
            vol.number(unit, "swaption_vol_unit"),
            shift,
            vol,
        )
        for expiry, tenor, offset, vol in entries
        if not vol.blank
    ]
    if not quotes:
        raise InputError(table.name, "there are no swaption quotes in it", _LAYOUTS)
    return quotes, VolStyle(vol_type, unit or "decimal"), notes


def find_list_header(table: Table) -> int | None:
    for position, row in enumerate(table.rows):
        words = {cell.word for cell in row}
        if {"expiry", "tenor"} <= words and words & VOL_NAMES:
            return position
    return None


def _listed(header: Row, rows: list[Row], offset_unit: str | None) -> Iterator[Entry]:
    expiry, tenor, vol = (column_of(header, names) for names in ({"expiry"}, {"tenor"}, VOL_NAMES))
    has_offsets = any(cell.word in _OFFSET_NAMES for cell in header)
    for name in header:
        if name.word.startswith(("strike", "off")) and not has_offsets:
            raise name.refuse("is not read", "Give each strike less its forward under `offset`.")
    column = column_of(header, _OFFSET_NAMES) if has_offsets else None
    for row in (row for row in rows if not row[vol].blank):
        offset = 0.0
        if column is not None and row[column].word != "atm":
            offset = row[column].number(
                offset_unit or header[column].stated_unit, "swaption_offset_unit"
            )
        yield row[expiry], row[tenor], offset, row[vol]
