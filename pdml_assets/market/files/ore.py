"""The lines of an ORE market data file: a date, a key with slashes, and a value."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from pdml_assets.errors import InputError
from pdml_assets.market.caps.quotes import second_value
from pdml_assets.market.files.cells import DATE_ORDERS, Cell, parse_date, read_dates
from pdml_assets.market.files.source import Source
from pdml_assets.market.indices import Conventions
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import Tenor, parse_tenor, require_tenor

MAX_LINES = 2_000_000
_KEY = re.compile(r"(?<![A-Z_])[A-Z_]{2,40}/[A-Z_]{2,40}/[^\s,;\"']+")
_SEPARATORS = " \t,;\"'"


class Line(NamedTuple):
    date: str
    fields: tuple[str, ...]
    cell: Cell

    def tenor(self, position: int) -> Tenor:
        return require_tenor(self.fields[position], self.cell.place)

    def malformed(self) -> InputError:
        cause = f"the key {'/'.join(self.fields)[:80]} does not have the fields of its kind"
        return InputError(self.cell.place, cause, "Correct or remove the line.")


def all_lines(source: Source, kinds: tuple[str, ...]) -> list[Line]:
    """The lines of any date whose key starts with one of `kinds`."""
    text = source.text().upper()
    if text.count("\n") > MAX_LINES:
        cause = f"the file is over the limit of {MAX_LINES:,} lines"
        raise InputError(source.name, cause, "Keep one day's data in it.")
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        key = _KEY.search(line)
        if key and key[0].startswith(kinds) and not line.lstrip().startswith("#"):
            value = line[key.end() :].partition("#")[0].strip(_SEPARATORS)
            cell = Cell(value, f"{source.name}, line {number}")
            lines.append(Line(line[: key.start()].strip(_SEPARATORS), (*key[0].split("/"),), cell))
    return lines


def day_lines(day: MarketDay, kinds: tuple[str, ...]) -> list[Line]:
    """The lines of the market's date and currency."""
    source = day.sources["ore"]
    lines = [line for line in all_lines(source, kinds) if day.conventions.currency in line.fields]
    spellings = {line.date: Cell(line.date, line.cell.place) for line in lines}
    order = day.keys.choice("date_order", DATE_ORDERS)
    if order is None and any(parse_date(text, "day_first") == day.as_of for text in spellings):
        order = "day_first"  # `as_of` settles it
    dates = {
        text: read_dates([cell], order or _readable_order(text))[0]
        for text, cell in spellings.items()
    }
    if dates and day.as_of not in dates.values():
        cause = f"it has no quotes of {day.as_of}; its latest are of {max(dates.values())}"
        raise InputError(source.name, cause, "Check `as_of` in market.yaml.")
    return [line for line in lines if dates[line.date] == day.as_of]


def _readable_order(text: str) -> str:
    return "month_first" if parse_date(text, "month_first") else "day_first"


def distinct(lines: Iterable[Line]) -> list[Line]:
    """Each key once; a key that is repeated must repeat its value."""
    by_key: dict[tuple[str, ...], Line] = {}
    for line in lines:
        first = by_key.setdefault(line.fields, line)
        if first.cell.number() != line.cell.number():
            raise second_value(line.cell, first.cell)
    return list(by_key.values())


def split_name(line: Line) -> tuple[str, Line]:
    """Take out the index name that may follow the currency."""
    fields = line.fields
    if len(fields) > 4 and re.match("[A-Z]", fields[3]) and not parse_tenor(fields[3]):
        return fields[3], line._replace(fields=fields[:3] + fields[4:])
    return "", line


def of_index(lines: Iterable[Line], index: Conventions) -> list[Line]:
    """The lines that name this index if there are any, and otherwise those that name none."""
    named = [split_name(line) for line in lines]
    own = [line for name, line in named if name and names_index(name, index)]
    return own or [line for name, line in named if not name]


def names_index(name: str, index: Conventions) -> bool:
    words = set(re.split("[-_]", name.replace("ESTER", "ESTR"))) - {index.currency}
    return words <= set(re.split("[-_ ]", index.name.upper()))
