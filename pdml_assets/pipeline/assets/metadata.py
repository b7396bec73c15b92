"""What the UI shows of each stage. Dagster charts every number across days."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dagster as dg
import pandas as pd

from pdml_assets import reports
from pdml_assets.calibration import MaturityFit, Validation
from pdml_assets.learning import Density
from pdml_assets.market import Curves, VolSurface
from pdml_assets.pipeline import Gated
from pdml_assets.quality import GateResult
from pdml_assets.storage import kind_of
from pdml_assets.surrogates import SampleSet, Surrogate
from pdml_assets.trades.calibrated_day import CalibratedDay

_SHOWN_YEARS = (1, 2, 3, 5, 7, 10, 20, 30)
if TYPE_CHECKING:
    from pdml_assets.trades.books.results import BookValues

_SHOWN_FINDINGS = 50


def curves(stage: Gated[Curves]) -> dict[str, Any]:
    found = stage.artefacts[0].get()
    years = [each for each in _SHOWN_YEARS if each <= max(found.discount.last_time, 1)]
    rates = {
        f"{name}_percent": 100 * getattr(found, name).mean_forward(0.0, years)
        for name in ("discount", "forecast")
    }
    return {
        "index": found.conventions.name,
        "zero_rates": _table(pd.DataFrame({"years": years, **rates})),
        **_notes(found.notes),
    }


def surface(stage: Gated[VolSurface]) -> dict[str, Any]:
    found = stage.artefacts[0].get()
    quotes = found.quotes
    by_tenor = quotes.groupby("tenor", sort=False)["normal_vol_bp"]
    vols = by_tenor.agg(quotes="size", lowest_bp="min", median_bp="median", highest_bp="max")
    return {
        "quotes_used": int(quotes["used"].sum()),
        "quotes_left_out": int((~quotes["used"]).sum()),
        "normal_vols": _table(vols.reset_index()),
        **_notes(found.notes),
    }


def density(stage: Gated[Density]) -> dict[str, Any]:
    found = stage.artefacts[0].get()
    box = {"coordinate": found.names, "lower": found.lower, "upper": found.upper}
    return {"box": _table(pd.DataFrame(box))}


def samples(stage: Gated[SampleSet]) -> dict[str, Any]:
    """From the verdict, since the samples are large and need not even be in the store."""
    return {"blocks": len(stage.artefacts), **stage.verdict.metrics}


def surrogates(stage: Gated[Surrogate]) -> dict[str, Any]:
    errors = pd.concat([each.get().checks() for each in stage.artefacts])
    return {
        "worst_holdout_rms_bp": float(errors["holdout_rms_bp"].max()),
        "holdout_errors": _table(errors),
    }


def parameters(stage: Gated[MaturityFit]) -> dict[str, Any]:
    fit = stage.artefacts[0].get()
    fitted = fit.parameters()
    return {
        **dict(zip(fitted["parameter"], fitted["value"].tolist(), strict=True)),
        "parameters": _table(fitted.drop(columns=["maturity", "scale"])),
        "errors_by_seed": _table(fit.metrics().drop(columns="maturity")),
        **_notes(fit.notes),
    }


def validation(stage: Gated[Validation]) -> dict[str, Any]:
    found = stage.artefacts[0].get()
    return {
        **_errors(found),
        "smiles": _picture(reports.smile_png(found)),
        "parameters_over_time": _picture(reports.parameters_png(found)),
    }


def report(day: CalibratedDay, folder: Path) -> dict[str, Any]:
    warnings = [str(each) for gate in day.gates for each in gate.warnings]
    return {
        "report": dg.MetadataValue.path(folder.absolute() / "report.html"),
        **_errors(day.validation),
        "warnings": len(warnings),
        **_notes([*day.notes, *warnings]),
    }


def book(values: "BookValues", folder: Path, priced_anew: int) -> dict[str, Any]:
    shown = values.values[["id", "status", "price", "stderr", "upper", "fit_rms_bp"]]
    return {
        "report": dg.MetadataValue.path(folder.absolute() / "report.html"),
        "value": values.total,
        "trades": len(shown),
        "not_priced": len(values.faults),
        "priced_anew": priced_anew,
        "first_trades": _table(shown[:_SHOWN_FINDINGS]),
    }


def provenance(stage: Gated) -> dict[str, Any]:
    if not stage.artefacts:
        return {}
    first = stage.artefacts[0]
    reused = not set(first.run.computed) & set(stage.keys)
    location = first.run.store.location(kind_of(first.key), first.key)
    return {"zarr": dg.MetadataValue.path(location), "reused": reused}


def check_result(verdict: GateResult, *, blocking: bool) -> dg.AssetCheckResult:
    """Warnings fail the check without blocking, which is how Dagster shows a warning."""
    findings = (*verdict.errors, *verdict.warnings)
    shown: dict[str, Any] = {"errors": len(verdict.errors), "warnings": len(verdict.warnings)}
    if findings:
        rows = [(each.cell, each.cause, each.remedy) for each in findings[:_SHOWN_FINDINGS]]
        shown["findings"] = _table(pd.DataFrame(rows, columns=["cell", "cause", "remedy"]))
    stops = blocking and not verdict.passed
    return dg.AssetCheckResult(
        passed=not findings,
        severity=dg.AssetCheckSeverity.ERROR if stops else dg.AssetCheckSeverity.WARN,
        description=str(findings[0]) if findings else None,
        metadata=shown | dict(verdict.metrics),
    )


def _errors(found: Validation) -> dict[str, Any]:
    return {"fit_rms_bp": found.rms_bp, "by_maturity": _table(reports.summary_table(found))}


def _table(table: pd.DataFrame) -> dg.MetadataValue:
    """As text: the UI prints every digit of a number, and would read Markdown in a file's name."""
    rows = [
        dg.TableRecord({k: f"{v:.4g}" if isinstance(v, float) else str(v) for k, v in row.items()})
        for row in table.to_dict("records")
    ]
    return dg.MetadataValue.table(rows, schema=dg.TableSchema([dg.TableColumn(c) for c in table]))


def _notes(notes: Sequence[str]) -> dict[str, Any]:
    return {"notes": _table(pd.DataFrame({"note": notes}))} if notes else {}


def _picture(png: bytes) -> dg.MetadataValue:
    return dg.MetadataValue.md(f"![plot](data:image/png;base64,{base64.b64encode(png).decode()})")
