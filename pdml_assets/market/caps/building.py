"""A market day's curves and caplet vols, from its files."""

from dataclasses import replace

import numpy as np

from pdml_assets.market.caps.assembly import assemble_surface
from pdml_assets.market.caps.ore import read_ore_caps
from pdml_assets.market.caps.quotes import VolStyle, collect_quotes, read_shift
from pdml_assets.market.caps.surface import VolSurface
from pdml_assets.market.caps.table import Units, read_vol_table
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.files.cells import UNIT_EXPONENTS
from pdml_assets.market.files.tables import read_table
from pdml_assets.market.manifest import QUOTE_KINDS, VOL_TYPES, MarketDay
from pdml_assets.market.tenors import Tenor, require_tenor

_SLIGHT_EXTRAPOLATION_YEARS = 0.05  # a curve from `as_of` ends a few days before a cap from spot


def build_surface(day: MarketDay, curves: Curves) -> VolSurface:
    """The day's normal caplet vols, stripped if the quotes are flat cap vols."""
    keys = day.keys
    flat = "vols" not in keys or keys.choice("quote", QUOTE_KINDS) in ("cap", "floor")
    until = _three_month_until(day, flat)
    vol_type = keys.choice("vol_type", VOL_TYPES)
    shift = read_shift(keys, "shift", vol_type)
    if "vols" in keys:
        table = read_table(day.sources["vols"], keys.text("vol_sheet"))
        units = Units(*(keys.choice(key, UNIT_EXPONENTS) for key in ("vol_unit", "strike_unit")))
        found, notes = read_vol_table(table, units)
        name, style = table.name, VolStyle(str(vol_type), units.vol or "decimal", shift or 0.0)
    else:
        found, style, notes = read_ore_caps(day, vol_type, shift, until)
        name = day.sources["ore"].name
    quotes = collect_quotes(name, found, style, flat=flat, three_month_until=until)
    surface = assemble_surface(day.conventions, quotes, curves)
    return replace(surface, notes=(*notes, *surface.notes, *_warnings(surface, curves)))


def _three_month_until(day: MarketDay, flat: bool) -> int:
    cell = day.keys.cells.get("three_month_caps_until")
    if cell is None:
        return 0
    if not (flat and day.conventions.kind == "term" and day.conventions.tenor_months == 6):
        remedy = "`three_month_caps_until` is for flat cap quotes on a 6M index; remove it."
        raise cell.refuse("does not apply to these quotes", remedy)
    return require_tenor(cell.text, cell.place).months


def _warnings(surface: VolSurface, curves: Curves) -> list[str]:
    inputs, outcomes, caplets = surface.inputs, surface.outcomes, surface.caplets
    notes = [
        f"{inputs.cells[row]}: the {Tenor(int(inputs.months[row]))} quote at "
        f"{'ATM' if inputs.atm[row] else f'{inputs.strike[row] * 100:g}%'} "
        f"is left out: {outcomes.reasons[row]}."
        for row in np.flatnonzero(~outcomes.used)
    ]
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
