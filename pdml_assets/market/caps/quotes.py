"""Vol quotes as they were read, checked for a plausible unit and type."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import UNIT_EXPONENTS, Cell
from pdml_assets.market.files.keys import Keys
from pdml_assets.market.tenors import Tenor

NEEDS_SHIFT = "A lognormal vol needs that: set `shift`, or give normal vols."
# Bounds on a surface's median, so that a few bad cells do not read as a wrong unit.
_USUAL_VOLS = {"normal": (3e-4, 0.075), "lognormal": (0.02, 5.0)}
_POSSIBLE_VOLS = (1e-7, 1e4)
_HIGHEST_STRIKE = 0.5
_LOWEST_STRIKE_RANGE = 0.002
_HIGHEST_SHIFT = 0.2
_MAX_STRIKES = 500
_MAX_TENORS = 200


class Quote(NamedTuple):
    tenor: Tenor
    strike: float | None  # None for an ATM quote whose strike follows from the curves
    atm: bool
    vol: float
    cell: Cell


class SwaptionQuote(NamedTuple):
    expiry: Tenor
    tenor: Tenor
    offset: float  # strike less forward
    vol: float
    shift: float
    cell: Cell


@dataclass(frozen=True)
class VolStyle:
    """How vols are quoted. The shift travels with them."""

    vol_type: str
    unit: str
    shift: float = 0.0


@dataclass(frozen=True, eq=False)
class Quotes:
    """Cap or caplet quotes in order of tenor and strike, one array element each."""

    flat: bool  # flat cap vols, as opposed to caplet vols
    style: VolStyle
    three_month_until: int  # caps of up to this many months are on the 3M index
    cells: tuple[str, ...]
    months: np.ndarray
    strike: np.ndarray  # NaN where it is the at-the-money rate of the curves
    atm: np.ndarray
    vol: np.ndarray  # decimal
    bump: np.ndarray  # added to the normal vol by a scenario


def collect_quotes(
    name: str, found: Sequence[Quote], style: VolStyle, *, flat: bool, three_month_until: int
) -> Quotes:
    """Check the quotes of the file `name`, and put them in order."""
    if not found:
        raise InputError(name, "there are no vol quotes in it", "Check the file and its layout.")
    check_vols([(quote.vol, quote.cell) for quote in found], style, "")
    _check_strikes(found, style)
    unique: dict[tuple[Tenor, bool, float], Quote] = {}
    for quote in found:
        if quote.tenor.days:
            raise quote.cell.refuse(f"has the tenor {quote.tenor}", "Give tenors in whole months.")
        key = (quote.tenor, quote.atm, 0.0 if quote.atm else quote.strike or 0.0)
        first = unique.setdefault(key, quote)
        if (first.vol, first.strike) != (quote.vol, quote.strike):
            raise second_value(quote.cell, first.cell)
    if len({key[2] for key in unique}) > _MAX_STRIKES or len({k[0] for k in unique}) > _MAX_TENORS:
        cause = f"the surface is over the limit of {_MAX_STRIKES} strikes or {_MAX_TENORS} tenors"
        raise InputError(name, cause, "Thin it out.")
    quotes = [unique[key] for key in sorted(unique)]
    return Quotes(
        flat,
        style,
        three_month_until,
        cells=tuple(quote.cell.place for quote in quotes),
        months=np.array([quote.tenor.months for quote in quotes]),
        strike=np.array([quote.strike for quote in quotes], dtype=float),
        atm=np.array([quote.atm for quote in quotes]),
        vol=np.array([quote.vol for quote in quotes]),
        bump=np.zeros(len(quotes)),
    )


def read_shift(keys: Keys, key: str, vol_type: str | None) -> float | None:
    if key not in keys:
        return None
    cell = keys.cells[key]
    shift = cell.number()
    if not 0 <= shift <= _HIGHEST_SHIFT:
        raise cell.refuse(f"would be a shift of {shift:.0%}", "Write it like 0.03 or 3%.")
    if shift and vol_type == "normal":
        raise cell.refuse("shifts normal vols", f"Remove `{key}`, or declare the vols lognormal.")
    return shift


def second_value(cell: Cell, first: Cell) -> InputError:
    cause = f"is a second value for one quote, after {first.text!r} at {first.place}"
    return cell.refuse(cause, "Keep one of them.")


def check_vols(vols: Sequence[tuple[float, Cell]], style: VolStyle, key_prefix: str) -> None:
    """Refuse vols that are not positive, or whose size belies their declared unit or type."""
    for vol, cell in vols:
        if vol <= 0:
            raise cell.refuse("is not a positive vol", "Correct the cell, or leave it empty.")
    median, cell = sorted(vols)[len(vols) // 2]
    low, high = _USUAL_VOLS[style.vol_type]
    if not low <= median <= high:
        size = f"{median * 1e4:,.6g} bp" if style.vol_type == "normal" else f"{median * 100:,.6g}%"
        cause = f"would be a {style.vol_type} vol of {size}, and it is typical of the file"
        raise cell.refuse(cause, _likely_styles(median, style, key_prefix))
    for vol, cell in vols:
        if not _POSSIBLE_VOLS[0] < vol < _POSSIBLE_VOLS[1]:
            raise cell.refuse("cannot be a vol", "Correct the cell, or leave it empty.")


def _likely_styles(median: float, style: VolStyle, key_prefix: str) -> str:
    written = median / 10.0 ** UNIT_EXPONENTS[style.unit]
    likely = [
        f"`{key_prefix}vol_type: {vol_type}` with `{key_prefix}vol_unit: {unit}`"
        for vol_type, (low, high) in _USUAL_VOLS.items()
        for unit, exponent in UNIT_EXPONENTS.items()
        if low <= written * 10.0**exponent <= high and (vol_type, unit) != ("lognormal", "bp")
    ]
    if not likely:
        return "Check that the file holds vols, and their unit and type in market.yaml."
    return f"The likely setting in market.yaml is {', or '.join(likely)}."


def _check_strikes(found: Sequence[Quote], style: VolStyle) -> None:
    struck = [(quote.strike, quote.cell) for quote in found if quote.strike is not None]
    for strike, cell in struck:
        if abs(strike) > _HIGHEST_STRIKE:
            remedy = "Check `strike_unit`: the strikes are likely in percent or bp."
            raise InputError(cell.place, f"the strike would be {strike:.0%}", remedy)
        if style.vol_type == "lognormal" and strike + style.shift <= 0:
            cause = f"the strike {strike:.3%} plus the shift {style.shift:.3%} is not above zero"
            raise InputError(cell.place, cause, NEEDS_SHIFT)
    fixed = {abs(quote.strike or 0) for quote in found if not quote.atm}
    if len(fixed) > 3 and max(fixed) < _LOWEST_STRIKE_RANGE:
        cause = f"all strikes would lie within {max(fixed):.3%} of zero"
        remedy = "Check `strike_unit`: the strikes are likely decimals."
        raise InputError(struck[0][1].place, cause, remedy)
