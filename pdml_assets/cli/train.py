"""`pdml train MARKET --out DIR`: the standing surrogates alone, in a folder that DVC can track."""

import argparse

import pandas as pd

from pdml_assets.cli import options
from pdml_assets.cli.progress import progress
from pdml_assets.pipeline.training import STANDING, standing_training
from pdml_assets.storage import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_day(parser, out="the folder for the surrogates, for `pdml calibrate --surrogates`")


def run(arguments: argparse.Namespace) -> None:
    day = options.open_day(arguments, options.configuration(arguments), history=False)
    # Made even if it stays empty, so that one dvc.yaml serves every route.
    Store(arguments.out)
    if STANDING not in day.stages:
        print("These settings use no standing surrogates, so there is nothing to train.")
        return
    with progress() as day.run.announce:
        from pdml_assets.pipeline.assets import materialize_standing

        materialize_standing(day)
        day.run.store.export_to(arguments.out, standing_training(day).essentials())
    result = day.done[STANDING]
    if result.artefacts:
        errors = pd.concat([each.get().checks() for each in result.artefacts])
        table = errors.set_index(["seed", "scope"])["holdout_rms_bp"].unstack(sort=False)
        print("Hold-out error by expiry, bp RMS")
        print(table.rename_axis(columns=None).reset_index().round(2).to_string(index=False))
    for finding in result.verdict.errors[:1]:
        print(f"They failed their gate, so each day will be fitted directly. {finding}")
    print(f"Surrogates: {arguments.out}")
