"""`pdml scenarios SHIFTS [NAME] --out DIR`: an approved day recalibrated under many shifts."""

import argparse
from pathlib import Path

from pdml_assets.cli import options
from pdml_assets.cli.progress import progress
from pdml_assets.errors import InputError
from pdml_assets.reports import csv_bytes
from pdml_assets.storage import publish
from pdml_assets.trades import CHECKS, load_model

_FILES = ("scenario_parameters.csv", "scenario_summary.csv", "scenario_checks.csv")
_JACOBIAN = "jacobian.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "shifts",
        metavar="SHIFTS",
        help="a CSV file in bp with a row for each scenario, and columns such as "
        "scenario, curve, curve 5Y, vol, vol 5Y and vol 5Y 3.5%%",
    )
    options.add_recorded_day(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the CSV files")
    parser.add_argument(
        "--checks",
        type=int,
        default=CHECKS,
        metavar="N",
        help="how many scenarios to check against a full recalibration (%(default)s)",
    )
    parser.add_argument(
        "--jacobian", action="store_true", help="also write the parameters' moves for each bp"
    )


def run(arguments: argparse.Namespace) -> None:
    folder = options.output_folder(arguments)
    for file in (folder.resolve() / name for name in (*_FILES, _JACOBIAN)):
        if file == Path(arguments.shifts).resolve():
            cause = "the results would overwrite the shifts"
            raise InputError(f"--out {folder}", cause, "Choose another folder.")
        if file.is_dir():
            cause = f"a folder is in the place of {file.name}"
            raise InputError(f"--out {folder}", cause, "Move it, or choose another folder.")
    model = load_model(options.existing_store(arguments).url, arguments.name, arguments.day)
    with progress() as announce:
        result = model.scenarios(arguments.shifts, checks=arguments.checks, announce=announce)
        tables = dict(zip(_FILES, (result.parameters, result.summary, result.checks), strict=True))
        if arguments.jacobian:
            announce("Differentiating the calibration")
            tables[_JACOBIAN] = model.jacobian().T.rename_axis("shift").reset_index()
    # An earlier run's Jacobian may be of another day.
    publish(folder, {name: csv_bytes(table) for name, table in tables.items()}, remove=[_JACOBIAN])
    low, high = result.summary["rms_bp"].agg(["min", "max"])
    print(
        f"{model.market}, {model.as_of}: {len(result.summary):,} scenarios, "
        f"with fits from {low:.2f} to {high:.2f} bp RMS."
    )
    if len(result.checks):
        print("Against a full recalibration, in Monte Carlo vols:")
        print(result.checks.to_string(index=False, float_format="{:.2f}".format))
    for note in result.notes:
        print(f"Note: {note}")
    print(f"Parameters: {folder / _FILES[0]}")
