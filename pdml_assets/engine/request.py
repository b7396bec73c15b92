"""Checks what `price` or `sample` is asked for, and turns it into walks."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdml_assets.engine.grid import Grid, build_grids
from pdml_assets.engine.program import evaluate
from pdml_assets.engine.values import Values, check_values
from pdml_assets.engine.walk import PerStep, Walk
from pdml_assets.errors import InputError, suggest
from pdml_assets.script import ScriptError, System, graph, smooth, with_schedules


def script_walks(
    system: System, values: Mapping[str, Any], steps_per_year: float, greeks: Sequence[str]
) -> list[tuple[np.ndarray, Walk]]:
    """The points in groups that share a grid, each with its walk."""
    _check_arguments(system, steps_per_year, greeks)
    checked = check_values(system, values)
    system = with_schedules(system, {n: v[0] for n, v in checked.fixed.items() if not np.ptp(v)})
    grids = build_grids(system, checked, steps_per_year, greeks)
    for name in greeks:
        _check_switches(system, name, [grid for _, grid in grids])
        _check_singular_correlation(system, name, checked)
    return [(points, _walk(system, checked.select(points), grid, greeks)) for points, grid in grids]


def _walk(system: System, values: Values, grid: Grid, greeks: Sequence[str]) -> Walk:
    times, stop_steps = grid.fill(grid.stops), np.cumsum([0, *grid.steps])
    inputs: dict[str, Any] = {n: v if np.ptp(v) else float(v[0]) for n, v in values.fixed.items()}
    during = values.curves_at(0.5 * (times[1:] + times[:-1]))
    for name, at_stops in values.curves_at(times[stop_steps]).items():
        inputs[name] = PerStep(during[name], np.repeat(at_stops, [*grid.steps, 1], axis=0))
    directions: dict[str, dict[str, Any]] = {name: {name: None} for name in greeks}
    for name, slope in grid.slopes.items():
        moves = grid.fill(slope)
        directions[name] |= {
            "t": PerStep(moves[:-1], moves),
            "d_t": PerStep(np.diff(moves, axis=0)),
        }
    date_steps = stop_steps[list(grid.stop_of_date)].tolist()
    return Walk(system, times, inputs, (), values.points, [*directions.values()], date_steps)


def notes(system: System, values: Mapping[str, Any], greeks: Sequence[str]) -> tuple[str, ...]:
    """What a reader of the results should know about how they were made."""
    said = [f"'{name}' has no initial value and starts at zero." for name in system.started_at_zero]
    said += [f"'{n}' is not used by the script." for n in values if n not in system.inputs]
    read = {name for _, payoff in system.amounts() for name in payoff.inputs}
    said += [
        f"'{name}' changes with time: a payoff reads its value at one time, not its average."
        for name, value in values.items()
        if callable(value) and name in read
    ]
    if not greeks:
        return tuple(said)
    twin = smooth(system)
    said += [
        f"'{name}' depends on a condition: its derivatives are smoothed, and its value is not."
        for name, payoff in system.payoffs.items()
        if twin.payoffs[name] is not payoff.value
    ]
    said += [
        f"The rule for '{name}' has a branch: derivatives are right only if its two sides meet. "
        "Write a jump as a factor, such as (x > level)*amount, to have it smoothed."
        for name in twin.unsmoothed
    ]
    return tuple(said)


def _check_arguments(system: System, steps_per_year: float, greeks: Sequence[str]) -> None:
    if not isinstance(system, System):
        remedy = "Pass the result of read_script(path) or parse_script(text)."
        raise InputError("script", f"a {type(system).__name__} is not a parsed script", remedy)
    if not (system.payoffs or system.right):
        remedy = "Add a line such as 'maturity: call pays positivepart(x - strike) nodiscount'."
        raise InputError(system.filename, "the script has no payoff", remedy)
    if not 0 < steps_per_year < math.inf:
        cause = f"{steps_per_year} is not a number of steps"
        raise InputError("steps_per_year", cause, "Give a positive number.")
    if isinstance(greeks, str) or len(set(greeks)) < len(greeks):
        raise InputError("greeks", f"{greeks!r} is not a list of names", "List each input once.")
    for name in greeks:
        if name not in system.inputs:
            remedy = suggest(name, system.inputs)
            if name in system.states:
                remedy = f"Write 'init: {name} = start', and ask for the greek in 'start'."
            raise InputError("greeks", f"'{name}' is not an input of {system.filename}", remedy)


def _check_switches(system: System, greek: str, grids: Sequence[Grid]) -> None:
    """A rule that switches at a known time jumps from step to step, which no tangent sees."""
    movers = {greek, "t"} if any(greek in grid.slopes for grid in grids) else {greek}
    for node in graph.ordered(system.following.values()):
        timed = node.op in graph.CONDITIONS and node.needs & graph.TIME
        if timed and not node.needs & graph.PATH and movers & {*graph.leaves([node], "input")}:
            raise ScriptError(
                system.first_uses[greek],
                f"'{greek}' moves the step at which a condition on 't' switches",
                f"Leave it out of the greeks, and price at two values of {greek}.",
            )


def _check_singular_correlation(system: System, greek: str, values: Values) -> None:
    for pivot in system.correlations.pivots if system.correlations else ():
        names = graph.leaves([pivot], "input")
        if greek not in names or pivot.needs & graph.PATH or not values.fixed.keys() >= {*names}:
            continue
        if np.any(np.abs(evaluate((pivot,), lambda node: values.fixed[node.value])[0]) < 1e-9):
            raise ScriptError(
                system.first_uses[greek],
                f"the correlations are singular, where paths have no derivative in '{greek}'",
                "Move it slightly inside its range, such as from 1 to 0.999.",
            )
