"""`pdml price`: price a script's payoffs by Monte Carlo."""

import argparse
import json
import math
import re
import sys
from dataclasses import asdict

from pdml_assets.cli.script_inputs import PIECEWISE, read_values
from pdml_assets.engine import (
    DEFAULT_PATHS,
    DEFAULT_STEPS_PER_YEAR,
    ENGINES,
    Valuation,
    price,
)
from pdml_assets.engine.pricing import BoundedPrice
from pdml_assets.errors import InputError
from pdml_assets.script import read_script


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("script", metavar="SCRIPT", help="a file with a model and its payoffs")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an input: a number, an expression such as 'log(100)', a curve in time such as "
        f"'0.02 + 0.001*t', or pieces such as {PIECEWISE}",
    )
    parser.add_argument(
        "--paths", type=int, default=DEFAULT_PATHS, metavar="N", help="default %(default)s"
    )
    parser.add_argument(
        "--steps-per-year",
        type=float,
        default=DEFAULT_STEPS_PER_YEAR,
        metavar="N",
        help="default %(default)s",
    )
    parser.add_argument(
        "--greeks", action="append", default=[], metavar="A,B", help="inputs to differentiate in"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default %(default)s")
    parser.add_argument(
        "--draws", choices=["sobol", "pseudo"], default="sobol", help="default %(default)s"
    )
    parser.add_argument(
        "--backend",
        choices=["auto", *ENGINES],
        default="auto",
        help="auto is native, the fastest; the others are there to check it",
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def run(arguments: argparse.Namespace) -> None:
    script = read_script(arguments.script)
    greeks = dict.fromkeys(re.findall(r"[^,\s]+", ",".join(arguments.greeks)))
    valuation = price(
        script,
        read_values(arguments.set),
        paths=arguments.paths,
        steps_per_year=arguments.steps_per_year,
        greeks=list(greeks),
        seed=arguments.seed,
        draws=arguments.draws,
        backend=arguments.backend,
    )
    if arguments.json:
        print(_json(valuation))
    else:
        print(_table(valuation))
        print(f"\n{valuation.paths:,} paths ({arguments.draws}), {valuation.steps:,} steps")
    for note in valuation.notes:
        print(f"note: {note}", file=sys.stderr)


def _json(valuation: Valuation) -> str:
    for name, result in valuation.items():
        slopes = (*result.greeks.values(), *result.greek_stderrs.values())
        if not all(map(math.isfinite, (result.price, result.stderr, *slopes))):
            cause = "a value or its standard error overflows, and JSON has no such number"
            remedy = "Scale the payoff down, or check the script for paths that explode."
            raise InputError(f"payoff '{name}'", cause, remedy)
    return json.dumps({name: asdict(result) for name, result in valuation.items()}, indent=2)


def _table(valuation: Valuation) -> str:
    rows = [("payoff", "value", "stderr")]
    for name, result in valuation.items():
        rows.append((name, f"{result.price:.7g}", f"{result.stderr:.2g}"))
        if isinstance(result, BoundedPrice):
            rows.append(("  upper bound", f"{result.upper:.7g}", f"{result.upper_stderr:.2g}"))
            rows.append(("  best European", f"{result.best_european:.7g}", ""))
        for greek, slope in result.greeks.items():
            rows.append((f"  d/d {greek}", f"{slope:.7g}", f"{result.greek_stderrs[greek]:.2g}"))
    width = max(len(row[0]) for row in rows)
    return "\n".join(f"{name:<{width}}  {value:>14}  {error:>8}" for name, value, error in rows)
