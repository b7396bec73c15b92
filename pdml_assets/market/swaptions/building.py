"""A market day's swaption quotes, from its files."""

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.bachelier import normal_from_lognormal
from pdml_assets.market.caps.ore import read_ore_swaptions
from pdml_assets.market.caps.quotes import SwaptionQuote, check_vols, second_value
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.swaptions.cube import Swaptions
from pdml_assets.market.swaptions.swaps import Swap, check_swap, swap_cashflows
from pdml_assets.market.swaptions.table import read_swaption_table
from pdml_assets.market.tenors import Tenor

_WIDEST_OFFSET = 0.2


def build_swaptions(day: MarketDay, curves: Curves) -> Swaptions | None:
    """The day's swaption quotes, or None. Nothing else reads them or fails on their account."""
    if "swaptions" in day.keys:
        found, style, notes = read_swaption_table(day)
    elif "ore" in day.keys:
        found, style, notes = read_ore_swaptions(day)
    else:
        return None
    if not found:
        return None
    check_vols([(quote.vol, quote.cell) for quote in found], style, "swaption_")
    labels: list[tuple[str, str]] = []
    rows = []
    for (expiry, tenor), quotes in _by_swap(found).items():
        vols = {quote.offset: quote.vol for quote in quotes}
        if style.vol_type == "lognormal":
            swap = swap_cashflows(day.conventions, curves, str(expiry), str(tenor))
            vols = _normal_vols(quotes, swap, notes)
        if vols:
            rows += [(len(labels), offset, vol) for offset, vol in vols.items()]
            labels.append((str(expiry), str(tenor)))
    if not rows:
        cause = "no lognormal swaption quote has a forward and a strike above zero"
        raise InputError(found[0].cell.place, cause, "Set `swaption_shift`, or give normal vols.")
    last_time = max(quote.expiry.years + quote.tenor.years for quote in found)
    if last_time > min(curves.discount.last_time, curves.forecast.last_time):
        notes.append("Some swaps end after the curves: the last forward rate is extrapolated flat.")
    label, offset, vol = np.array(rows).T
    return Swaptions(curves, tuple(labels), label.astype(int), offset, vol, tuple(notes))


def _by_swap(found: list[SwaptionQuote]) -> dict[tuple[Tenor, Tenor], list[SwaptionQuote]]:
    groups: dict[tuple[Tenor, Tenor], list[SwaptionQuote]] = {}
    for quote in sorted(found, key=lambda quote: (quote.expiry.years, quote.tenor, quote.offset)):
        check_swap(quote.expiry, quote.tenor, quote.cell.place)
        if abs(quote.offset) > _WIDEST_OFFSET:
            cause = f"the strike would be {quote.offset:.0%} from the forward"
            raise InputError(quote.cell.place, cause, "Check `swaption_offset_unit`.")
        group = groups.setdefault((quote.expiry, quote.tenor), [])
        if not group or group[-1].offset != quote.offset:
            group.append(quote)
        elif group[-1].vol != quote.vol:
            raise second_value(quote.cell, group[-1].cell)
    return groups


def _normal_vols(quotes: list[SwaptionQuote], swap: Swap, notes: list[str]) -> dict[float, float]:
    forward = swap.forward + quotes[0].shift
    offsets, vols = np.array([(quote.offset, quote.vol) for quote in quotes]).T
    valid = forward + np.minimum(offsets, 0) > 0
    notes += [
        f"{quotes[row].cell.place}: left out, as its shifted forward or strike is not above zero."
        for row in np.flatnonzero(~valid)
    ]
    offsets, vols = offsets[valid], vols[valid]
    normal_vols = normal_from_lognormal(
        np.array(forward), forward + offsets, vols, swap.expiry_time
    )
    return dict(zip(offsets, normal_vols, strict=True))
