"""What surrogates are trained on. Sampling, training and fitting are the same for every design."""

from pdml_assets.calibration.designs.base import Design, Function, OutsideDomainError, Pricer
from pdml_assets.calibration.designs.per_day import PerDayDesign
from pdml_assets.calibration.designs.standing import StandingDesign
from pdml_assets.calibration.designs.standing_pricer import StandingPricer

__all__ = [
    "Design",
    "Function",
    "OutsideDomainError",
    "PerDayDesign",
    "Pricer",
    "StandingDesign",
    "StandingPricer",
]
