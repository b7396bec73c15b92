"""Monte Carlo simulation of scripts, with sample-wise derivatives, on XLA or NumPy."""

from pdml_assets.simulation.draws import normals
from pdml_assets.simulation.paths import Draws, Paths, PerStep, Settlement
from pdml_assets.simulation.program import evaluate_formula
from pdml_assets.simulation.stepper import Stepper
from pdml_assets.simulation.xla_backend import compiled_kernels

__all__ = [
    "Draws",
    "Paths",
    "PerStep",
    "Settlement",
    "Stepper",
    "compiled_kernels",
    "evaluate_formula",
    "normals",
]
