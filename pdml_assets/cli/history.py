"""`pdml history [NAME]`: each recorded day's outcome, error and parameters, as CSV."""

import argparse
import sys
from typing import Any

import pandas as pd

from pdml_assets.cli import options
from pdml_assets.market import write_csv
from pdml_assets.storage import DayRecord
from pdml_assets.trades.calibrated_day import known_market

_FIGURES = ("warnings", "rms_bp", "worst_bp")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recorded_market(parser)


def run(arguments: argparse.Namespace) -> None:
    store = options.existing_store(arguments)
    records = store.history(known_market(store, arguments.name))
    table = pd.DataFrame(map(_row, records), dtype=object).fillna("")
    write_csv(table.assign(reason=[record.reason for record in records]), sys.stdout)


def _row(record: DayRecord) -> dict[str, Any]:
    summary = record.summary
    parameters = {
        f"{name}_{maturity}": value
        for name, values in summary.get("parameters", {}).items()
        for maturity, value in values.items()
    }
    figures = {name: summary.get(name) for name in _FIGURES}
    return {"as_of": str(record.day), "status": record.status, **figures, **parameters}
