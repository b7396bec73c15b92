"""A day's calibration as stored, gated stages: each is computed only if its key is new."""

from pdml_assets.stages.artefacts import Artefact, Gated, Workbench
from pdml_assets.stages.configuration import Configuration, read_configuration
from pdml_assets.stages.day import Day, Step
from pdml_assets.stages.execution import executor_at
from pdml_assets.stages.outcome import approve, calibrate_day, failure_recorded
from pdml_assets.stages.recorded import (
    CalibratedDay,
    FittedStep,
    approved_record,
    known_market,
    load_day,
)
from pdml_assets.stages.side_process import side_process
from pdml_assets.stages.training import Training, standing_training, uses_standing

__all__ = [
    "Artefact",
    "CalibratedDay",
    "Configuration",
    "Day",
    "FittedStep",
    "Gated",
    "Step",
    "Training",
    "Workbench",
    "approve",
    "approved_record",
    "calibrate_day",
    "executor_at",
    "failure_recorded",
    "known_market",
    "load_day",
    "read_configuration",
    "side_process",
    "standing_training",
    "uses_standing",
]
