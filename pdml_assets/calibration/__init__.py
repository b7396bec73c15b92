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
    StandingDesign,
)
from pdml_assets.calibration.fitting import fit_parameters
from pdml_assets.calibration.problem import (
    Problem,
    build_problem,
    configured_model,
    unseen_swaptions,
)
from pdml_assets.calibration.results import MaturityFit
from pdml_assets.calibration.routes import per_day_design, standing_design, standing_obstacle
from pdml_assets.calibration.sampling import SampleSet, simulate_samples
from pdml_assets.calibration.scouting import sampling_density
from pdml_assets.calibration.training import Surrogate, train_surrogate
from pdml_assets.calibration.validation import Validation, validate

# Part of each artefact's key. Raise a stage's number when its results change.
CODE_VERSIONS = {"density": 1, "samples": 1, "surrogate": 1, "parameters": 1, "validation": 1}

__all__ = [
    "CODE_VERSIONS",
    "Design",
    "MaturityFit",
    "OutsideDomainError",
    "PerDayDesign",
    "Problem",
    "SampleSet",
    "StandingDesign",
    "Surrogate",
    "Validation",
    "build_problem",
    "configured_model",
    "fit_parameters",
    "per_day_design",
    "sampling_density",
    "simulate_samples",
    "standing_design",
    "standing_obstacle",
    "train_surrogate",
    "unseen_swaptions",
    "validate",
]
