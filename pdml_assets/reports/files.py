"""The files that a calibration leaves in its output folder."""

import io
import json
from typing import Any

import pandas as pd

from pdml_assets.market import write_csv
from pdml_assets.reports.day import DayReport, summary
from pdml_assets.reports.day_page import render_report

_CURVE_YEARS = 31.0  # for swaptions, which may outlast the caps


def output_files(report: DayReport) -> dict[str, bytes]:
    """Each file's bytes by its name."""
    tables = {name: csv_bytes(table) for name, table in _tables(report).items()}
    texts = {"report.html": render_report(report)}
    texts["summary.json"] = json.dumps(_flat_numbers(report), indent=2, allow_nan=False) + "\n"
    # A file name that is not valid Unicode must not cost the day its results.
    return tables | {name: text.encode(errors="replace") for name, text in texts.items()}


def _tables(report: DayReport) -> dict[str, pd.DataFrame]:
    curves, surface, validation = report.curves, report.surface, report.validation
    swaptions = {"swaptions.csv": report.swaptions.table()} if report.swaptions else {}
    return swaptions | {
        "curves.csv": curves.table(max(_CURVE_YEARS, surface.last_time)),
        "caplets.csv": surface.table(),
        "parameters.csv": validation.parameters,
        "fit.csv": validation.fit,
        "metrics.csv": validation.metrics,
    }


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as the content of a CSV file."""
    text = io.StringIO()
    write_csv(table, text)
    return text.getvalue().encode(errors="replace")


def _flat_numbers(report: DayReport) -> dict[str, Any]:
    whole = summary(report)
    numbers = {"passed": int(report.verdict.startswith("passed"))} | whole
    for maturity, value in whole["rms_bp_by_maturity"].items():
        numbers[f"rms_bp_{maturity}"] = value
    for name, values in whole["parameters"].items():
        numbers |= {f"parameter_{name}_{maturity}": value for maturity, value in values.items()}
    return {name: value for name, value in numbers.items() if isinstance(value, int | float)}
