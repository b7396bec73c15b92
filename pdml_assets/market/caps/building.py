"""A market day's caplet vols, from its files."""

from dataclasses import replace
from functools import partial

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.caps.assembly import assemble_surface
from pdml_assets.market.caps.flat_vols import atm_strikes
from pdml_assets.market.caps.ore import read_ore_caps
from pdml_assets.market.caps.periods import QUARTERLY, on_the_index, takes_short_caps
from pdml_assets.market.caps.quotes import Quote, collect_quotes
from pdml_assets.market.caps.schedules import caplet_counts
from pdml_assets.market.caps.surface import VolSurface
from pdml_assets.market.caps.table import COLUMNS, LAYOUTS, read_vol_table
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.files.frames import read_frame
from pdml_assets.market.files.layouts import find_header
from pdml_assets.market.files.ore import read_ore
from pdml_assets.market.manifest import QUOTE_KINDS, VOL_TYPES, MarketDay
from pdml_assets.market.tenors import Tenor, require_tenor
from pdml_assets.market.vols import VolStyle, strike_label

_SLIGHT_EXTRAPOLATION_YEARS = 0.05  # a curve from `as_of` ends a few days before a cap from spot
_FAR_FROM_THE_MONEY = 0.005


def build_surface(day: MarketDay, curves: Curves) -> VolSurface:
    """The day's normal caplet vols, stripped if the quotes are flat cap vols.

    A day with swaptions may have no caps. Its surface is `empty`.
    """
    keys, index = day.keys, day.conventions
    flat = keys.choice("quote", QUOTE_KINDS) in (None, "cap", "floor")
    until = _three_month_until(day, flat)
    found: list[Quote] = []
    style, notes = VolStyle("normal", "decimal"), list[str]()
    if "vols" in keys:
        vol_type, kind = keys.require_choice("vol_type", VOL_TYPES), "cap" if flat else "caplet"
        reader = partial(read_vol_table, day, vol_type, kind, curves.level)
        header = partial(find_header, layouts=LAYOUTS)
        (found, style), notes = read_frame(day, "vols", COLUMNS, header, reader)
        found = _of_the_index(day, found, flat, until, notes)
    elif "ore" in keys:
        (found, style), notes = read_ore(day, "vols", partial(read_ore_caps, flat, until))
    if until is None and takes_short_caps(index, flat):
        until = max((quote.tenor.months for quote in found if quote.period == QUARTERLY), default=0)
        if until:
            notes.append(f"The caps up to {Tenor(until)} are on 3M, and are stripped as such.")
    if flat and _one_strike_each(found):
        notes.append(
            f"{found[0].cell.place}: each cap has one strike of its own, so they are read as ATM."
        )
        found = [quote._replace(atm=True) for quote in found]
    quotes = collect_quotes(found, style, flat=flat, three_month_until=until or 0)
    surface = assemble_surface(index, quotes, curves)
    return replace(surface, notes=(*notes, *surface.notes, *_warnings(surface, curves)))


def _three_month_until(day: MarketDay, flat: bool) -> int | None:
    cell = day.keys.cells.get("three_month_caps_until")
    if cell is None:
        return None
    if not takes_short_caps(day.conventions, flat):
        remedy = "`three_month_caps_until` is for flat cap quotes on a 6M index; remove it."
        raise cell.refuse("does not apply to these quotes", remedy)
    return require_tenor(cell.text, cell.place).months


def _of_the_index(
    day: MarketDay, found: list[Quote], flat: bool, until: int | None, notes: list[str]
) -> list[Quote]:
    if not found:
        name = day.sources["vols"].name
        raise InputError(name, "there are no vol quotes in it", "Check the file and its layout.")
    reasons = on_the_index(day.conventions, [(q.tenor, q.period) for q in found], flat, until)
    if all(reasons):
        remedy = "Check `index`, or set `tenor` under `conventions` in market.yaml."
        raise InputError(found[0].cell.place, reasons[0], remedy)
    left: dict[tuple[Tenor, str], Quote] = {}
    for quote, reason in zip(found, reasons, strict=True):
        if reason:
            left.setdefault((quote.tenor, reason), quote)
    notes += [
        f"{quote.cell.place}: the {tenor} quotes like this one are not used, as {reason}."
        for (tenor, reason), quote in left.items()
    ]
    return [quote for quote, reason in zip(found, reasons, strict=True) if not reason]


def _one_strike_each(found: list[Quote]) -> bool:
    """Whether the quotes are ATM caps that are listed with their strikes."""
    caps = {(quote.tenor, quote.strike) for quote in found}
    strikes = {strike for _, strike in caps}
    if None in strikes or any(quote.offset for quote in found) or all(q.atm for q in found):
        return False
    return len(caps) == len({tenor for tenor, _ in caps}) and len(strikes) > 1


def _far_atm_strikes(surface: VolSurface) -> list[str]:
    inputs = surface.inputs
    counts = caplet_counts(surface.conventions, inputs.months)
    rows = np.flatnonzero(inputs.atm & surface.outcomes.used & inputs.flat)
    gaps = np.abs(inputs.strike[rows] - atm_strikes(surface.caplets, counts[rows]))
    return [
        f"{inputs.cells[row]}: its ATM strike is {1e4 * gap:.0f} bp from that of the curves."
        for row, gap in zip(rows, gaps, strict=True)
        if gap > _FAR_FROM_THE_MONEY
    ]


def _warnings(surface: VolSurface, curves: Curves) -> list[str]:
    if surface.empty:
        return []
    inputs, outcomes, caplets = surface.inputs, surface.outcomes, surface.caplets
    notes = [
        f"{inputs.cells[row]}: the {Tenor(int(inputs.months[row]))} quote at "
        f"{strike_label(inputs.strike[row], inputs.offset[row], inputs.atm[row])} "
        f"is left out: {outcomes.reasons[row]}."
        for row in np.flatnonzero(~outcomes.used)
    ]
    notes += _far_atm_strikes(surface)
    curve_end = min(curves.discount.last_time, curves.forecast.last_time)
    if surface.last_time > curve_end + _SLIGHT_EXTRAPOLATION_YEARS:
        notes.append(
            f"The curves end at {curve_end:.1f} years and the quotes at {surface.last_time:.1f}: "
            "the last forward rate is extrapolated flat."
        )
    if surface.atm_only:
        return [*notes, "Only ATM vols are quoted, so the surface has no smile."]
    lowest, highest = surface.grid.strikes[[0, -1]]
    forwards = caplets.forward[surface.grid.supported.any(axis=1)]
    if outside := int(((forwards < lowest) | (forwards > highest)).sum()):
        notes.append(
            f"The forward of {outside} of {len(forwards)} caplets lies outside the quoted strikes, "
            f"{lowest:.3%} to {highest:.3%}: vols are extrapolated flat in strike."
        )
    return notes
