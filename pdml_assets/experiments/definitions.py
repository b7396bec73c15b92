"""Everything that the UI shows: the markets' assets, and the experiments."""

import os

import dagster as dg

from pdml_assets.experiments.assets import GROUP, experiment_assets
from pdml_assets.experiments.run import ExperimentRun
from pdml_assets.experiments.sizes import FULL
from pdml_assets.pipeline import Run, read_configuration
from pdml_assets.pipeline.assets import PARAMS_VARIABLE, build_definitions
from pdml_assets.storage import Store


@dg.definitions
def definitions() -> dg.Definitions:
    configuration = read_configuration(os.environ.get(PARAMS_VARIABLE))

    @dg.resource(description="The artefact store, and the folder for the experiments' page.")
    def experiment(context: dg.InitResourceContext) -> ExperimentRun:
        announce = context.log.info if context.log else print
        run = Run(Store(configuration.store), announce=announce)
        return ExperimentRun(run, FULL, configuration.results / GROUP)

    assets = experiment_assets()
    job = dg.define_asset_job(
        "reproduce_paper", assets, description="The paper's experiments. No schedule runs them."
    )
    own = dg.Definitions(assets, jobs=[job], resources={"experiment": experiment})
    return dg.Definitions.merge(build_definitions(configuration), own)
