"""A network that prices any script over ranges of its inputs, and calibration on it."""

from pdml_assets.surrogates.script.learning import SurrogateWarning, learn
from pdml_assets.surrogates.script.recipes import RECIPES
from pdml_assets.surrogates.script.saving import check_destination
from pdml_assets.surrogates.script.surrogate import ScriptSurrogate, load_surrogate

__all__ = [
    "RECIPES",
    "ScriptSurrogate",
    "SurrogateWarning",
    "check_destination",
    "learn",
    "load_surrogate",
]
