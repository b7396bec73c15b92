"""`pdml calibrate MARKET --out DIR`: one day through the assets, to its report."""

import argparse
import os
from pathlib import Path

from pdml_assets import reports
from pdml_assets.cli import options
from pdml_assets.cli.progress import progress
from pdml_assets.cli.start_up import quick_start
from pdml_assets.errors import InputError
from pdml_assets.stages import Day, failure_recorded


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_day(parser, out="the folder for the report and the CSV files")
    parser.add_argument(
        "--surrogates", metavar="DIR", help="take standing surrogates from `pdml train`'s folder"
    )
    parser.add_argument(
        "--no-history",
        action="store_true",
        help="neither compare with nor pull towards the last approved day",
    )


def run(arguments: argparse.Namespace) -> None:
    day = options.open_day(arguments, history=not arguments.no_history)
    folder = Path(arguments.out).expanduser()
    _check_output_folder(folder, day)
    if arguments.surrogates:
        _import_surrogates(arguments.surrogates, day)
    with progress() as day.bench.announce, quick_start(day):
        day.bench.announce(f"Reading and checking {day.name}, {day.files.as_of}")
        with failure_recorded(day.bench.store, day.name, day.files.as_of):
            day.check_inputs()
        from pdml_assets.pipeline import materialize_day

        materialize_day(day, folder)
    _print_result(day, folder)


def _check_output_folder(folder: Path, day: Day) -> None:
    place, remedy = f"--out {folder}", "Choose another folder."
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(place, f"{nearest} is not a folder", remedy)
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(place, f"{nearest} cannot be written to", remedy)
    sources = [day.files.path(key).parent for key in day.files.sources if key != "manifest"]
    if folder.resolve() in {each.resolve() for each in (day.files.folder, *sources)}:
        raise InputError(place, "the results would overwrite the market's own files", remedy)


def _import_surrogates(folder: str, day: Day) -> None:
    """Surrogates for other settings would silently be trained anew, so they are refused."""
    found = day.bench.store.import_from(folder)
    if day.standing and not set(day.standing.surrogate_keys) <= set(found):
        cause = "these surrogates were trained for other settings, seeds or caplets"
        remedy = "Run `pdml train` again with this market and these settings."
        raise InputError(f"--surrogates {folder}", cause, remedy)


def _print_result(day: Day, folder: Path) -> None:
    validation = day.validation.artefacts[0].value
    table = reports.summary_table(validation)
    in_bp = {name: "{:.2f}".format for name in table if name.endswith("_bp")}
    print(table.to_string(index=False, formatters=in_bp, float_format="{:.4g}".format))
    for note in day.notes:
        print(f"Note: {note}")
    count = sum(len(stage.verdict.value.warnings) for stage in day.stages)
    warnings = f", with {count} warning{'s' * (count > 1)}" if count else ""
    print(
        f"{day.name}, {day.files.as_of}: approved{warnings}. Fit: {validation.rms_bp:.2f} bp RMS."
    )
    print(f"Report: {folder / 'report.html'}")
