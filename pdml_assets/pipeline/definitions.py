"""The markets as a code location, which `pdml ui` loads if there is no `workspace.yaml`."""

import os

import dagster as dg

from pdml_assets.pipeline.deployment import build_definitions
from pdml_assets.pipeline.serving import PARAMS_VARIABLE
from pdml_assets.stages import read_configuration


@dg.definitions
def definitions() -> dg.Definitions:
    return build_definitions(read_configuration(os.environ.get(PARAMS_VARIABLE)))
