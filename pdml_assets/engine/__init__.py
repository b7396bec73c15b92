"""Monte Carlo simulation of scripts, with sample-wise derivatives.

A `Walk` says what to simulate, `Draws` which paths, and a `Backend` how; `simulate` joins them.
"""

from pdml_assets.engine.backend import ENGINES, Backend, backend_named
from pdml_assets.engine.draws import Draws
from pdml_assets.engine.payoffs import settle
from pdml_assets.engine.plans import Action
from pdml_assets.engine.pricing import (
    DEFAULT_PATHS,
    DEFAULT_STEPS_PER_YEAR,
    Price,
    Valuation,
    price,
)
from pdml_assets.engine.program import evaluate_formula
from pdml_assets.engine.running import simulate
from pdml_assets.engine.runtime import tensorflow
from pdml_assets.engine.sampling import sample
from pdml_assets.engine.threads import side_by_side
from pdml_assets.engine.values import Piecewise
from pdml_assets.engine.walk import Event, PerStep, Walk

__all__ = [
    "DEFAULT_PATHS",
    "DEFAULT_STEPS_PER_YEAR",
    "ENGINES",
    "Action",
    "Backend",
    "Draws",
    "Event",
    "PerStep",
    "Piecewise",
    "Price",
    "Valuation",
    "Walk",
    "backend_named",
    "evaluate_formula",
    "price",
    "sample",
    "settle",
    "side_by_side",
    "simulate",
    "tensorflow",
]
