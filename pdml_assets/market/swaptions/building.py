"""A market day's swaption quotes, from its files."""

from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.bachelier import normal_from_lognormal
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.files.frames import read_frame
from pdml_assets.market.files.layouts import find_header
from pdml_assets.market.files.ore import read_ore
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.swaptions.cube import Swaptions
from pdml_assets.market.swaptions.kinks import NOTABLE_KINK
from pdml_assets.market.swaptions.ore import read_ore_swaptions
from pdml_assets.market.swaptions.quotes import Reading, SwaptionQuote
from pdml_assets.market.swaptions.swaps import check_swap, swap_cashflows
from pdml_assets.market.swaptions.table import COLUMNS, LAYOUTS, read_swaption_table
from pdml_assets.market.tenors import Tenor
from pdml_assets.market.vols import check_vol, check_vol_level, second_value

_WIDEST_OFFSET = 0.2
_LARGEST_SPREAD = 0.4  # as a share of the ATM vol
_OFFSET_DECIMALS = 12
Smiles = dict[tuple[Tenor, Tenor], list[SwaptionQuote]]


def build_swaptions(day: MarketDay, curves: Curves) -> Swaptions | None:
    """The day's swaption quotes, or None. Nothing else reads them or fails on their account."""
    reading, notes = _read(day, curves)
    if reading is None:
        return None
    count = len(reading.quotes) + len(reading.faults)
    _add_spreads(reading, notes)
    if reading.quotes:
        check_vol_level([(q.vol, q.cell) for q in reading.quotes], reading.style, "swaption_")
    smiles = {
        pair: converted
        for pair, quotes in _by_swap(reading).items()
        if (converted := _normal_smile(reading, curves, quotes))
    }
    # A fault in most quotes is one of the file or of market.yaml.
    if 2 * len(reading.faults) > count or not smiles:
        raise reading.faults[0]
    notes += [f"{each.place}: {each.cause}, so the quote is left out." for each in reading.faults]
    rows = [(at, quote) for at, quotes in enumerate(smiles.values()) for quote in quotes]
    swaptions = Swaptions(
        curves,
        tuple((str(expiry), str(tenor)) for expiry, tenor in smiles),
        np.array([at for at, _ in rows]),
        np.array([quote.offset for _, quote in rows]),
        np.array([quote.vol for _, quote in rows]),
        cells=tuple(quote.cell.place for _, quote in rows),
        left_out=len(reading.faults),
    )
    return replace(swaptions, notes=(*_warnings(swaptions, smiles), *dict.fromkeys(notes)))


def _read(day: MarketDay, curves: Curves) -> tuple[Reading | None, list[str]]:
    if "swaptions" in day.keys:
        reader = partial(read_swaption_table, day, curves.level)
        return read_frame(day, "swaptions", COLUMNS, partial(find_header, layouts=LAYOUTS), reader)
    return read_ore(day, "swaptions", read_ore_swaptions) if "ore" in day.keys else (None, [])


def _add_spreads(reading: Reading, notes: list[str]) -> None:
    """Files hold smiles either as whole vols or as spreads over ATM, without saying which."""
    quotes = reading.quotes
    is_labelled = any(quote.atm for quote in quotes)

    def is_level(quote: SwaptionQuote) -> bool:
        return quote.atm if is_labelled else not quote.offset and quote.strike is None

    atm, smile = [q for q in quotes if is_level(q)], [q for q in quotes if not is_level(q)]
    reading.quotes = atm + smile
    if not (atm and smile):
        return
    if median(abs(quote.vol) for quote in smile) > _LARGEST_SPREAD * median(q.vol for q in atm):
        return
    notes.append(
        f"{smile[0].cell.place}: the smile values are far below the ATM vols, "
        "so they are read as spreads."
    )
    levels, reading.quotes = {quote[:2]: quote.vol for quote in atm}, atm
    for quote in smile:
        with reading.one_quote():
            if levels.get(quote[:2], 0) <= 0:
                raise quote.cell.refuse("is a spread with no ATM vol to add it to", "Add that vol.")
            reading.quotes.append(quote._replace(vol=quote.vol + levels[quote[:2]]))


