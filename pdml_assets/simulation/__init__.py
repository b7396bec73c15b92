"""Monte Carlo simulation of scripts, with sample-wise derivatives, on XLA or NumPy."""

from pdml_assets.simulation.draws import normals
from pdml_assets.simulation.paths import Draws, Paths, PerStep, Settlement
from pdml_assets.simulation.pricing import (
    DEFAULT_PATHS,
    DEFAULT_STEPS_PER_YEAR,
    Price,
    Valuation,
    price,
)
from pdml_assets.simulation.program import evaluate_formula
from pdml_assets.simulation.runtime import start_tensorflow
from pdml_assets.simulation.sampling import Samples, sample
from pdml_assets.simulation.stepper import Stepper
from pdml_assets.simulation.values import Piecewise
from pdml_assets.simulation.xla_backend import compiled_kernels

__all__ = [
    "DEFAULT_PATHS",
    "DEFAULT_STEPS_PER_YEAR",
    "Draws",
    "Paths",
    "PerStep",
    "Piecewise",
    "Price",
    "Samples",
    "Settlement",
    "Stepper",
    "Valuation",
    "compiled_kernels",
    "evaluate_formula",
    "normals",
    "price",
    "sample",
    "start_tensorflow",
]
