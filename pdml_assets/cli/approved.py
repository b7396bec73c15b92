"""`pdml approved [NAME]`: a market's latest approved parameters, as CSV."""

import argparse
import sys

from pdml_assets.cli import options
from pdml_assets.market import write_csv
from pdml_assets.trades.calibrated_day import CalibratedDay, approved_record


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recorded_day(parser)


def run(arguments: argparse.Namespace) -> None:
    store = options.existing_store(arguments)
    record = approved_record(store, arguments.name, arguments.day)
    table = CalibratedDay(store, record.artefacts["day"]).validation.parameters
    for each in store.history(record.market):
        is_relevant = each.day == record.day if arguments.day else each.day >= record.day
        if each.reason and is_relevant:
            print(
                f"pdml: warning: a later run, of {each.day}, failed: {each.reason}", file=sys.stderr
            )
    write_csv(table.assign(as_of=str(record.day))[["as_of", *table]], sys.stdout)
