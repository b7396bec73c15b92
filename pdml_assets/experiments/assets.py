"""The experiments as Dagster assets, in a group and a job of their own."""

from collections.abc import Callable, Sequence

import dagster as dg
import pandas as pd

from pdml_assets.experiments import pricing, selection
from pdml_assets.experiments.findings import PAGE, Findings
from pdml_assets.experiments.laboratory import Laboratory
from pdml_assets.storage import artefact_key, publish

GROUP = "experiments"
_SILENT = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def experiment_assets() -> list[dg.AssetsDefinition]:
    """Each needs the resource `lab`."""
    market = _asset(
        "synthetic_market",
        "Caplet vols that the model makes, near the paper's parameters.",
        lambda lab: pd.DataFrame(selection.market_vols(lab)),
    )
    studies = [
        _asset(
            "losses_over_strike",
            "Value-only against differential learning, over strike.",
            lambda lab: pricing.compare_losses(lab, pricing.STRIKE).errors(),
        ),
        _asset(
            "losses_over_parameters",
            "Value-only against differential learning, over a and b.",
            lambda lab: pricing.compare_losses(lab, pricing.PARAMETERS).errors(),
        ),
        _asset(
            "sampling_errors",
            "Uniform against adaptive sampling in b.",
            lambda lab: pricing.compare_samplings(lab).errors(),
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


def materialize_experiments(lab: Laboratory) -> None:
    """Run all of the assets in this process."""
    # An ephemeral instance reports no usage.
    with dg.DagsterInstance.ephemeral() as instance:
        try:
            dg.materialize(experiment_assets(), _SILENT, instance, resources={"lab": lab})
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None


def _published(lab: Laboratory) -> pd.DataFrame:
    findings = Findings.of(lab)
    publish(lab.folder, findings.files())
    lab.run.store.pin(f"{GROUP}-{lab.size.name}", sorted(lab.keys))
    return findings.claims


def _asset(
    name: str,
    description: str,
    compute: Callable[[Laboratory], pd.DataFrame],
    inputs: Sequence[dg.AssetsDefinition] = (),
) -> dg.AssetsDefinition:
    @dg.asset(key=[GROUP, name], group_name=GROUP, description=description, deps=inputs)
    def asset(lab: dg.ResourceParam[Laboratory]) -> dg.MaterializeResult:
        before = len(lab.run.computed)
        result = compute(lab)
        return dg.MaterializeResult(
            metadata={
                "computed": len(lab.run.computed) - before,
                "table": dg.MetadataValue.md(f"```\n{result.to_string(index=False)}\n```"),
            },
            data_version=dg.DataVersion(artefact_key(name, 1, result)),
        )

    return asset
