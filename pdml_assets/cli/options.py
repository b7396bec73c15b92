"""The flags that the operations commands share."""

import argparse
from pathlib import Path

from pdml_assets.market import read_manifest
from pdml_assets.pipeline import Configuration, Day, Run, executor_at, read_configuration
from pdml_assets.storage import DEFAULT_STORE, Store, writable_folder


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


def open_day(arguments: argparse.Namespace, *, history: bool) -> Day:
    configuration = read_configuration(arguments.params, arguments.set)
    files = read_manifest(arguments.market)
    name = arguments.name or configuration.name_of(files)
    settings = configuration.settings(name)
    run = Run(_store(arguments, configuration), executor_at(settings.deployment.cluster))
    return Day(run, name, files, settings, history)


def output_folder(arguments: argparse.Namespace) -> Path:
    return writable_folder(f"--out {arguments.out}", arguments.out)


def existing_store(arguments: argparse.Namespace) -> Store:
    return _store(arguments, read_configuration(arguments.params), create=False)


def _store(
    arguments: argparse.Namespace, configuration: Configuration, *, create: bool = True
) -> Store:
    return Store(arguments.store or configuration.store, create=create)
