"""`pdml strip MARKET`: caplet or swaption vols on standard output, warnings on standard error."""

import argparse
import sys
from collections.abc import Iterable

from pdml_assets import market
from pdml_assets.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("market", metavar="MARKET", help="a folder with a market.yaml")
    parser.add_argument(
        "--swaptions", action="store_true", help="print the swaption quotes in place of caplets"
    )


def run(arguments: argparse.Namespace) -> None:
    day = market.read_manifest(arguments.market)
    curves = market.build_curves(day)
    (_print_swaptions if arguments.swaptions else _print_caplets)(day, curves)


def _print_swaptions(day: "market.MarketDay", curves: "market.Curves") -> None:
    swaptions = market.build_swaptions(day, curves)
    if swaptions is None:
        remedy = "Name their file under `swaptions`."
        raise InputError(day.keys.name, "the market day has no swaption quotes", remedy)
    _warn([*curves.notes, *swaptions.notes])
    print(f"pdml: {_counts(len(swaptions.label), swaptions.left_out)}", file=sys.stderr)
    market.write_csv(swaptions.table(), sys.stdout)


def _print_caplets(day: "market.MarketDay", curves: "market.Curves") -> None:
    surface = market.build_surface(day, curves)
    try:
        swaptions = market.build_swaptions(day, curves)
        notes = swaptions.notes if swaptions else ()
    except InputError as error:
        if surface.empty:
            raise
        swaptions, notes = None, (f"the swaptions cannot be used: {error}",)
    _warn([*curves.notes, *surface.notes, *notes])
    quotes, table = surface.quotes, surface.table()
    used = int(quotes["used"].sum())
    summary = _counts(used, len(quotes) - used)
    if surface.empty:
        summary = "the day has no caps"
    elif surface.inputs.flat:
        summary += f"; caps reprice within {quotes['repricing_error_bp'].abs().max():.1g} bp"
    elif len(table) > used:
        summary += f"; the other {len(table) - used} rows are interpolated"
    if swaptions:
        summary += f"; --swaptions prints its {len(swaptions.label)} swaption quotes"
    print(f"pdml: {summary}", file=sys.stderr)
    market.write_csv(table, sys.stdout)


def _counts(used: int, left_out: int) -> str:
    return f"{used + left_out} quotes read, {used} used, {left_out} left out"


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"pdml: warning: {note}", file=sys.stderr)
