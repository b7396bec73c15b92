"""A trade's script joined to a model's, with words for discounting, bonds and rates.

The language has no tables, so today's curves are look-ups: marked calls that are cut out of the
graph and become inputs, whose values are read off the curve at the calls' arguments.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.engine import Action, Event, PerStep, Walk, evaluate_formula
from pdml_assets.errors import InputError
from pdml_assets.market import Conventions, Curves
from pdml_assets.models import Model
from pdml_assets.script import (
    Formula,
    Node,
    Position,
    ScriptError,
    System,
    graph,
    parse_script,
    with_schedules,
)
from pdml_assets.trades.swap_words import swap_definitions, with_sums

WORDS = ("discount", "bond", "short_rate", "forward_rate")
_CURVES = {"pdml_discount": "discount", "pdml_forecast": "forecast"}
_DEFINITIONS = """
pdml_log_discount(time) = min(pdml_discount, time)
pdml_log_forecast(time) = min(pdml_forecast, time)
pdml_log_bond(years) = pdml_log_discount(t + years) - pdml_log_discount(t) + log_bond(years)
pdml_log_growth(years) = pdml_log_forecast(t + years) + log_bond(years)

discount = exp(pdml_log_discount(t) - integral)
bond(years) = exp(pdml_log_bond(years))
short_rate = -pdml_log_bond(0.0001)/0.0001
forward_rate(wait, years) = expm1(pdml_log_growth(wait) - pdml_log_growth(wait + years))/years
"""
_DEFINED = re.compile(r"\s*(?:init\s*:\s*)?(?:d_)?(\w+)\s*(?:\([^()]*\)\s*)?=(?!=)")
_CORRELATED = re.compile(r"\s*d_(\w+)\s*\*\s*d_(\w+)\s*=(?!=)")


@dataclass(frozen=True)
class LookUp:
    """The input `name` is the log discount factor of a curve at `time`."""

    name: str
    curve: str
    time: Formula


@dataclass(frozen=True)
class Joined:
    """`free` are the names to which the trade must give values.

    `shared` are the model's Brownian motions that also drive the trade's own states.
    """

    system: System
    look_ups: tuple[LookUp, ...]
    free: tuple[str, ...]
    shared: tuple[str, ...]

    def read_curves(self, curves: Curves, walk: Walk) -> dict[str, PerStep]:
        """The look-ups along a walk, whose inputs hold all else that they read."""
        everywhere = Event(Action.KEEP, {}, np.arange(len(walk.times)))
        found: dict[str, PerStep] = {}
        for each in self.look_ups:
            known = replace(walk, inputs={**walk.inputs, **found})
            values = {name: known.value(everywhere, name, slice(None)) for name in each.time.names}
            times = evaluate_formula(each.time, values) + 0 * walk.times
            if not (times > -1e-9).all():
                cause = f"a bond or rate refers to the time {times.min():g}"
                remedy = "Give lengths of time in years, from zero up."
                raise InputError(self.system.filename, cause, remedy)
            values = {name: known.value(known.stepping, name, slice(None)) for name in values}
            during = evaluate_formula(each.time, values) + 0 * walk.times[1:]
            log_discount = getattr(curves, each.curve).log_discount
            found[each.name] = PerStep(log_discount(during), log_discount(times))
        return found


def join(
    text: str,
    filename: str,
    model: Model,
    index: Conventions,
    values: Mapping[str, float] | None = None,
) -> Joined:
    """The trade comes first, so that an error has the line number of its own file.

    Without `values`, ranges of dates that depend on them, and swaps' periods, are left open.
    """
    words = model.dynamics + _DEFINITIONS
    own = [found[1] for line in f"{text}\n{words}".splitlines() if (found := _DEFINED.match(line))]
    library = parse_script(words + swap_definitions(text, index, [*own, *model.names]), model.name)
    taken = {*library.definitions, *library.inputs}
    _check_model_is_left_alone(text, filename, taken, set(library.factors))
    system = parse_script(f"{text}\n\n{library.text}", filename)
    system = system if values is None else with_sums(with_schedules(system, values), values)
    if not (system.payoffs or system.right):
        remedy = "Add a line such as '5: coupon pays 1 discountby discount'."
        raise InputError(filename, "there is no payoff", remedy)
    if system.initial_draws:
        raise InputError(filename, "a trade has no random initial values", "Remove normal().")
    free = tuple(name for name in system.inputs if name not in taken)
    rules = (line.partition("#")[0] for line in text.splitlines() if not _CORRELATED.match(line))
    increments = re.findall(r"\bd_(\w+)", "\n".join(rules))
    shared = tuple(name for name in library.factors if name in increments)
    return Joined(*_with_look_ups(system), free, shared)


def formula(node: Node, position: Position) -> Formula:
    """A part of a system that no path affects."""
    return Formula("", node, dict.fromkeys(graph.leaves([node], "input"), position))


def _check_model_is_left_alone(
    text: str, filename: str, taken: set[str], factors: set[str]
) -> None:
    for number, line in enumerate(text.splitlines(), 1):
        if (found := _DEFINED.match(line)) and found[1] in taken:
            position = Position(filename, number, found.start(1) + 1, line)
            cause = f"'{found[1]}' is already a name of the model or of its pricing words"
            raise ScriptError(position, cause, "Choose another.")
        if (found := _CORRELATED.match(line)) and factors.issuperset(found.groups()):
            position = Position(filename, number, line.index("d_") + 1, line)
            cause = f"d_{found[1]} and d_{found[2]} drive the model, so this would change it"
            raise ScriptError(position, cause, "Give the trade's own motions other names.")


def _with_look_ups(system: System) -> tuple[System, tuple[LookUp, ...]]:
    position = next(system.amounts())[1].position
    inputs: dict[Node, Node] = {}
    look_ups: list[LookUp] = []
    for node in graph.ordered(system.roots()):
        marker = str(node.args[0].value).partition("@")[0] if node.op == "min" else ""
        if marker in _CURVES:
            if node.needs & graph.PATH:
                cause = "the maturity of a bond or rate depends on the path"
                raise InputError(system.filename, cause, "Build it from numbers, values and t.")
            (time,) = graph.substitute(node.args[1:], inputs)
            name = f"pdml_look_up_{len(look_ups)}"
            look_ups.append(LookUp(name, _CURVES[marker], formula(time, position)))
            inputs[node] = graph.leaf("input", name)
    return system.substituted(inputs), tuple(look_ups)
