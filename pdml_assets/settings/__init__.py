"""Settings: their keys and defaults, and how `params.yaml` and `--set` change them."""

from pdml_assets.settings.calibration import CalibrationSettings, maturity_months
from pdml_assets.settings.gates import GateThresholds
from pdml_assets.settings.loading import Settings, load_settings

__all__ = ["CalibrationSettings", "GateThresholds", "Settings", "load_settings", "maturity_months"]
