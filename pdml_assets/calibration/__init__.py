"""From a day's smiles to validated parameters, as stages that are pure functions.

    problem -> design -> sampling_density -> simulate_samples -> train_surrogate
            -> fit_parameters -> validate

A design is per day or standing, and a problem is one step of a bootstrap or all maturities at
once; the stages are the same for each.
"""

from pdml_assets.calibration.designs import (
    Design,
    OutsideDomainError,
    PerDayDesign,
    Pricer,
    StandingDesign,
    StandingPricer,
)
from pdml_assets.calibration.fitting import averaged, fit_parameters
from pdml_assets.calibration.objective import (
    Objective,
    market_box,
    quote_weights,
    search,
)
from pdml_assets.calibration.posing import build_problem, configured_model, unseen_swaptions
from pdml_assets.calibration.pricers import CorrectedPricer, SimulatedPricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.calibration.results import MaturityFit
from pdml_assets.calibration.routes import per_day_design, standing_design, standing_obstacle
from pdml_assets.calibration.sampling import SampleSet, simulate_samples
from pdml_assets.calibration.scouting import sampling_density
from pdml_assets.calibration.training import Surrogate, train_surrogate
from pdml_assets.calibration.validation import Validation, parameter_table, price_unseen, validate

# Part of each artefact's key. Raise a stage's number when its results change.
CODE_VERSIONS = {"density": 2, "samples": 2, "surrogate": 2, "parameters": 3, "validation": 3}

__all__ = [
    "CODE_VERSIONS",
    "CorrectedPricer",
    "Design",
    "MaturityFit",
    "Objective",
    "OutsideDomainError",
    "PerDayDesign",
    "Pricer",
    "Problem",
    "SampleSet",
    "SimulatedPricer",
    "StandingDesign",
    "StandingPricer",
    "Surrogate",
    "Validation",
    "averaged",
    "build_problem",
    "configured_model",
    "fit_parameters",
    "market_box",
    "parameter_table",
    "per_day_design",
    "price_unseen",
    "quote_weights",
    "sampling_density",
    "search",
    "simulate_samples",
    "standing_design",
    "standing_obstacle",
    "train_surrogate",
    "unseen_swaptions",
    "validate",
]
