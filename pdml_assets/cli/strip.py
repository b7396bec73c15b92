"""`pdml strip MARKET`: caplet vols on standard output, and warnings on standard error."""

import argparse
import sys

from pdml_assets import market


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("market", metavar="MARKET", help="a folder with a market.yaml")


def run(arguments: argparse.Namespace) -> None:
    day = market.read_manifest(arguments.market)
    curves = market.build_curves(day)
    surface = market.build_surface(day, curves)
    for note in (*curves.notes, *surface.notes):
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
