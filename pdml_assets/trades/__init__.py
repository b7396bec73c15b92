"""What people do with a calibration: scenarios, prices and risks, and comparisons of models."""

from pdml_assets.trades.calibrated import CalibratedModel, calibrate, load_model
from pdml_assets.trades.comparison import Comparison, compare_models
from pdml_assets.trades.comparison_page import comparison_page
from pdml_assets.trades.scenarios import CHECKS

__all__ = [
    "CHECKS",
    "CalibratedModel",
    "Comparison",
    "calibrate",
    "compare_models",
    "comparison_page",
    "load_model",
]
