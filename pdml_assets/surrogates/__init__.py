"""A network that prices any script over ranges of its inputs, and calibration on it."""

from pdml_assets.surrogates.fitting import Fit
from pdml_assets.surrogates.holdout import Accuracy
from pdml_assets.surrogates.recipes import RECIPES, Recipe
from pdml_assets.surrogates.saving import check_destination
from pdml_assets.surrogates.surrogate import Estimate, ScriptSurrogate, load_surrogate
from pdml_assets.surrogates.training import SurrogateWarning, learn

__all__ = [
    "RECIPES",
    "Accuracy",
    "Estimate",
    "Fit",
    "Recipe",
    "ScriptSurrogate",
    "SurrogateWarning",
    "check_destination",
    "learn",
    "load_surrogate",
]
