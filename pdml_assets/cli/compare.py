"""`pdml compare MARKET --models A,B --out DIR`: several models on one day, side by side."""

import argparse
from dataclasses import replace

from pdml_assets.cli import options
from pdml_assets.cli.progress import progress
from pdml_assets.market import read_manifest
from pdml_assets.models import shipped_models
from pdml_assets.pipeline import Run, executor_at, read_configuration
from pdml_assets.pipeline.comparison import compare_models
from pdml_assets.reports import csv_bytes
from pdml_assets.reports.comparison_page import comparison_page
from pdml_assets.storage import Store, publish

# Surrogates would take longer to train than a direct fit takes, and serve only this once.
_DEFAULTS = ("surrogates=none", "fit=joint")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_day(parser, out="the folder for compare.html and the CSV files")
    parser.add_argument(
        "--models",
        default=",".join(shipped_models()),
        metavar="A,B",
        help="shipped names or paths of declarations (all the shipped ones)",
    )
    parser.add_argument("--payoff", metavar="SCRIPT", help="a trade to price under each model")


def run(arguments: argparse.Namespace) -> None:
    files, overrides = read_manifest(arguments.market), [*_DEFAULTS, *arguments.set]
    configuration = read_configuration(arguments.params, overrides)
    name = arguments.name or configuration.name_of(files)
    settings = [
        replace(configuration, overrides=[*overrides, f"model={model}"]).settings(name)
        for model in filter(None, map(str.strip, arguments.models.split(",")))
    ]
    folder = options.output_folder(arguments)
    store = Store(arguments.store or configuration.store)
    with progress() as announce:
        shared = Run(store, executor_at(configuration.deployment.cluster), announce)
        comparison = compare_models(shared, name, files, settings, arguments.payoff)
    outputs = {
        "compare.csv": csv_bytes(comparison.summary),
        "compare_quotes.csv": csv_bytes(comparison.quotes),
        "compare_prices.csv": csv_bytes(comparison.prices),
        "compare.html": comparison_page(comparison).encode(errors="replace"),
    }
    publish(folder, outputs)
    shown = comparison.summary.dropna(axis=1, how="all")
    print(shown.to_string(index=False, float_format="{:.2f}".format))
    if len(comparison.prices):
        print(comparison.prices.to_string(index=False, float_format="{:.6f}".format))
    for note in comparison.notes:
        print(f"Note: {note}")
    print(f"Report: {folder / 'compare.html'}")
