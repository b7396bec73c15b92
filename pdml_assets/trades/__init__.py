"""What people do with a calibration: prices, risks and scenarios."""

from pdml_assets.trades.calibrated import CalibratedModel, load_model
from pdml_assets.trades.scenarios import CHECKS

__all__ = ["CHECKS", "CalibratedModel", "load_model"]
