"""Numbers and dates as people type them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from pdml_assets.errors import InputError

UNIT_EXPONENTS = {"decimal": 0, "percent": -2, "bp": -4}
UNIT_WORDS = {
    **dict.fromkeys(["%", "pct", "percent", "percentage"], "percent"),
    **dict.fromkeys(["bp", "bps", "basis points"], "bp"),
    **dict.fromkeys(["decimal", "absolute", "abs"], "decimal"),
}
DATE_ORDERS = ("day_first", "month_first")
_BLANKS = {"", "-", "--", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,3}))?(%|bps?)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"[t ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|utc|[+-]\d\d:?\d\d)?$")
_EXCEL_EPOCH = date(1899, 12, 30)
_YEARS = range(1950, 2200)  # QuantLib's dates end with 2199


class Cell(NamedTuple):
    text: str
    place: str  # the file and the position in it

    @property
    def blank(self) -> bool:
        return self.text.lower() in _BLANKS

    @property
    def word(self) -> str:
        """The text as a column name: `ATM Strike (%)` is `atm_strike`."""
        return "_".join(_words(self.text.partition("(")[0].partition("[")[0]))

    @property
    def words(self) -> tuple[str, ...]:
        """Every word, in lower case: `ZeroRate (annual)` has three."""
        return _words(self.text)

    @property
    def stated_unit(self) -> str | None:
        """The unit in a column name such as `Strike (%)` or `vol_bp`."""
        text = self.text.lower()
        found = re.search(
            r"[^\d\s] ?(%)|(?:[(\[_]|(?<!\d) )(percent|pct|bps?|decimal)(?:[)\],]|$)", text
        )
        return None if found is None or self.numeric else UNIT_WORDS[found[1] or found[2]]

    @property
    def numeric(self) -> bool:
        return _match_number(self.text) is not None

    @property
    def carries_unit(self) -> bool:
        """Whether it is a number with its own `%` or `bp`."""
        found = _match_number(self.text)
        return bool(found and found[3])

    @property
    def is_date(self) -> bool:
        return any(parse_date(self.text, order) for order in DATE_ORDERS)

    def refuse(self, cause: str, remedy: str) -> InputError:
        return InputError(self.place, f"{self.text[:40]!r} {cause}", remedy)

    def number(self, unit: str | None = "decimal", unit_key: str = "") -> float:
        """The value as a decimal. A cell may carry its own `%` or `bp`."""
        found = _match_number(self.text)
        if found is None:
            remedy = "Fill it in" if self.blank else "Correct it"
            raise self.refuse("is not a number", f"{remedy}, or remove that quote.")
        digits, exponent, suffix = found.groups()
        if suffix:
            own = "percent" if suffix == "%" else "bp"
            if unit not in (None, own, "decimal"):  # a spreadsheet shows decimals as percent
                raise self.refuse(f"is not in {unit}, as `{unit_key}` says", "Make the two agree.")
            unit = own
        if unit is None:
            remedy = f"Set `{unit_key}` in market.yaml to percent, decimal or bp."
            raise self.refuse("has no unit", remedy)
        # Scaling the text, not the float, makes 0.35% and 0.0035 the same number.
        value = float(f"{digits}e{int(exponent or 0) + UNIT_EXPONENTS[unit]}")
        if abs(value) > 1e12:
            raise self.refuse("is too large", "Correct the cell.")
        return value + 0.0


def read_dates(cells: Sequence[Cell], order: str | None, earliest: date = date.min) -> list[date]:
    """One column's dates. The whole column, and `earliest`, settle whether days come first."""
    orders = (order,) if order else DATE_ORDERS
    readings = [[parse_date(cell.text, choice) for cell in cells] for choice in orders]
    fullest = min(readings, key=lambda dates: dates.count(None))
    if None in fullest:
        raise cells[fullest.index(None)].refuse("is not a date", "Write it like 2024-03-19.")
    whole = [[day for day in dates if day] for dates in readings if None not in dates]
    fitting = [dates for dates in whole if min(dates, default=earliest) >= earliest] or whole
    for cell, first, second in zip(cells, fitting[0], fitting[-1], strict=True):
        if first != second:
            raise cell.refuse(
                f"is ambiguous: it could be {first} or {second}",
                "Write dates year first, or set `date_order` to day_first or month_first.",
            )
    return fitting[0]


def parse_date(text: str, order: str) -> date | None:
    text = _CLOCK.sub("", text.lower()[:60])
    if re.fullmatch(r"[2-9]\d{4}([.,]\d*)?", text):
        return _EXCEL_EPOCH + timedelta(days=int(text[:5]))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    numbers = re.findall(r"\d+", text)
    names = [word[:3] for word in re.findall(r"[a-z]+", text) if word[:3] in _MONTHS]
    if len(names) == 1 and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = _MONTHS.index(names[0]) + 1
    elif len(numbers) != 3 or re.search("[a-z]", text):
        return None
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif order == "day_first" or "." in text:  # nobody writes the month first with points
        day, month, year = numbers
    else:
        month, day, year = numbers
    full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 90 else 1900)
    with suppress(ValueError, OverflowError):
        return date(full_year, int(month), int(day)) if full_year in _YEARS else None
    return None


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:200].replace("€", "E"))
    return tuple(re.findall(r"[a-z0-9]+", spaced.lower()))


@lru_cache(maxsize=4096)
def _match_number(text: str) -> re.Match[str] | None:
    if len(text) > 60:
        return None
    text = re.sub(r"(?<=^[+-]) +| +(?=%|bp)", "", text.lower()).replace(",", ".")
    # Accountants write a negative number as (0.5) or 0.5-.
    return _NUMBER.fullmatch(re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", text))
