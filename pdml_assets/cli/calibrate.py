"""`pdml calibrate MARKET --out DIR`: one day through the assets, to its report."""

import argparse
import datetime
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from pdml_assets import reports
from pdml_assets.cli import options
from pdml_assets.cli.progress import progress
from pdml_assets.cli.second_process import show_dask
from pdml_assets.pipeline import Configuration, Day, failure_recorded
from pdml_assets.pipeline.approval import check_output_folder, gates_of, notes_of
from pdml_assets.pipeline.day import CURVES, VALIDATION, VOLS
from pdml_assets.rates.audit import compile_kernels
from pdml_assets.reports.markup import counted
from pdml_assets.settings import Settings
from pdml_assets.storage import StoreError
from pdml_assets.trades.calibrated_day import CalibratedDay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_day(parser, out="the folder for the report and the CSV files")
    options.add_surrogates(parser)
    parser.add_argument(
        "--no-history",
        action="store_true",
        help="neither compare with nor pull towards the last approved day",
    )


def run(arguments: argparse.Namespace) -> None:
    configuration = options.configuration(arguments)
    day = options.open_day(arguments, configuration, history=not arguments.no_history)
    folder = options.output_folder(arguments)
    check_output_folder(folder, day)
    if arguments.surrogates:
        options.import_surrogates(arguments.surrogates, day)
    if day.settings.deployment.cluster:
        show_dask()
    if arguments.second:
        day.run.second, arguments.second.meanwhile = arguments.second, partial(_get_ready, day)
    trial = None if arguments.name else _trial_reason(replace(configuration, overrides=()), day)
    replaces = not trial and _is_approved_on_other_settings(day)
    with progress() as day.run.announce:
        day.run.announce(f"Reading and checking {day.name}, {day.files.as_of}")
        with nullcontext() if trial else failure_recorded(day.run.store, day.name, day.files.as_of):
            day.problem()  # so that what can be refused is refused before the slow work
        from pdml_assets.pipeline.assets import materialize_day

        materialize_day(day, folder, is_trial=bool(trial))
    _print_result(day, "passed as a trial" if trial else "approved")
    if trial:
        print(f"Not recorded, because {trial}. To approve it, add --name {day.name}.")
    if replaces:
        print("This replaces the day's earlier approval, which had other settings.")
    print(f"Report: {folder / 'report.html'}")


def _get_ready(day: Day) -> None:
    """While the gates load: Dagster, and the kernels that the fit will need."""
    from pdml_assets.pipeline.assets import load_dagster

    load_dagster()
    if day.settings.engine == "native":
        compile_kernels(day.model, day.files.conventions.kind)


def _trial_reason(deployed: Configuration, day: Day) -> str | None:
    """Consumers read a deployed market's history, so a run unlike its own must name it to join."""
    if day.name not in deployed.deployment.markets:
        return None
    if _place(day.run.store.url) != _place(deployed.store):
        return None
    if day.files.folder.absolute().parent.resolve() != deployed.folder(day.name).resolve():
        return "this folder is not among the deployed market's days"
    if _differ(day.settings, deployed.settings(day.name)):
        return "--set changes the deployed market's settings"
    return None


def _place(store_url: str) -> Path:
    """The same for every spelling of a folder or URL."""
    return Path(store_url.removeprefix("file://")).expanduser().resolve()


def _is_approved_on_other_settings(day: Day) -> bool:
    store, as_of = day.run.store, day.files.as_of
    # The run replaces whatever cannot be read.
    with suppress(StoreError):
        record = store.latest_approved(day.name, before=as_of + datetime.timedelta(days=1))
        if record and record.day == as_of:
            return _differ(day.settings, CalibratedDay(store, record.artefacts["day"]).settings)
    return False


def _differ(one: Settings, other: Settings) -> bool:
    return one.model_dump(exclude={"deployment"}) != other.model_dump(exclude={"deployment"})


def _print_result(day: Day, outcome: str) -> None:
    validation = day.get(VALIDATION)
    table = reports.summary_table(validation)
    in_bp = {name: "{:.2f}".format for name in table if name.endswith("_bp")}
    print(table.to_string(index=False, formatters=in_bp, float_format="{:.4g}".format))
    fits = (
        note for each in day.settings.maturities for note in day.get(f"parameters_{each}").notes
    )
    read = chain(day.get(CURVES).notes, day.get(VOLS).notes, day.problem().notes)
    for note in dict.fromkeys(chain(read, notes_of(day), fits)):
        print(f"Note: {note}")
    count = sum(len(each.verdict.warnings) for each in gates_of(day))
    warnings = f", with {counted(count, 'warning')}" if count else ""
    print(
        f"{day.name}, {day.files.as_of}: {outcome}{warnings}. Fit: {validation.rms_bp:.2f} bp RMS."
    )