def _by_swap(reading: Reading) -> Smiles:
    groups: Smiles = {}
    for quote in sorted(reading.quotes, key=lambda quote: (quote.expiry.years, quote.tenor)):
        with reading.one_quote():
            check_vol(quote.vol, quote.cell)
            check_swap(quote.expiry, quote.tenor, quote.cell.place)
            groups.setdefault((quote.expiry, quote.tenor), []).append(quote)
    return groups


def _normal_smile(
    reading: Reading, curves: Curves, quotes: list[SwaptionQuote]
) -> list[SwaptionQuote]:
    """One swap's quotes in order of strike, each with its offset and its normal vol."""
    is_lognormal = reading.style.vol_type == "lognormal"
    if not is_lognormal and all(quote.strike is None for quote in quotes):
        return _distinct(reading, quotes)
    swap = swap_cashflows(curves.conventions, curves, str(quotes[0].expiry), str(quotes[0].tenor))
    quotes = [
        q
        if q.strike is None
        else q._replace(offset=round(q.strike - swap.forward, _OFFSET_DECIMALS))
        for q in quotes
    ]
    quotes = _distinct(reading, quotes)
    if not is_lognormal:
        return quotes
    valid = []
    for quote in quotes:
        with reading.one_quote():
            if swap.forward + quote.shift + min(quote.offset, 0) <= 0:
                cause = "its shifted forward or strike is not above zero"
                remedy = "Set `swaption_shift`, or give normal vols."
                raise InputError(quote.cell.place, cause, remedy)
            valid.append(quote)
    if not valid:
        return []
    offsets, vols, shifts = np.array([(q.offset, q.vol, q.shift) for q in valid]).T
    forwards = swap.forward + shifts
    normal_vols = normal_from_lognormal(forwards, forwards + offsets, vols, swap.expiry_time)
    return [quote._replace(vol=vol) for quote, vol in zip(valid, normal_vols, strict=True)]


def _distinct(reading: Reading, quotes: list[SwaptionQuote]) -> list[SwaptionQuote]:
    """Of two values for one strike neither is used, unless one alone is labelled ATM."""
    by_offset: dict[float, list[SwaptionQuote]] = {}
    for quote in quotes:
        with reading.one_quote():
            if abs(quote.offset) > _WIDEST_OFFSET:
                cause = f"the strike would be {quote.offset:.0%} from the forward"
                raise InputError(quote.cell.place, cause, "Check `swaption_offset_unit`.")
            by_offset.setdefault(quote.offset, []).append(quote)
    kept = []
    for _, (first, *others) in sorted(by_offset.items()):
        rivals = [each for each in others if (each.vol, each.shift) != (first.vol, first.shift)]
        reading.faults += [second_value(each.cell, first.cell) for each in rivals]
        if all(first.atm and not each.atm for each in rivals):
            kept.append(first)
        else:
            reading.faults.append(first.cell.refuse("is one of two values", "Keep one of them."))
    return kept


def _warnings(swaptions: Swaptions, smiles: Smiles) -> list[str]:
    curves, notes = swaptions.curves, []
    gaps, shares = swaptions.kinks()
    if (rows := np.flatnonzero(shares > NOTABLE_KINK)).size:
        at_the_money = rows[swaptions.offset[rows] == 0]
        rows = at_the_money if at_the_money.size else rows
        worst, gap_bp = rows[shares[rows].argmax()], 1e4 * np.median(gaps[rows])
        notes.append(
            f"{swaptions.cells[worst]}: {'the ATM vol' if at_the_money.size else 'a vol'} of "
            f"{len(set(swaptions.label[rows]))} of {len(smiles)} smiles lies off the line between "
            f"its neighbours in strike, typically {abs(gap_bp):.1f} bp "
            f"{'under' if gap_bp < 0 else 'over'} it."
        )
    last_time = max(expiry.years + tenor.years for expiry, tenor in smiles)
    if last_time > min(curves.discount.last_time, curves.forecast.last_time):
        notes.append("Some swaps end after the curves: the last forward rate is extrapolated flat.")
    has_short = any(tenor.months <= 12 for _, tenor in smiles)
    if curves.conventions.short_swap_months and has_short and not curves.forecast_3m:
        notes.append("Swaps of a year are on 3M; with no 3M curve, the 6M curve forecasts them.")
    return notes
