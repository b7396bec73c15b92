"""A day's calibration as stored, gated stages: each is computed only if its key is new.

`day.py` lists the stages. `assets` makes Dagster assets of them, and alone imports Dagster.
"""

from pdml_assets.pipeline.approval import approve, calibrate_day, failure_recorded
from pdml_assets.pipeline.artefacts import Gated, Run
from pdml_assets.pipeline.configuration import Configuration, read_configuration
from pdml_assets.pipeline.day import Day, day_stages
from pdml_assets.pipeline.execution import executor_at
from pdml_assets.pipeline.stage import Pipeline, Stage
from pdml_assets.pipeline.training import standing_stages, standing_training

__all__ = [
    "Configuration",
    "Day",
    "Gated",
    "Pipeline",
    "Run",
    "Stage",
    "approve",
    "calibrate_day",
    "day_stages",
    "executor_at",
    "failure_recorded",
    "read_configuration",
    "standing_stages",
    "standing_training",
]
