"""Headings put in pdml's own words, as by `curve_columns: {discount: DF}` in market.yaml."""

import re
from collections.abc import Collection
from dataclasses import replace

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.headings import is_tenor, listed, meaning_of
from pdml_assets.market.files.keys import Keys
from pdml_assets.market.files.tables import Row, Table, column_number

_AROUND_A_TENOR = {"cap", "caps", "atm", "vol", "swap", "rate"}
_TIME_UNITS = {"days", "weeks", "months"}


def name_columns(table: Table, keys: Keys, key: str, names: Collection[str]) -> Table:
    """The table with those columns under pdml's own headings, and without those to `ignore`."""
    wanted = []
    for name, cell in keys.group(key).items():
        if name not in (*names, "ignore"):
            remedy = suggest(name, [*names, "ignore"])
            raise InputError(cell.place, f"{name[:40]!r} is not a column of `{key}`", remedy)
        wanted += [(name, cell._replace(text=text)) for text in cell.text.split("\n")]
    if not wanted:
        return table
    cells = [cell for _, cell in wanted]
    header = max(range(len(table.rows)), key=lambda at: _matches(table.rows[at], cells))
    columns = [_column(table, table.rows[header], cell) for cell in cells]
    names_at = {at: name for at, (name, _) in zip(columns, wanted, strict=True)}
    if len(names_at) < len(wanted):
        raise InputError(cells[0].place, f"`{key}` names one column twice", "Keep one of the two.")
    ignored = [at for at, name in names_at.items() if name == "ignore"]
    if not _matches(table.rows[header], cells):
        table, header = _header_above(table, [at for at in names_at if at not in ignored])
    old = table.rows[header]
    new = [_renamed(cell, names_at[at]) if at in names_at else cell for at, cell in enumerate(old)]
    rows = [new if _texts(row) == _texts(old) else row for row in table.rows]
    kept = [at for at in range(len(old)) if at not in ignored]
    notes = [
        f"{old[at].place}: the column {old[at].text[:40]!r} is not used, as `{key}` ignores it."
        for at in ignored
    ]
    return replace(
        table,
        rows=[[row[at] for at in kept] for row in rows],
        widths=[width - sum(at < width for at in ignored) for width in table.widths],
        columns=[table.columns[at] for at in kept],
        notes=(*table.notes, *notes),
        named=frozenset(old[at].place for at in names_at),
    )


def plain_history(table: Table) -> Table:
    """The table with headings such as `1Y Cap` or `ATM 1Y`, beside a date, cut to their tenors."""

    def tenor_in(cell: Cell) -> Cell:
        rest = [word for word in cell.words if word not in _AROUND_A_TENOR]
        inner = cell._replace(text="".join(rest))
        is_cut = len(rest) == 1 < len(cell.words) and is_tenor(inner)
        return inner if is_cut else cell

    rows = list(table.rows)
    for at, row in enumerate(rows[:50]):
        if any(meaning_of(cell) == "date" for cell in row):
            cut = list(map(tenor_in, row))
            if sum(map(is_tenor, cut)) > 1:
                rows[at] = cut
    return replace(table, rows=rows)


def fullest_text(table: Table) -> Row:
    """The row that is most like a header."""
    return max(table.rows[:50], key=lambda row: sum(bool(c.text) and not c.numeric for c in row))


def _texts(row: Row) -> list[str]:
    return [cell.text for cell in row]


def _found(row: Row, wanted: Cell) -> list[int]:
    exact = [at for at, cell in enumerate(row) if cell.text.lower() == wanted.text.lower()]
    return exact or [at for at, cell in enumerate(row) if cell.word and cell.word == wanted.word]


def _matches(row: Row, wanted: list[Cell]) -> int:
    return sum(bool(_found(row, cell)) for cell in wanted)


def _column(table: Table, header: Row, wanted: Cell) -> int:
    found = _found(header, wanted)
    if len(found) > 1:
        raise wanted.refuse(f"heads two columns of {table.name}", "Give the column's letter.")
    if found:
        return found[0]
    if re.fullmatch("[A-Z]{1,2}", wanted.text) and column_number(wanted.text) in table.columns:
        return table.columns.index(column_number(wanted.text))
    remedy = f"Give a column's letter, or one of: {listed(fullest_text(table))}."
    raise wanted.refuse(f"is not a heading of {table.name}", remedy)


def _header_above(table: Table, columns: list[int]) -> tuple[Table, int]:
    """The header over columns that are known by letter; one is added where the file has none."""

    def is_data(row: Row) -> bool:
        return all(row[at].numeric or row[at].is_date or is_tenor(row[at]) for at in columns)

    first = next((at for at, row in enumerate(table.rows) if is_data(row)), 0)
    if not columns:
        return table, table.rows.index(fullest_text(table))
    if first and sum(bool(cell.text) for cell in table.rows[first - 1]) > 1:
        return table, first - 1
    empty = [Cell("", f"{table.name}, column {column + 1}") for column in table.columns]
    rows, widths, lines = list(table.rows), list(table.widths), list(table.lines)
    rows.insert(first, empty)
    widths.insert(first, len(empty))
    lines.insert(first, 0)
    return replace(table, rows=rows, widths=widths, lines=lines), first


def _renamed(heading: Cell, name: str) -> Cell:
    """What the old heading said of its unit stays."""
    unit = heading.stated_unit or next((w for w in heading.words if w in _TIME_UNITS), None)
    return heading._replace(text=f"{name} ({unit})" if unit else name)
