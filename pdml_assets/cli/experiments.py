"""`pdml experiments --out DIR`: the paper's experiments, with its claims beside the results."""

import argparse

from pdml_assets.cli import options
from pdml_assets.cli.progress import progress
from pdml_assets.pipeline import Run, read_configuration
from pdml_assets.reports.markup import number
from pdml_assets.storage import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the page")
    parser.add_argument(
        "--quick", action="store_true", help="a small trial, too rough to judge the paper by"
    )
    options.add_store(parser)


def run(arguments: argparse.Namespace) -> None:
    from pdml_assets import experiments

    folder = options.output_folder(arguments)
    run = Run(Store(arguments.store or read_configuration(arguments.params).store))
    size = experiments.QUICK if arguments.quick else experiments.FULL
    experiment = experiments.ExperimentRun(run, size, folder)
    with progress() as run.announce:
        experiments.materialize_experiments(experiment)
    for claim in experiments.Findings.of(experiment).claims.itertuples():
        median = number(claim.median, ".3g")
        print(f"{claim.verdict:<13}  {claim.recipe:<7}  {median:>8}  {claim.claim}")
    print(f"Computed {len(run.computed)} of {len(experiment.keys)} artefacts.")
    print(f"Page: {folder / experiments.PAGE}")
