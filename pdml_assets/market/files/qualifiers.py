"""Columns that say what a row's numbers are: their date, index, frequency, unit, type or shift."""

import re
from collections.abc import Callable, Iterator
from datetime import date

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import DATE_ORDERS, UNIT_WORDS, Cell, read_dates
from pdml_assets.market.files.frames import Frame, unit_of
from pdml_assets.market.files.headings import listed, meaning_of
from pdml_assets.market.files.tables import Row
from pdml_assets.market.index_names import IndexName, names_index, read_index_name
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import Tenor, parse_tenor

_FREQUENCIES = {
    **dict.fromkeys(["annual", "annually", "yearly", "a", "1", "pa"], Tenor(12)),
    **dict.fromkeys(["semi", "semiannual", "semiannually", "s", "sa", "2", "6s"], Tenor(6)),
    **dict.fromkeys(["quarterly", "q", "4", "3s"], Tenor(3)),
    **dict.fromkeys(["monthly", "m", "12", "1s"], Tenor(1)),
    **dict.fromkeys(["daily", "overnight"], Tenor(0, 1)),
}


def columns_of(frame: Frame, meaning: str) -> Iterator[int]:
    """Take each column with this meaning."""
    for at in frame.free():
        if meaning_of(frame.header[at]) == meaning and frame.filled(at) and not frame.is_aside(at):
            yield frame.take(at)


def unknown(frame: Frame, at: int, cell: Cell, what: str) -> InputError:
    remedy = f"Correct it, or leave the column out. {frame.remedy('ignore', frame.header[at])}"
    return cell.refuse(f"is not {what} that pdml knows", remedy)


def keep_rows(frame: Frame, at: int, test: Callable[[Cell], object], reason: str, key: str) -> None:
    """Keep the rows whose cell is empty or passes, of which there must be some."""
    seen = {row[at].text: row[at] for row in frame.rows}
    passed = {text for text, cell in seen.items() if cell.blank or test(cell)}
    frame.keep(lambda row: row[at].text in passed, reason)
    if not frame.rows:
        cause = f"no row can be used, as {reason}: the column holds {listed(seen.values())}"
        raise InputError(frame.header[at].place, cause, f"Check {key} in market.yaml.")


def keep_the_day(frame: Frame, day: MarketDay) -> None:
    """Keep the rows of the market's date and currency."""
    for at in columns_of(frame, "date"):
        dates = _dates(frame, at, day)
        reason = f"the date is not {day.as_of}"
        keep_rows(
            frame,
            at,
            {cell for cell in dates if dates[cell] == day.as_of}.__contains__,
            reason,
            "`as_of`",
        )
    currency = day.conventions.currency
    for at in columns_of(frame, "currency"):
        reason = f"the currency is not {currency}"
        keep_rows(frame, at, lambda cell: cell.text.upper() == currency, reason, "`index`")


def _dates(frame: Frame, at: int, day: MarketDay) -> dict[Cell, date]:
    """A date on every row, or on one row only, where it is the whole table's."""
    cells = frame.filled(at)
    if len(cells) < len(frame.rows) and len({cell.text for cell in cells}) > 1:
        cells = [row[at] for row in frame.rows]
    cells = list({cell.text: cell for cell in cells}.values())
    order = day.keys.choice("date_order", DATE_ORDERS)
    if order is None:
        fitting = [each for each in DATE_ORDERS if day.as_of in _dates_or_none(cells, each)]
        order = fitting[0] if len(fitting) == 1 else None
    dates = dict(zip((cell.text for cell in cells), read_dates(cells, order), strict=True))
    return {cell: dates[cell.text] for cell in frame.filled(at)}


def _dates_or_none(cells: list[Cell], order: str) -> list[date]:
    try:
        return read_dates(cells, order)
    except InputError:
        return []


def index_names(
    frame: Frame, day: MarketDay, *, with_discounting: bool = False
) -> Callable[[Row], IndexName]:
    """Keep the rows of the day's index, on any tenor; the result gives a row's name for it."""
    index, columns = day.conventions, []

    def fits(cell: Cell) -> bool:
        discounts = with_discounting and read_index_name(cell.text).discounts(index)
        return discounts or names_index(cell.text, index)

    for at in columns_of(frame, "index"):
        cells = frame.filled(at)
        if all(cell.text.isdigit() for cell in cells):
            frame.notes.append(f"{frame.header[at].place}: this index only numbers the rows.")
        elif len({cell.text for cell in cells}) == 1 and frame.header[at].word != "index":
            name = read_index_name(cells[0].text)
            if name.known or not name.fits(index):
                keep_rows(frame, at, fits, f"the index is not {index.name}", "`index`")
                columns.append(at)
            else:
                frame.notes.append(
                    f"{cells[0].place}: {cells[0].text[:40]!r} is taken as {index.name}."
                )
        else:
            keep_rows(frame, at, fits, f"the index is not {index.name}", "`index`")
            columns.append(at)
    return lambda row: read_index_name(" ".join(row[at].text for at in columns))


def read_frequency(cell: Cell) -> Tenor | None:
    """`3M`, `vs 6m`, `Quarterly`, or payments a year."""
    text = re.sub(r"^vs?\.? ?(?=\d)|[ .-]", "", cell.text.lower().removesuffix(".0"))
    return _FREQUENCIES.get(text) or (None if cell.numeric else parse_tenor(text))


def row_units(frame: Frame, day: MarketDay, key: str) -> Callable[[Row], str | None]:
    """The unit of a row's values, from a column of units or from `key`; they must agree."""
    declared = unit_of(day, key)
    columns = list(columns_of(frame, "unit"))
    if len(columns) > 1:
        frame.only(columns, "unit")

    def unit(row: Row) -> str | None:
        if not columns or row[columns[0]].blank:
            return declared
        cell = row[columns[0]]
        if cell.text.lower() not in UNIT_WORDS:
            raise unknown(frame, columns[0], cell, "a unit")
        if declared not in (None, UNIT_WORDS[cell.text.lower()]):
            raise cell.refuse(
                f"is not {declared}, as `{key}` says", f"Remove `{key}`, or the column."
            )
        return UNIT_WORDS[cell.text.lower()]

    return unit
