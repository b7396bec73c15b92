"""The flags that several commands share, and what they open."""

import argparse
import datetime
import sys
from pathlib import Path

from pdml_assets.errors import InputError
from pdml_assets.market import read_manifest
from pdml_assets.pipeline import Configuration, Day, Run, executor_at, read_configuration
from pdml_assets.pipeline.training import STANDING, standing_training
from pdml_assets.storage import DEFAULT_STORE, Store, kind_of, writable_folder


def add_store(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--store", metavar="URL", help=f"a folder or URL (deployment.store, or {DEFAULT_STORE})"
    )
    add_params(parser)


def add_params(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params", metavar="FILE", help="the settings (params.yaml, if the working folder has one)"
    )


def add_recorded_market(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="needed if there are several")
    add_store(parser)


def add_recorded_day(parser: argparse.ArgumentParser) -> None:
    add_recorded_market(parser)
    parser.add_argument("--day", type=date, metavar="YYYY-MM-DD", help="this day, not the latest")


def date(text: str) -> datetime.date:
    """Named so for argparse, which says `invalid date value`."""
    return datetime.date.fromisoformat(text)


def add_day(parser: argparse.ArgumentParser, out: str) -> None:
    parser.add_argument("market", metavar="MARKET", help="a folder with a market.yaml")
    parser.add_argument("--out", required=True, metavar="DIR", help=out)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting, as in --set maturities=1Y,2Y; may be repeated",
    )
    add_store(parser)
    parser.add_argument(
        "--name", help="the market's name in the store (by default, from its folder)"
    )


def add_surrogates(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--surrogates", metavar="DIR", help="take standing surrogates from `pdml train`'s folder"
    )


def configuration(arguments: argparse.Namespace) -> Configuration:
    return read_configuration(arguments.params, arguments.set)


def open_day(arguments: argparse.Namespace, configured: Configuration, *, history: bool) -> Day:
    files = read_manifest(arguments.market)
    name = arguments.name or configured.name_of(files)
    settings = configured.settings(name)
    run = Run(Store(arguments.store or configured.store), executor_at(settings.deployment.cluster))
    return Day(run, name, files, settings, history)


def import_surrogates(folder: str, day: Day) -> None:
    """Surrogates for other settings would silently be trained anew, so they are refused."""
    store = day.run.store
    found = [key for key in store.import_from(folder) if kind_of(key) == "surrogate"]
    if STANDING not in day.stages:
        return
    if all(each.key in found for each in standing_training(day).surrogates):
        return
    if not all("version" in store.read("surrogate", key).attrs for key in found):
        print(
            f"Note: an earlier release trained the surrogates in {folder}, for caplets alone. "
            "The store keeps them, and trains the present kind once if it has none.",
            file=sys.stderr,
        )
    # The folder of surrogates that failed their gate has none.
    elif found or day.route().name == "standing":
        cause = "these surrogates were trained for other settings or seeds"
        remedy = "Run `pdml train` again with these settings."
        raise InputError(f"--surrogates {folder}", cause, remedy)


def output_folder(arguments: argparse.Namespace) -> Path:
    return writable_folder(f"--out {arguments.out}", arguments.out)


def existing_store(arguments: argparse.Namespace) -> Store:
    return Store(arguments.store or read_configuration(arguments.params).store, create=False)
