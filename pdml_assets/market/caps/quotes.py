"""Cap or caplet quotes as they were read, checked for a plausible unit and type."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.tenors import Tenor
from pdml_assets.market.vols import VolStyle, check_vol, check_vol_level, second_value

NEEDS_SHIFT = "A lognormal vol needs that: set `shift`, or give normal vols."
_HIGHEST_STRIKE = 0.5
_LOWEST_STRIKE_RANGE = 0.002
_MAX_STRIKES = 500
_MAX_TENORS = 200


class Quote(NamedTuple):
    tenor: Tenor
    strike: float | None  # None where it follows from the curves
    atm: bool
    vol: float
    cell: Cell
    offset: float = 0.0  # of the strike from ATM, where it is quoted so
    shift: float = 0.0
    period: Tenor | None = None  # the tenor of its index, where the file gives one


@dataclass(frozen=True, eq=False)
class Quotes:
    """Cap or caplet quotes in order of tenor and strike, one array element each."""

    flat: bool  # flat cap vols, as opposed to caplet vols
    style: VolStyle
    three_month_until: int  # caps of up to this many months are on the 3M index
    cells: tuple[str, ...]
    months: np.ndarray
    strike: np.ndarray  # NaN where it is the at-the-money rate of the curves, plus `offset`
    atm: np.ndarray
    vol: np.ndarray  # decimal
    bump: np.ndarray  # added to the normal vol by a scenario
    offset: np.ndarray
    shift: np.ndarray  # of a lognormal vol


def collect_quotes(
    found: Sequence[Quote], style: VolStyle, *, flat: bool, three_month_until: int
) -> Quotes:
    """Check the quotes, and put them in order."""
    if found:
        check_vol_level([(quote.vol, quote.cell) for quote in found], style, "")
    for quote in found:
        check_vol(quote.vol, quote.cell)
    _check_strikes(found, style)
    unique: dict[tuple[Tenor, bool, float], Quote] = {}
    for quote in found:
        if quote.tenor.days:
            raise quote.cell.refuse(f"has the tenor {quote.tenor}", "Give tenors in whole months.")
        key = (quote.tenor, quote.atm, 0.0 if quote.atm else quote.offset or quote.strike or 0.0)
        first = unique.setdefault(key, quote)
        if (first.vol, first.strike, first.shift) != (quote.vol, quote.strike, quote.shift):
            raise second_value(quote.cell, first.cell)
    strikes = {key if quote.offset else key[2] for key, quote in unique.items()}
    if len(strikes) > _MAX_STRIKES or len({k[0] for k in unique}) > _MAX_TENORS:
        cause = f"the surface is over the limit of {_MAX_STRIKES} strikes or {_MAX_TENORS} tenors"
        raise InputError(found[0].cell.place, cause, "Thin it out.")
    quotes = [unique[key] for key in sorted(unique)]
    shifts = {quote.shift for quote in quotes}
    return Quotes(
        flat,
        replace(style, shift=shifts.pop()) if len(shifts) == 1 else style,
        three_month_until,
        cells=tuple(quote.cell.place for quote in quotes),
        months=np.array([quote.tenor.months for quote in quotes], dtype=int),
        strike=np.array([quote.strike for quote in quotes], dtype=float),
        atm=np.array([quote.atm for quote in quotes], dtype=bool),
        vol=np.array([quote.vol for quote in quotes]),
        bump=np.zeros(len(quotes)),
        offset=np.array([quote.offset for quote in quotes]),
        shift=np.array([quote.shift for quote in quotes]),
    )


def _check_strikes(found: Sequence[Quote], style: VolStyle) -> None:
    for quote in found:
        strike, shift = quote.strike, quote.shift
        if abs(size := strike or quote.offset) > _HIGHEST_STRIKE:
            remedy = "Check `strike_unit`: the strikes are likely in percent or bp."
            raise InputError(quote.cell.place, f"the strike would be {size:.0%}", remedy)
        if style.vol_type == "lognormal" and strike is not None and strike + shift <= 0:
            cause = f"the strike {strike:.3%} plus the shift {shift:.3%} is not above zero"
            raise InputError(quote.cell.place, cause, NEEDS_SHIFT)
    fixed = {abs(quote.strike or 0) for quote in found if not (quote.atm or quote.offset)}
    if len(fixed) > 3 and max(fixed) < _LOWEST_STRIKE_RANGE:
        cause = f"all strikes would lie within {max(fixed):.3%} of zero"
        remedy = "Check `strike_unit`: the strikes are likely decimals."
        raise InputError(found[0].cell.place, cause, remedy)
