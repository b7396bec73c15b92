"""A network that prices any script over ranges of its inputs, and calibration on it."""

from pdml_assets.surrogates.holdout import Accuracy
from pdml_assets.surrogates.script.fitting import Fit
from pdml_assets.surrogates.script.learning import SurrogateWarning, learn
from pdml_assets.surrogates.script.recipes import RECIPES, Recipe
from pdml_assets.surrogates.script.saving import check_destination
from pdml_assets.surrogates.script.surrogate import Estimate, ScriptSurrogate, load_surrogate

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
