"""Market days: their files, conventions, curves and vols.

Names load on first use, so that the Bachelier formulae cost neither QuantLib nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdml_assets.market.bachelier import bachelier_price, bachelier_vega, implied_normal_vol
    from pdml_assets.market.calendars import is_business_day
    from pdml_assets.market.caps.assembly import restrip
    from pdml_assets.market.caps.building import build_surface
    from pdml_assets.market.caps.export import to_quantlib
    from pdml_assets.market.caps.grid import across_strikes
    from pdml_assets.market.caps.schedules import Caplets, cap_schedule
    from pdml_assets.market.caps.smiles import Smile
    from pdml_assets.market.caps.surface import VolSurface
    from pdml_assets.market.csv_output import write_csv
    from pdml_assets.market.curves.building import build_curves
    from pdml_assets.market.curves.curve import Curve, Curves
    from pdml_assets.market.drafting.template import write_manifest
    from pdml_assets.market.files.source import read_source
    from pdml_assets.market.files.tables import read_table
    from pdml_assets.market.indices import INDICES, Conventions
    from pdml_assets.market.manifest import MarketDay, read_manifest
    from pdml_assets.market.swaptions.building import build_swaptions
    from pdml_assets.market.swaptions.cube import Swaptions
    from pdml_assets.market.swaptions.swaps import Swap, swap_cashflows
    from pdml_assets.market.tenors import Tenor, parse_tenor

__all__ = [
    "INDICES",
    "Caplets",
    "Conventions",
    "Curve",
    "Curves",
    "MarketDay",
    "Smile",
    "Swap",
    "Swaptions",
    "Tenor",
    "VolSurface",
    "across_strikes",
    "bachelier_price",
    "bachelier_vega",
    "build_curves",
    "build_surface",
    "build_swaptions",
    "cap_schedule",
    "implied_normal_vol",
    "is_business_day",
    "parse_tenor",
    "read_manifest",
    "read_source",
    "read_table",
    "restrip",
    "swap_cashflows",
    "to_quantlib",
    "write_csv",
    "write_manifest",
]

# Searched in order, the lightest first.
_MODULES = (
    *("csv_output", "tenors", "indices", "curves.curve", "bachelier", "caps.grid", "files.source"),
    *("files.tables", "calendars", "caps.schedules", "manifest", "curves.building", "caps.surface"),
    *("caps.assembly", "caps.building", "swaptions.cube", "swaptions.building", "caps.export"),
    "drafting.template",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module_name in _MODULES:
            module = import_module(f"{__name__}.{module_name}")
            if hasattr(module, name):
                globals()[name] = getattr(module, name)
                return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
