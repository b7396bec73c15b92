"""The terms of a callable trade, checked once as they come in from Python or from a book."""

import datetime
import math
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market import Tenor, parse_tenor

_HIGHEST_RATE = 0.5
_LONGEST_NOTICE_DAYS = 260
_YEARS = range(1950, 2190)


def rate(name: str, value: object) -> float:
    if not isinstance(value, Real) or not abs(float(value)) <= _HIGHEST_RATE:
        raise InputError(name, f"{value!r} is not a rate", "Give a decimal: 0.04 for 4%.")
    return float(value)


def side_of(payer: object) -> int:
    if payer not in (True, False):
        raise InputError("payer", f"{payer!r} is not True or False", "False is a receiver.")
    return 1 if payer else -1


def when(name: str, value: object) -> Tenor | datetime.date:
    """A length of time or a date."""
    if tenor := parse_tenor(str(value)):
        return tenor
    with suppress(ValueError):
        day = datetime.datetime.fromisoformat(str(value)).date()
        if day.year in _YEARS:
            return day
    cause = f"{str(value)[:40]!r} is neither a tenor nor a date"
    raise InputError(name, cause, "Write it like 18M, 2Y or 2031-03-19.")


def notice_period(value: object) -> int | Tenor | None:
    """Business days, or a length of time."""
    text = str(value).lower().removesuffix("bd").strip()
    if value is None:
        return None
    if text.isdecimal() and (isinstance(value, Integral | str)):
        if int(text) <= _LONGEST_NOTICE_DAYS:
            return int(text)
    elif text[-1:].isalpha() and (tenor := parse_tenor(text)) and tenor.years <= 1:
        return tenor
    remedy = "Give business days, such as 5, or a time of up to a year, such as 30D or 1M."
    raise InputError("notice", f"{value!r} is not a notice period", remedy)


def outstanding(notionals: Sequence[float] | str | None, periods: int) -> np.ndarray:
    """The share of the notional in each fixed period."""
    if notionals is None:
        return np.ones(periods)
    if isinstance(notionals, str) and notionals.lower() == "linear":
        return 1 - np.arange(periods) / periods
    remedy = f"Give 'linear', or a positive share of the notional for each of {periods} periods."
    shares = list(notionals) if isinstance(notionals, Sequence | np.ndarray) else [None]
    if not all(isinstance(each, Real) and 0 < float(each) < math.inf for each in shares):
        raise InputError("amortisation", f"{str(notionals)[:40]!r} cannot be used", remedy)
    if len(shares) != periods:
        cause = f"it has {len(shares)} values for {periods} fixed periods"
        raise InputError("amortisation", cause, remedy)
    return np.array(shares, float)
