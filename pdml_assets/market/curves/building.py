"""A market day's curves, from its files."""

from dataclasses import replace
from functools import partial

from pdml_assets.market.curves.columns import COLUMNS, find_curve_header
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.curves.ore import read_ore_curves
from pdml_assets.market.curves.table import read_curves
from pdml_assets.market.files.frames import read_frame
from pdml_assets.market.files.ore import read_ore
from pdml_assets.market.manifest import MarketDay


def build_curves(day: MarketDay) -> Curves:
    """The day's discount and forecast curves."""
    if "curves" in day.keys:
        reader = partial(read_curves, day)
        curves, notes = read_frame(day, "curves", COLUMNS, find_curve_header, reader)
    else:
        curves, notes = read_ore(day, "curves", read_ore_curves)
    return replace(curves, notes=(*curves.notes, *notes))
