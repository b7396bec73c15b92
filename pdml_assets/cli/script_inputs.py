"""A script's inputs from `--set NAME=VALUE`: numbers, curves in time, and pieces."""

import math
import re
from collections.abc import Sequence
from typing import Any

from pdml_assets.engine import Piecewise, evaluate_formula
from pdml_assets.errors import InputError
from pdml_assets.script import Formula, parse_formula

PIECEWISE = "'0.2 until 1, 0.3 until 2, 0.25'"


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
        raise InputError(place, cause, f"Write it like {PIECEWISE}.")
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
