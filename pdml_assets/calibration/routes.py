"""Which design serves a calibration."""

from pdml_assets.calibration.designs import PerDayDesign, StandingDesign
from pdml_assets.calibration.posing import configured_model
from pdml_assets.calibration.problem import Problem
from pdml_assets.models import load_model
from pdml_assets.settings import CalibrationSettings


def standing_obstacle(settings: CalibrationSettings) -> str | None:
    """Why these settings need per-day surrogates whatever the day, or None if they do not."""
    model = configured_model(settings)
    if settings.instruments != "caplets":
        return "standing surrogates price caplets only"
    if not model.standing:
        return "the model declares `standing: false`"
    if model.level is None:
        return "standing surrogates need the model's `level` parameter, which is not in use"
    if any(each.fit and not each.varies for each in model.parameters):
        return "standing surrogates cannot fit a parameter that is the same at all maturities"
    return None


def standing_design(kind: str, tenor_years: float, settings: CalibrationSettings) -> StandingDesign:
    """Parameters that are normally fitted stay inputs, so that fixing one needs no training."""
    declared = load_model(settings.model)
    inputs = {each.name for each in declared.parameters if each.fit and each.varies}
    fixed = {name: value for name, value in settings.fixed.items() if name not in inputs}
    model = declared.configured(fixed, settings.free)
    return StandingDesign(
        model,
        kind,
        tenor_years,
        settings.maturities,
        model.steps_per_year(settings.steps_per_year),
        settings.standing,
        settings.engine,
    )


def per_day_design(problem: Problem, settings: CalibrationSettings) -> PerDayDesign:
    """For one step of a bootstrap, or for all maturities at once."""
    is_one_maturity = len(problem.intervals) - len(problem.settled) == 1
    return PerDayDesign(problem, settings.per_day if is_one_maturity else settings.per_day_joint)
