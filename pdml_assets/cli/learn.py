"""`pdml learn`: train a surrogate for a script over ranges of its inputs."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from pdml_assets.cli.script_inputs import read_values
from pdml_assets.engine import DEFAULT_STEPS_PER_YEAR, evaluate_formula
from pdml_assets.errors import InputError
from pdml_assets.script import parse_formula
from pdml_assets.surrogates.script import RECIPES, SurrogateWarning, check_destination, learn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("script", metavar="SCRIPT", help="a file with a model and its payoffs")
    for flag, metavar, summary in (
        ("--range", "NAME=LO:HI", "an input to learn over, such as vol=0.1:0.4"),
        ("--set", "NAME=VALUE", "an input that stays fixed, as for `pdml price`"),
    ):
        add(flag, action="append", default=[], metavar=metavar, help=summary)
    add("--out", required=True, metavar="DIR", help="the folder to save the surrogate in")
    add("--recipe", choices=RECIPES, default="default", help="'paper' is single paths and Adam")
    add("--points", type=int, metavar="N", help="training points; default 256 to 2,048")
    add("--paths", type=int, metavar="N", help="paths at each point; default 4,096")
    add(
        "--steps-per-year",
        type=float,
        default=DEFAULT_STEPS_PER_YEAR,
        metavar="N",
        help="default %(default)s; the time taken grows in proportion",
    )
    add(
        "--derivatives",
        type=_names,
        metavar="A,B",
        help="inputs whose derivatives are trained on, or 'none'; default all",
    )
    add(
        "--adaptive",
        type=_names,
        default=[],
        metavar="A,B",
        help="one or two inputs to sample more densely where prices are small",
    )
    add("--seed", type=int, default=0, metavar="N", help="default %(default)s")


def run(arguments: argparse.Namespace) -> None:
    ranges, values = _read_ranges(arguments.range), read_values(arguments.set)
    check_destination(arguments.out)
    sizes = {"points": arguments.points, "paths": arguments.paths}
    with warnings.catch_warnings(action="ignore", category=SurrogateWarning):
        surrogate = learn(
            arguments.script,
            ranges,
            values,
            derivatives=arguments.derivatives,
            adaptive=arguments.adaptive,
            recipe=arguments.recipe,
            steps_per_year=arguments.steps_per_year,
            seed=arguments.seed,
            **{name: size for name, size in sizes.items() if size is not None},
        )
    surrogate.save(arguments.out)
    print(f"{surrogate.summary()}\n\nSaved in {arguments.out}")
    for note in surrogate.notes:
        print(f"note: {note}", file=sys.stderr)


def _names(text: str) -> list[str]:
    return [] if text.strip() == "none" else text.replace(",", " ").split()


def _read_ranges(assignments: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The ranges of `--range NAME=LO:HI` arguments. Of two for one name, the later counts."""
    ranges = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        ends = [end.strip() for end in text.split(":")]
        if not (name and len(ends) == 2 and all(ends)):
            remedy = "Write NAME=LO:HI, such as vol=0.1:0.4."
            raise InputError(f"--range {assignment}", "it needs a name and two ends", remedy)
        low, high = (evaluate_formula(parse_formula(end, f"--range {name}"), {}) for end in ends)
        ranges[name] = float(low), float(high)
    return ranges
