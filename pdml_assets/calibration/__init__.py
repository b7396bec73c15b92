"""From a day's smiles to validated parameters, as pure functions:

    build_problem -> fit_parameters -> validate

A problem is all maturities at once, or one step of a bootstrap.
"""

from pdml_assets.calibration.basket import (
    build_problem,
    configured_model,
    fitted_instruments,
    swaption_basket,
    unseen_swaptions,
)
from pdml_assets.calibration.correction import find_anchor, slope_paths
from pdml_assets.calibration.fitting import Surrogates, direct_optimum, fit_parameters
from pdml_assets.calibration.objective import Objective, quote_weights
from pdml_assets.calibration.pricers import CorrectedPricer, Pricer, SimulatedPricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.calibration.results import MaturityFit
from pdml_assets.calibration.search import market_box, search
from pdml_assets.calibration.validation import Validation, parameter_table, price_unseen, validate

__all__ = [
    "CorrectedPricer",
    "MaturityFit",
    "Objective",
    "Pricer",
    "Problem",
    "SimulatedPricer",
    "Surrogates",
    "Validation",
    "build_problem",
    "configured_model",
    "direct_optimum",
    "find_anchor",
    "fit_parameters",
    "fitted_instruments",
    "market_box",
    "parameter_table",
    "price_unseen",
    "quote_weights",
    "search",
    "slope_paths",
    "swaption_basket",
    "unseen_swaptions",
    "validate",
]
