"""`pdml train MARKET --out DIR`: the standing surrogates alone, in a folder that DVC can track."""

import argparse

import pandas as pd

from pdml_assets.cli import options
from pdml_assets.cli.progress import progress
from pdml_assets.storage import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_day(parser, out="the folder for the surrogates, for `pdml calibrate --surrogates`")


def run(arguments: argparse.Namespace) -> None:
    day = options.open_day(arguments, history=False)
    # Made even if it stays empty, so that one dvc.yaml serves both kinds of surrogates.
    Store(arguments.out)
    if day.standing is None:
        print("These settings train surrogates for each day, so there are no standing ones.")
        return
    with progress() as day.bench.announce:
        from pdml_assets.pipeline import materialize_standing

        materialize_standing(day)
        day.standing.export_to(arguments.out)
    surrogates = day.standing.surrogates
    errors = pd.concat([each.value.checks() for each in surrogates.artefacts])
    table = errors.set_index(["seed", "scope"])["holdout_rms_bp"].unstack(sort=False)
    print("Hold-out error, bp RMS")
    print(table.rename_axis(columns=None).reset_index().round(2).to_string(index=False))
    for finding in day.standing.faults[:1]:
        print(f"They failed their gate, so each day will train its own. {finding}")
    print(f"Surrogates: {arguments.out}")
