"""`pdml strip MARKET`: caplet vols on standard output, and warnings on standard error."""

import argparse
import sys

from pdml_assets import market
from pdml_assets.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("market", metavar="MARKET", help="a folder with a market.yaml")


def run(arguments: argparse.Namespace) -> None:
    day = market.read_manifest(arguments.market)
    curves = market.build_curves(day)
    surface = market.build_surface(day, curves)
    for note in (*curves.notes, *surface.notes, *_swaption_notes(day, curves)):
        print(f"pdml: warning: {note}", file=sys.stderr)
    quotes, table = surface.quotes, surface.table()
    used = int(quotes["used"].sum())
    summary = f"pdml: {len(quotes)} quotes read, {used} used, {len(quotes) - used} left out"
    if surface.inputs.flat:
        summary += f"; caps reprice within {quotes['repricing_error_bp'].abs().max():.1g} bp"
    elif len(table) > used:
        summary += f"; the other {len(table) - used} rows are interpolated"
    print(summary, file=sys.stderr)
    market.write_csv(table, sys.stdout)


def _swaption_notes(day: "market.MarketDay", curves: "market.Curves") -> tuple[str, ...]:
    """A table of swaptions is checked too, though a fault in it leaves the caps usable."""
    if "swaptions" not in day.keys:
        return ()
    try:
        swaptions = market.build_swaptions(day, curves)
    except InputError as error:
        return (f"the swaptions cannot be used: {error}",)
    return swaptions.notes if swaptions else ()
