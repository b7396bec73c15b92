"""Curves from an ORE file's deposits, FRAs, futures, swaps and basis swaps."""

import re
from dataclasses import replace

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.curves.bootstrap import RateQuote, bootstrap_curves, bootstrap_tenors
from pdml_assets.market.curves.curve import Curve, Curves
from pdml_assets.market.curves.futures import consistent_strip, futures, imm_fra_dates
from pdml_assets.market.files.ore import OreDay
from pdml_assets.market.files.ore_lines import Line
from pdml_assets.market.index_names import names_index, read_index_name
from pdml_assets.market.tenors import Tenor, parse_tenor

_FIELD_COUNTS = {"MM": 5, "FRA": 5, "IR_SWAP": 6}
_HIGHEST_RATE = 1.0
_BASIS_YEARS = 10  # further out, real bases do change sign
_LEGS = ("shorter", "longer")


def read_ore_curves(ore: OreDay) -> Curves:
    ore.require_date()
    day, index = ore.day, ore.day.conventions
    quotes = _overnight_quotes(ore)
    if index.kind == "term":
        quotes += _forecast_quotes(ore, index.tenor_months, quotes)
    elif not quotes:
        raise _no_swaps(ore, "1D")
    curves = bootstrap_curves(day.as_of, index, quotes)
    _check_basis(ore, quotes)
    if index.short_swap_months and not curves.forecast_3m:
        return _with_short_curve(ore, curves, quotes)
    return curves


def _no_swaps(ore: OreDay, tenor: str) -> InputError:
    example = f"IR_SWAP/RATE/{ore.day.conventions.currency}/2D/{tenor}/5Y"
    cause = f"there are no swaps to build the {ore.day.index} curve from"
    return InputError(ore.name, cause, f"Check `index`, or add lines like {example}.")


def _tenor(ore: OreDay, months: int) -> Tenor:
    index = ore.day.conventions
    return (
        Tenor(0, 1)
        if not months
        else index.tenor
        if months == index.tenor_months
        else Tenor(months)
    )


def _select(ore: OreDay, kind: str, position: int, months: int) -> list[Line]:
    """The rates of a kind with this floating tenor at a position counted from the key's end."""
    chosen = [line for line in ore.lines if line.fields[:2] == (kind, "RATE")]
    for line in chosen:
        if len(line.fields) != _FIELD_COUNTS[kind]:
            raise line.malformed()
    return [line for line in chosen if parse_tenor(line.fields[position]) == _tenor(ore, months)]


def _rate(ore: OreDay, line: Line) -> float:
    rate = ore.value(line)
    if abs(rate) > _HIGHEST_RATE:
        raise line.cell.refuse(f"is a rate of {rate:.0%}", "ORE files hold rates as decimals.")
    return rate


def _spot_quotes(ore: OreDay, kind: str, months: int, lines: list[Line]) -> list[RateQuote]:
    lines = ore.keep(
        lines,
        lambda line: bool(re.fullmatch("[0-5]D", line.fields[3])),
        "the start is not within five days",
    )
    return [
        RateQuote(
            kind, months, line.tenor(-1), _rate(ore, line), line.cell.place, int(line.fields[3][0])
        )
        for line in lines
    ]


def _overnight_quotes(ore: OreDay) -> list[RateQuote]:
    index = ore.day.conventions
    swaps = _select(ore, "IR_SWAP", -2, 0)
    names = sorted({line.index_name for line in swaps})
    name = next((name for name in names if name and names_index(name, index)), "")
    if names and name not in names:
        if index.kind == "overnight" or len(names) > 1:
            ore.leave(swaps, f"it is not clear that {' or '.join(names)} discounts {index.name}")
            return []
        name = names[0]
    if swaps and not name and index.kind == "overnight":
        ore.notes.append(f"No OIS quote names {index.name}, so those that name no index are used.")

    def named(found: list[Line]) -> list[Line]:
        reason = f"the overnight curve is that of the keys which name {name or 'no index'}"
        return ore.keep(found, lambda line: line.index_name == name, reason)

    quotes = _spot_quotes(ore, "ois", 0, named(swaps))
    if not quotes:
        return []
    first, deposits = _shortest(quotes), named(_select(ore, "MM", -1, 0))
    if first.years > 1 / 52 - 1e-3:
        quotes += _spot_quotes(ore, "deposit", 0, deposits)
    else:
        ore.leave(deposits, "swaps cover that period")
    if index.kind == "overnight":
        return _stripped(ore, 0, quotes + futures(ore, 0, first), [])
    return quotes


def _shortest(quotes: list[RateQuote]) -> Tenor:
    return min((quote.tenor for quote in quotes), key=lambda tenor: tenor.years)


def _stripped(
    ore: OreDay, months: int, quotes: list[RateQuote], before: list[RateQuote]
) -> list[RateQuote]:
    def build(own: list[RateQuote]) -> Curve:
        return bootstrap_tenors(ore.day.as_of, ore.day.conventions, before + own)[0][months]

    return consistent_strip(ore, quotes, build)


def _swaps(ore: OreDay, months: int) -> list[Line]:
    return ore.of_index(_select(ore, "IR_SWAP", -2, months))


