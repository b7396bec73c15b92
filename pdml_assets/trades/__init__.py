"""What people do with a calibration: prices, risks, scenarios and books.

Names load on first use, since a calibration reads stored days from here and needs none of the rest.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdml_assets.trades.calibrated import CalibratedModel, load_model
    from pdml_assets.trades.scenarios import CHECKS

__all__ = ["CHECKS", "CalibratedModel", "load_model"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.calibrated"), name)
