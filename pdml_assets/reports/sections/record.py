"""What a reviewer needs to repeat the day: gates, method, settings, inputs and versions."""

import platform
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

import pandas as pd
from markupsafe import Markup

from pdml_assets.reports.day import DayReport, is_direct, without_folders
from pdml_assets.reports.markup import (
    bullets,
    counted,
    element,
    folded,
    joined,
    number,
    paragraph,
    table,
)

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation
    from pdml_assets.quality import GateResult
    from pdml_assets.settings import CalibrationSettings

_LIBRARIES = (
    *("pdml", "numpy", "scipy", "pandas", "llvmlite", "tensorflow", "QuantLib"),
    *("dagster", "great-expectations", "xarray", "zarr"),
)
_OBJECTIVES = {"vega": "price errors over market vega", "price": "price errors"}
_FITS = {"bootstrap": "one maturity after another", "joint": "all maturities at once"}
_SURROGATES = {
    "per_day": "They are trained for this day.",
    "standing": "They are trained once for all days, unless a note above says otherwise.",
}
_SELECTIONS = {"best_seed": "The best seed is", "ensemble": "An ensemble of the best seeds is"}


def gates(report: DayReport) -> Markup:
    stages: dict[str, list[GateResult]] = {}
    for gate in report.gates:
        stages.setdefault(gate.stage, []).append(gate)
    rows = []
    for stage, results in stages.items():
        errors = sum(len(each.errors) for each in results)
        warnings = sum(len(each.warnings) for each in results)
        outcome = element("b", "failed") if errors else "passed"
        rows.append((stage, outcome, errors, warnings, _measures(results)))
    headings = ["Gate", "Result", "Errors", "Warnings", "Measured"]
    lead = "An error stops the day; a warning is listed at the top. The limits are settings."
    return paragraph(lead) + table(
        pd.DataFrame(rows, columns=headings, dtype=object).infer_objects()
    )


def _measures(results: "list[GateResult]") -> str:
    """A gate that ran on several maturities gives the range of each measure."""
    texts = []
    for name in sorted({name for each in results for name in each.metrics}):
        values = [each.metrics[name] for each in results if name in each.metrics]
        ends = dict.fromkeys(number(end, ".4g") for end in (min(values), max(values)))
        texts.append(f"{name} = {' to '.join(ends)}".replace(" ", "\N{NO-BREAK SPACE}"))
    return "; ".join(texts)


def method(validation: "Validation", settings: "CalibrationSettings") -> Markup:
    facts = validation.facts
    search = (
        "Differential evolution and then a gradient refinement minimise the squared "
        f"{_OBJECTIVES[settings.objective]}, {_FITS[settings.fit]}."
    )
    if settings.roughness and settings.fit == "joint" and len(validation.parameters) > 1:
        search += " A penalty discourages jumps between maturities (roughness)."
    if settings.pull_bp:
        search += " A penalty pulls towards the last approved day, if there is one (pull_bp)."
    if is_direct(validation):
        search += " Its prices are Monte Carlo's, on ever more paths. No surrogate was used."
    elif settings.corrections:
        search += (
            f" Up to {counted(settings.corrections, 'Monte Carlo pass', 'Monte Carlo passes')} "
            "correct the surrogates' prices and slopes near the optimum."
        )
    steps = [
        (
            "Surrogates",
            "The model's script is simulated at many parameter values, and neural networks learn "
            f"the prices, from {counted(len(settings.seeds), 'seed')}. "
            + _SURROGATES.get(settings.surrogates, ""),
        ),
        ("Search", f"{search} {_SELECTIONS[settings.selection]} kept."),
        (
            "Validation",
            f"Every quote is repriced on {facts['paths']:,} paths that neither training, fitting "
            f"nor selection used. Standard errors come from {facts['replicates']} independent "
            "scrambles of the Sobol points. A surrogate's prices are shown uncorrected.",
        ),
        (
            "Conventions",
            "Times are ACT/365F. Vols are normal and annualised over the time to expiry. "
            "Prices are undiscounted, for unit notional, and include the accrual.",
        ),
    ]
    if is_direct(validation):
        steps[:2] = [("Search", search)]
    return bullets(element("b", f"{name}. ") + text for name, text in steps)


def provenance(report: DayReport) -> Markup:
    inputs = sorted((_input_name(name), digest) for name, digest in report.inputs.items())
    settings, defaults = (
        # The deployment changes no number, and names one machine's folders and addresses.
        dict(_flattened(each.model_dump(exclude={"deployment"})))
        for each in (report.settings, report.settings.model_validate({}))
    )
    changed = [
        (key, text, defaults.get(key, "not set"))
        for key, text in settings.items()
        if text != defaults.get(key)
    ]
    parts = [
        element("h3", "Input files"),
        _listing(inputs, "File", "SHA-256") if inputs else paragraph("None was recorded."),
        element("h3", "Settings"),
        table(pd.DataFrame(changed, columns=["Changed setting", "Value", "Default"]))
        if changed
        else paragraph("All settings have their default values."),
        folded("Every setting", _listing(list(settings.items()), "Setting", "Value")),
        element("h3", "Versions"),
        paragraph(_versions()),
    ]
    if report.artefacts:
        keys = _listing(sorted(report.artefacts.items()), "Artefact", "Key")
        parts.append(folded("Keys of the stored artefacts", keys))
    return joined(parts)


def _input_name(name: str) -> str:
    """A folder inside the market's own is part of the name, and may tell two files apart."""
    return without_folders(name) if name.startswith(("/", "\\")) or name[1:3] == ":\\" else name


def _listing(pairs: list[tuple[str, str]], *headings: str) -> Markup:
    rows = [(name, element("code", value)) for name, value in pairs]
    return table(pd.DataFrame(rows, columns=list(headings), dtype=object))


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Keys and values as `--set` takes them."""
    for name, value in sorted(values.items()):
        key = prefix + name
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{key}.")
        elif isinstance(value, tuple | list):
            yield key, ",".join(map(str, value)) or "[]"
        elif value is None or isinstance(value, bool):
            yield key, "null" if value is None else str(value).lower()
        else:
            yield key, without_folders(value) if key == "model" else str(value)


@cache
def _versions() -> str:
    versions = [f"{name} {_version(name)}" for name in _LIBRARIES]
    return ", ".join([*versions, f"Python {platform.python_version()}"]) + "."


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "(version unknown)"
