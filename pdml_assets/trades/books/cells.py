"""A trade's cells as people type them. Whatever could mean two things is refused."""

import datetime
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from pdml_assets.errors import InputError, suggest
from pdml_assets.market import parse_tenor
from pdml_assets.market.files.cells import DATE_ORDERS, Cell, parse_date

Meaning = TypeVar("Meaning")
# A bare rate above this is surely in percent.
_HIGHEST_DECIMAL = 0.2
_SIZES = {"k": 1e3, "000": 1e3, "000s": 1e3, "thousands": 1e3, "bn": 1e9}
_SIZES |= dict.fromkeys(["m", "mm", "mn", "mio", "million", "millions"], 1e6)
_GROUPED = re.compile(r"([1-9]\d{0,2}([.,' ])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,](\d*))?")


@dataclass(frozen=True)
class Spelling:
    """What a whole file shows of its habits: its decimal `marks`, and its `orders` of dates."""

    marks: frozenset[str]
    orders: tuple[str, ...]

    @classmethod
    def of(cls, rates: Sequence[Cell], dates: Sequence[Cell], order: str | None) -> "Spelling":
        marks = frozenset(m for cell in rates for m in ".," if cell.numeric and m in cell.text)
        days = [cell.text for cell in dates if not parse_tenor(cell.text) and cell.is_date]
        fitting = [each for each in DATE_ORDERS if all(parse_date(day, each) for day in days)]
        return cls(marks, (order,) if order else tuple(fitting or DATE_ORDERS))

    def when(self, cell: Cell) -> str:
        """A tenor, or a date with the year first."""
        if tenor := parse_tenor(cell.text):
            return str(tenor)
        days: set[datetime.date | None] = {parse_date(cell.text, each) for each in self.orders}
        readings = sorted(str(day) for day in days if day)
        if not readings:
            remedy = "Write it like 18M, 2Y or 2031-03-19."
            raise cell.refuse("is neither a tenor nor a date", remedy)
        if len(readings) > 1:
            raise cell.refuse(
                f"is ambiguous: it could be {' or '.join(readings)}",
                "Write dates year first, or set book.date_order to day_first or month_first.",
            )
        return readings[0]

    def notional(self, cell: Cell, heading: Cell) -> float:
        """`1,000,000`, `1.000.000,00`, `$1 000 000`, `(2.5mm)`, or `10` under `Notional (mm)`."""
        text = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", re.sub(r"[$€£¥]", "", cell.text).strip())
        found = re.fullmatch(
            r"([+-]?) *([\d.,' ]*\d[.,]?(?:e[+-]?\d{1,2})?) *([a-z]*)", text.lower()
        )
        if found and found[3] in ("", *_SIZES):
            sign, digits, suffix = found.groups()
            size = _SIZES.get(suffix) or next((_SIZES[w] for w in heading.words if w in _SIZES), 1)
            with suppress(ValueError):
                value = size * float(sign + self._ungrouped(digits, cell))
                if 0 < abs(value) <= 1e15:
                    return value
        raise cell.refuse("is not a notional", "Give an amount other than zero, such as 1000000.")

    def _ungrouped(self, digits: str, cell: Cell) -> str:
        grouped = _GROUPED.fullmatch(digits)
        if not grouped:
            return digits.replace(",", ".")
        whole, mark, fraction = grouped.groups()
        if mark in (self.marks or ".") and whole.count(mark) == 1 and fraction is None:
            remedy = "Write it with no mark between thousands, or with fewer decimals."
            raise cell.refuse("may hold a decimal mark or one between thousands", remedy)
        return f"{whole.replace(mark, '')}.{fraction or 0}"


def looks_like_percent(column: Sequence[Cell]) -> bool:
    """Whether half the bare rates are too high for decimals. Among them 0.15 is none either."""
    sizes = []
    for cell in column:
        with suppress(InputError):
            sizes += [] if cell.carries_unit else [abs(cell.number())]
    return 2 * sum(size > _HIGHEST_DECIMAL for size in sizes) >= max(len(sizes), 1)


def rate(cell: Cell, heading: Cell, is_in_percent: bool) -> float:
    """A decimal. The cell or its heading may give another unit."""
    if not cell.numeric:
        raise cell.refuse("is not a number", "Write it like 3.8% or 0.038.")
    if cell.carries_unit or heading.stated_unit:
        return cell.number(None if cell.carries_unit else heading.stated_unit)
    if abs(cell.number()) > _HIGHEST_DECIMAL or (cell.number() and is_in_percent):
        remedy = f"Write % or bp after it, or in the heading, as in '{heading.text[:40]} (%)'."
        raise cell.refuse("has no unit, and does not look like a decimal", remedy)
    return cell.number()


def price(cell: Cell) -> float:
    """A share of the notional: `1.02`, `102%` or `102`."""
    if not cell.numeric:
        raise cell.refuse("is not a price", "Write it like 102% or 1.02.")
    return cell.number() / (100 if cell.number() > 10 else 1)


def shares(cell: Cell) -> str | tuple[float, ...]:
    """`linear`, or a list such as `100% 80% 60%`."""
    if cell.word == "linear":
        return cell.word
    parts = [cell._replace(text=text) for text in re.split(r"[;|/ ]+(?!%)|, ", cell.text) if text]
    if not all(each.numeric and 0 < each.number() <= 5 for each in parts):
        remedy = "Write 'linear', or each fixed period's share of the notional: 100% 80% 60%."
        raise cell.refuse("is not a schedule of notionals", remedy)
    return tuple(each.number() for each in parts)


def choice(cell: Cell, meanings: Mapping[str, Meaning], noun: str, shown: Sequence[str]) -> Meaning:
    word = "_".join(cell.words)
    if word not in meanings:
        raise cell.refuse(f"is not {noun}", suggest(word, shown))
    return meanings[word]
