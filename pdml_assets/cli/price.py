"""`pdml price`: price a script's payoffs by Monte Carlo."""

import argparse
import json
import math
import re
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from pdml_assets.errors import InputError
from pdml_assets.script import Formula, parse_formula, read_script
from pdml_assets.simulation import (
    DEFAULT_PATHS,
    DEFAULT_STEPS_PER_YEAR,
    Piecewise,
    Valuation,
    evaluate_formula,
    price,
)

_PIECEWISE = "'0.2 until 1, 0.3 until 2, 0.25'"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("script", metavar="SCRIPT", help="a file with a model and its payoffs")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an input: a number, an expression such as 'log(100)', a curve in time such as "
        f"'0.02 + 0.001*t', or pieces such as {_PIECEWISE}",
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
        choices=["auto", "tensorflow", "numpy"],
        default="auto",
        help="by default TensorFlow starts only for a job long enough to repay it",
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
        print(json.dumps({name: asdict(result) for name, result in valuation.items()}, indent=2))
    else:
        print(_table(valuation))
        print(f"\n{valuation.paths:,} paths ({arguments.draws}), {valuation.steps:,} steps")
    for note in valuation.notes:
        print(f"note: {note}", file=sys.stderr)


def read_values(assignments: Sequence[str]) -> dict[str, Any]:
    """The values of `--set NAME=VALUE` arguments. Of two for one name, the later counts."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise InputError(
                f"--set {assignment}", "it has no name or no value", "Write NAME=VALUE."
            )
        place = f"--set {name}"
        values[name] = (
            _pieces(text, place) if re.search(r"\buntil\b", text) else _value(text, place)
        )
    return values


def _value(text: str, place: str) -> Any:
    formula = parse_formula(text, place)
    if "t" in formula.names:
        return lambda time: evaluate_formula(formula, {"t": time})
    return _number(formula, place)


def _number(formula: Formula, place: str) -> float:
    number = float(evaluate_formula(formula, {}))
    if not math.isfinite(number):
        raise InputError(place, f"'{formula.text.strip()}' is {number}", "Give a finite number.")
    return number


def _pieces(text: str, place: str) -> Piecewise:
    pieces = [re.split(r"\buntil\b", piece) for piece in _split_outside_brackets(text)]
    if [len(piece) for piece in pieces] != [2] * (len(pieces) - 1) + [1]:
        cause = "every value but the last needs one 'until', and the last holds ever after"
        raise InputError(place, cause, f"Write it like {_PIECEWISE}.")
    numbers = [[_number(parse_formula(part, place), place) for part in piece] for piece in pieces]
    return Piecewise([piece[1] for piece in numbers[:-1]], [piece[0] for piece in numbers])


def _split_outside_brackets(text: str) -> list[str]:
    pieces: list[str] = []
    for part in text.split(","):
        if pieces and pieces[-1].count("(") > pieces[-1].count(")"):
            pieces[-1] += f",{part}"
        else:
            pieces.append(part)
    return pieces


def _table(valuation: Valuation) -> str:
    rows = [("payoff", "value", "stderr")]
    for name, result in valuation.items():
        rows.append((name, f"{result.price:.7g}", f"{result.stderr:.2g}"))
        for greek, slope in result.greeks.items():
            rows.append((f"  d/d {greek}", f"{slope:.7g}", f"{result.greek_stderrs[greek]:.2g}"))
    width = max(len(row[0]) for row in rows)
    return "\n".join(f"{name:<{width}}  {value:>14}  {error:>8}" for name, value, error in rows)
