"""The experiments as Dagster assets, in a group and a job of their own."""

from collections.abc import Callable, Sequence

import dagster as dg
import pandas as pd

from pdml_assets.experiments import pricing, selection
from pdml_assets.experiments.findings import PAGE, Findings
from pdml_assets.experiments.run import ExperimentRun
from pdml_assets.storage import artefact_key, publish

GROUP = "experiments"
_SILENT = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def experiment_assets() -> list[dg.AssetsDefinition]:
    """Each needs the resource `experiment`."""
    market = _asset(
        "synthetic_market",
        "Caplet vols that the model makes, near the paper's parameters.",
        lambda experiment: pd.DataFrame(selection.market_vols(experiment)),
    )
    studies = [
        _asset(
            "losses_over_strike",
            "Value-only against differential learning, over strike.",
            lambda experiment: pricing.compare_losses(experiment, pricing.STRIKE).errors(),
        ),
        _asset(
            "losses_over_parameters",
            "Value-only against differential learning, over a and b.",
            lambda experiment: pricing.compare_losses(experiment, pricing.PARAMETERS).errors(),
        ),
        _asset(
            "sampling_errors",
            "Uniform against adaptive sampling in b.",
            lambda experiment: pricing.compare_samplings(experiment).errors(),
        ),
        _asset(
            "selection_errors",
            "Calibrations by single seeds, by the best seed and by an ensemble.",
            selection.selection_errors,
            [market],
        ),
    ]
    page = _asset("paper_claims", f"The verdicts, and {PAGE}.", _published, studies)
    return [market, *studies, page]


def materialize_experiments(experiment: ExperimentRun) -> None:
    """Run all of the assets in this process."""
    # An ephemeral instance reports no usage.
    with dg.DagsterInstance.ephemeral() as instance:
        try:
            dg.materialize(
                experiment_assets(), _SILENT, instance, resources={"experiment": experiment}
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None


def _published(experiment: ExperimentRun) -> pd.DataFrame:
    findings = Findings.of(experiment)
    publish(experiment.folder, findings.files())
    experiment.run.store.pin(f"{GROUP}-{experiment.size.name}", sorted(experiment.keys))
    return findings.claims


def _asset(
    name: str,
    description: str,
    compute: Callable[[ExperimentRun], pd.DataFrame],
    inputs: Sequence[dg.AssetsDefinition] = (),
) -> dg.AssetsDefinition:
    @dg.asset(key=[GROUP, name], group_name=GROUP, description=description, deps=inputs)
    def asset(experiment: dg.ResourceParam[ExperimentRun]) -> dg.MaterializeResult:
        before = len(experiment.run.computed)
        result = compute(experiment)
        return dg.MaterializeResult(
            metadata={
                "computed": len(experiment.run.computed) - before,
                "table": dg.MetadataValue.md(f"```\n{result.to_string(index=False)}\n```"),
            },
            data_version=dg.DataVersion(artefact_key(name, 1, result)),
        )

    return asset
