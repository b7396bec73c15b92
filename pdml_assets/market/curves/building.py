"""A market day's curves, from its files."""

from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.curves.ore import read_ore_curves
from pdml_assets.market.curves.table import read_curves
from pdml_assets.market.manifest import MarketDay


def build_curves(day: MarketDay) -> Curves:
    """The day's discount and forecast curves."""
    return read_curves(day) if "curves" in day.keys else read_ore_curves(day)
