"""Curves from an ORE file's deposits, FRAs, overnight futures, swaps and basis swaps."""

import re
from datetime import date, timedelta

from pdml_assets.errors import InputError
from pdml_assets.market.curves.bootstrap import RateQuote, bootstrap_curves
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.files.ore import (
    Line,
    day_lines,
    distinct,
    names_index,
    of_index,
    split_name,
)
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import Tenor, days_ahead

_KINDS = ("MM/RATE/", "FRA/RATE/", "IR_SWAP/RATE/", "BASIS_SWAP/BASIS_SPREAD/", "OI_FUTURE/PRICE/")
_FIELD_COUNTS = {"MM": 5, "FRA": 5, "IR_SWAP": 6}
_SOFR_CONTRACTS = ("SRA", "SR3", "SFR", "SOFR")
_HIGHEST_RATE = 1.0


def read_ore_curves(day: MarketDay) -> Curves:
    lines, index = day_lines(day, _KINDS), day.conventions
    notes: list[str] = []
    quotes = _overnight_quotes(day, lines, notes)
    if index.kind == "term":
        own = _term_quotes(day, lines, index.tenor_months)
        if not any(quote.kind == "swap" for quote in own):
            own += _basis_quotes(day, lines, has_ois=bool(quotes))
        if not any(quote.kind in ("swap", "basis") for quote in own):
            raise _no_swaps(day, f"{index.tenor_months}M")
        quotes += own
    elif not quotes:
        raise _no_swaps(day, "1D")
    return bootstrap_curves(day.as_of, index, quotes, notes)


def _no_swaps(day: MarketDay, tenor: str) -> InputError:
    example = f"IR_SWAP/RATE/{day.conventions.currency}/2D/{tenor}/5Y"
    cause = f"there are no swaps to build the {day.index} curve from"
    return InputError(
        day.sources["ore"].name, cause, f"Check `index`, or add lines like {example}."
    )


def _select(lines: list[Line], kind: str, position: int, wanted: str) -> list[Line]:
    """The lines of a kind with `wanted` at a position counted from the key's end."""
    chosen = [line for line in lines if line.fields[0] == kind]
    for line in chosen:
        if len(split_name(line)[1].fields) != _FIELD_COUNTS[kind]:
            raise line.malformed()
    return [line for line in chosen if line.fields[position] == wanted]


def _rate(line: Line) -> float:
    rate = line.cell.number()
    if abs(rate) > _HIGHEST_RATE:
        raise line.cell.refuse(f"is a rate of {rate:.0%}", "ORE files hold rates as decimals.")
    return rate


def _spot_quotes(kind: str, months: int, lines: list[Line]) -> list[RateQuote]:
    """Instruments that start within days; forward-starting ones are not curve pillars here."""
    return [
        RateQuote(kind, months, line.tenor(-1), _rate(line), line.cell.place, int(lag[1]))
        for line in distinct(lines)
        if (lag := re.fullmatch(r"([0-5])D", line.fields[3]))
    ]


def _overnight_quotes(day: MarketDay, lines: list[Line], notes: list[str]) -> list[RateQuote]:
    index = day.conventions
    swaps = _select(lines, "IR_SWAP", -2, "1D")
    names = sorted({split_name(line)[0] for line in swaps})
    name = next((name for name in names if name and names_index(name, index)), "")
    if names and name not in names:
        if index.kind == "overnight" or len(names) > 1:
            return []
        name = names[0]
    if swaps and not name and index.kind == "overnight":
        notes.append(f"No OIS quote names {index.name}, so those that name no index are used.")

    def named(found: list[Line]) -> list[Line]:
        return [line for own, line in map(split_name, found) if own == name]

    quotes = _spot_quotes("ois", 0, named(swaps))
    if not quotes:
        return []
    first = min(quotes, key=lambda quote: quote.tenor.years).tenor
    if first.years > 1 / 52 - 1e-3:
        deposits = _spot_quotes("deposit", 0, named(_select(lines, "MM", -1, "1D")))
        quotes += deposits
    if index.name == "USD-SOFR":
        quotes += _futures(day.as_of, lines, day.as_of + timedelta(days_ahead(day.as_of, first)))
    return quotes


def _futures(as_of: date, lines: list[Line], first_swap_end: date) -> list[RateQuote]:
    """Three-month SOFR futures that have not begun and end before the first swap does."""
    quotes = []
    for line in distinct(line for line in lines if line.fields[0] == "OI_FUTURE"):
        if line.fields[-1] != "3M" or not line.fields[-2].endswith(_SOFR_CONTRACTS):
            continue
        expiry = re.fullmatch(r"(20\d\d)-(0[1-9]|1[0-2])", line.fields[3])
        if expiry is None:
            raise line.malformed()
        month = 12 * int(expiry[1]) + int(expiry[2]) - 1  # the month in which the period ends
        start, end = _third_wednesday(month - 3), _third_wednesday(month)
        if as_of <= start and end < first_swap_end:
            rate = 1 - line.cell.number() / 100
            quotes.append(
                RateQuote("future", 0, Tenor(3), rate, line.cell.place, dates=(start, end))
            )
    return quotes


def _third_wednesday(month: int) -> date:
    fifteenth = date(month // 12, month % 12 + 1, 15)
    return fifteenth + timedelta((2 - fifteenth.weekday()) % 7)


def _term_quotes(day: MarketDay, lines: list[Line], months: int) -> list[RateQuote]:
    def select(kind: str, position: int) -> list[Line]:
        return of_index(_select(lines, kind, position, f"{months}M"), day.conventions)

    fras = [
        RateQuote("fra", months, line.tenor(3), _rate(line), line.cell.place)
        for line in distinct(select("FRA", -1))
    ]
    deposits = _spot_quotes("deposit", months, select("MM", -1))
    return deposits + fras + _spot_quotes("swap", months, select("IR_SWAP", -2))


def _basis_quotes(day: MarketDay, lines: list[Line], has_ois: bool) -> list[RateQuote]:
    """Basis swaps against another curve of the file, with the quotes that build that curve."""
    months = day.conventions.tenor_months
    swaps = [line for line in lines if line.fields[0] == "BASIS_SWAP" and len(line.fields) == 6]
    for other in (other for other in (3, 6, 1, 0) if other != months):
        legs = {f"{months}M", f"{other}M" if other else "1D"}
        found = distinct(line for line in swaps if set(line.fields[2:4]) == legs)
        base = _term_quotes(day, lines, other) if other and found else []
        if found and (any(quote.kind == "swap" for quote in base) if other else has_ois):
            return base + [_basis_quote(line, months, other) for line in found]
    return []


def _basis_quote(line: Line, months: int, other: int) -> RateQuote:
    # The spread is on the key's second leg, but EUR quotes the longer tenor over the shorter.
    on_other = other < months if "EUR" in line.fields else line.fields[2] == f"{months}M"
    return RateQuote(
        "basis",
        months,
        line.tenor(-1),
        _rate(line),
        line.cell.place,
        other_months=other,
        spread_on_other=on_other,
    )
