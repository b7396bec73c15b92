"""The settings that each stage may read. The rest are reset, so they cannot change its key.

Each list names what a stage ignores, so a new setting counts until it is known not to.
"""

from typing import Any

from pdml_assets.settings import CalibrationSettings, Settings

DEFAULTS = CalibrationSettings.model_validate({})
# These reach a stage only through its problem, its design or its surrogates.
_UPSTREAM = (
    *("model", "fixed", "free", "maturities", "instruments", "swaption_tenors"),
    *("strike_deviations", "surrogates", "fit", "seeds", "per_day", "per_day_joint", "standing"),
    *("engine", "coterminal", "swaptions"),
)


def for_density(settings: Settings) -> CalibrationSettings:
    return _without(settings, ("selection", "paths", "steps_per_year"))


def for_fit(settings: Settings) -> CalibrationSettings:
    paths = settings.paths.model_copy(update={"validation": DEFAULTS.paths.validation})
    return _without(settings, ("steps_per_year",), paths=paths)


def for_validation(settings: Settings) -> CalibrationSettings:
    paths = DEFAULTS.paths.model_copy(update={"validation": settings.paths.validation})
    ignored = ("objective", "selection", "corrections", "roughness", "pull_bp")
    return _without(settings, ignored, paths=paths)


def _without(settings: Settings, ignored: tuple[str, ...], **changed: Any) -> CalibrationSettings:
    given = dict(settings.calibration) | changed
    return CalibrationSettings(**{k: v for k, v in given.items() if k not in _UPSTREAM + ignored})
