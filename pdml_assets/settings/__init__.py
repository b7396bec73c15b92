"""Settings: their keys and defaults, and how `params.yaml` and `--set` change them."""

from pdml_assets.settings.base import Section
from pdml_assets.settings.calibration import (
    CalibrationSettings,
    CommaList,
    Names,
    PerDayRecipe,
    StandingRecipe,
    maturity_months,
    months_label,
)
from pdml_assets.settings.deployment import Deployment, MarketSettings
from pdml_assets.settings.entries import Entry, file_entries
from pdml_assets.settings.gates import GateThresholds
from pdml_assets.settings.loading import Settings, load_settings, settings_of

__all__ = [
    "CalibrationSettings",
    "CommaList",
    "Deployment",
    "Entry",
    "GateThresholds",
    "MarketSettings",
    "Names",
    "PerDayRecipe",
    "Section",
    "Settings",
    "StandingRecipe",
    "file_entries",
    "load_settings",
    "maturity_months",
    "months_label",
    "settings_of",
]
