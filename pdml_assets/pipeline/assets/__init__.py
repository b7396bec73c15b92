"""The stages as Dagster assets, which the UI, the schedule and the command line all run."""

from pdml_assets.pipeline.assets.deployment import build_definitions
from pdml_assets.pipeline.assets.in_process import (
    load_dagster,
    materialize_day,
    materialize_standing,
)
from pdml_assets.pipeline.assets.serving import PARAMS_VARIABLE, serve

__all__ = [
    "PARAMS_VARIABLE",
    "build_definitions",
    "load_dagster",
    "materialize_day",
    "materialize_standing",
    "serve",
]
