"""Lengths of time as the market writes them."""

import calendar
import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from pdml_assets.errors import InputError

DAYS_PER_YEAR = 365.0  # model time is ACT/365F
_LONGEST_MONTHS = 1200
_NUMBER = r"\d{1,5}(?:\.\d{1,20})?"
_PART = rf"({_NUMBER})(years?|yrs?|y|months?|mths?|mos?|m|weeks?|wks?|w|days?|d)"


class Tenor(NamedTuple):
    """Whole months, or whole days."""

    months: int
    days: int = 0

    def __str__(self) -> str:
        if self.days:
            return f"{self.days}D" if self.days % 7 else f"{self.days // 7}W"
        return f"{self.months}M" if self.months % 12 else f"{self.months // 12}Y"

    @property
    def years(self) -> float:
        return self.months / 12 + self.days / DAYS_PER_YEAR


@lru_cache(maxsize=256)
def parse_tenor(text: str) -> Tenor | None:
    """Read `1Yr`, `18m`, `1Y6M`, `2 weeks`, `ON`, `SW` or a number of years; else None."""
    text = re.sub(r"(?<=\d)-(?=[a-z])|\s", "", text.lower()).replace(",", ".")
    if text in ("on", "o/n", "overnight"):
        return Tenor(0, 1)
    if text in ("sw", "s/w"):
        return Tenor(0, 7)
    if re.fullmatch(_NUMBER, text):
        text += "y"
    if not re.fullmatch(f"(?:{_PART}){{1,2}}", text):
        return None
    parts = [(float(count), unit[0]) for count, unit in re.findall(_PART, text)]
    months = sum(count * {"y": 12, "m": 1}.get(unit, 0) for count, unit in parts)
    days = sum(count * {"w": 7, "d": 1}.get(unit, 0) for count, unit in parts)
    tenor = Tenor(round(months), round(days))
    whole = abs(months - tenor.months) < 0.05 and days == tenor.days
    in_range = 0 < tenor.years <= _LONGEST_MONTHS / 12
    return tenor if whole and in_range and not (months and days) else None


def require_tenor(text: str, place: str) -> Tenor:
    tenor = parse_tenor(text)
    if tenor is None:
        raise InputError(
            place, f"{text[:40]!r} is not a tenor of up to 100 years", "Write it like 18M or 2Y."
        )
    return tenor


def in_periods_of(length: Tenor, period: Tenor) -> Tenor:
    """Where periods are 28 days, the market's year is 13 of them and its quarter is 3."""
    if period.days and length.months:
        return Tenor(0, period.days * (13 * length.months // 12))
    return length


def days_ahead(start: date, tenor: Tenor) -> int:
    """Calendar days from `start` to `start + tenor`, with no holiday adjustment."""
    year, month = divmod(start.year * 12 + start.month - 1 + tenor.months, 12)
    day = min(start.day, calendar.monthrange(year, month + 1)[1])
    return (date(year, month + 1, day) - start).days + tenor.days