def _forecast_quotes(ore: OreDay, months: int, before: list[RateQuote]) -> list[RateQuote]:
    """A term curve's quotes, with those of another curve if it is a basis over that one."""
    base: list[RateQuote] = []
    swaps = _spot_quotes(ore, "swap", months, _swaps(ore, months))
    if not swaps:
        base, swaps = _basis_quotes(ore, months, before)
    if not swaps:
        raise _no_swaps(ore, str(_tenor(ore, months)))
    deposits = _spot_quotes(ore, "deposit", months, ore.of_index(_select(ore, "MM", -1, months)))
    quotes = deposits + _fras(ore, months) + futures(ore, months, _shortest(swaps)) + swaps
    return base + _stripped(ore, months, quotes, before + base)


def _fras(ore: OreDay, months: int) -> list[RateQuote]:
    quotes = [
        RateQuote("fra", months, line.tenor(3), _rate(ore, line), line.cell.place)
        for line in ore.of_index(_select(ore, "FRA", -1, months))
    ]
    for line in (line for line in ore.lines if line.fields[:2] == ("IMM_FRA", "RATE")):
        dates = imm_fra_dates(ore, line)
        if 3 * (int(line.fields[4]) - int(line.fields[3])) == months:
            rate = _rate(ore, line)
            quotes.append(
                RateQuote("fra", months, Tenor(months), rate, line.cell.place, None, dates)
            )
    return quotes


def _basis_lines(ore: OreDay, months: int, other: int) -> list[Line]:
    legs = {str(_tenor(ore, each)) for each in (months, other)}
    swaps = [line for line in ore.lines if line.fields[:2] == ("BASIS_SWAP", "BASIS_SPREAD")]
    swaps = [line for line in swaps if len(line.fields) in (6, 7) and set(line.fields[2:4]) == legs]
    index = ore.day.conventions

    def is_ours(line: Line) -> bool:
        """A name may follow the currency, and it names either leg."""
        name = read_index_name(line.fields[5])
        return len(line.fields) == 6 or name.fits(index) or (not other and name.discounts(index))

    return ore.keep(swaps, is_ours, "the key names another index")


def _basis_quotes(
    ore: OreDay, months: int, before: list[RateQuote]
) -> tuple[list[RateQuote], list[RateQuote]]:
    """The quotes of another curve that are still needed, and the basis swaps against it."""
    built = {quote.index_months for quote in before}
    for other in (other for other in (3, 6, 1, 0) if other != months):
        lines = _basis_lines(ore, months, other)
        if lines and (other in built or (other and _swaps(ore, other))):
            base = [] if other in built else _forecast_quotes(ore, other, before)
            return base, [_basis_quote(ore, line, months, other) for line in lines]
    return [], []


def _basis_quote(ore: OreDay, line: Line, months: int, other: int) -> RateQuote:
    leg, spread = ore.day.keys.choice("basis_spread_on", _LEGS), _rate(ore, line)
    if leg is None and other and "EUR" not in line.fields:
        on_other = line.fields[2] == str(_tenor(ore, months))  # the key's second leg
    else:
        on_other = (other < months) == (leg != "longer")
    if not other and not on_other:  # both legs pay on the same dates, so only the sign differs
        spread, on_other = -spread, True
    terms = (line.tenor(-1), spread, line.cell.place)
    return RateQuote("basis", months, *terms, other_months=other, spread_on_other=on_other)


def _check_basis(ore: OreDay, quotes: list[RateQuote]) -> None:
    """The longer tenor pays more, so a spread is positive only on the shorter tenor's leg."""
    basis = [quote for quote in quotes if quote.kind == "basis"]
    basis = [quote for quote in basis if quote.tenor.years <= _BASIS_YEARS] or basis
    if not basis:
        return
    first = basis[0]
    on_shorter = first.spread_on_other == (first.other_months < first.index_months)
    gap = np.median([quote.rate for quote in basis]) * (1 if on_shorter else -1)
    if gap < 0:
        legs = sorted((first.index_months, first.other_months))
        shorter, longer = (_tenor(ore, months) for months in legs)
        ore.notes.append(
            f"{first.place}: the basis puts the {longer} curve about {-1e4 * gap:.1f} bp below the "
            f"{shorter} curve. If the spread is on the other leg, set `basis_spread_on` to "
            "shorter or longer."
        )


def _with_short_curve(ore: OreDay, curves: Curves, quotes: list[RateQuote]) -> Curves:
    """Only swaptions on the shortest swaps need this curve, so its faults stop nothing."""
    day, months = ore.day, ore.day.conventions.short_swap_months
    has_swaps = _swaps(ore, months) or _basis_lines(ore, months, day.conventions.tenor_months)
    if not has_swaps:
        return curves
    try:
        short = _forecast_quotes(ore, months, quotes)
        both = bootstrap_curves(day.as_of, day.conventions, quotes + short)
    except InputError as error:
        ore.notes.append(f"There is no {months}M curve for swaps of a year. {error}")
        places = {quote.place for quote in quotes}
        others = [line for line in ore.lines if line.cell.place not in places]
        ore.give_back(others, f"the {months}M curve could not be built")
        return curves
    _check_basis(ore, short)
    return replace(curves, forecast_3m=both.forecast_3m, notes=both.notes)
