"""Checks what `price` or `sample` is asked for, and runs its batches."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from pdml_assets.errors import InputError, suggest
from pdml_assets.script import ScriptError, System, graph, smooth
from pdml_assets.simulation.draws import MAX_PATHS
from pdml_assets.simulation.grid import Grid, build_grids
from pdml_assets.simulation.plans import step_plan
from pdml_assets.simulation.program import evaluate
from pdml_assets.simulation.stepper import BACKENDS, Stepper, check_choice
from pdml_assets.simulation.values import Values, check_values
from pdml_assets.simulation.walk import Walk

Batch = TypeVar("Batch")
Result = TypeVar("Result")

# NumPy does about this many operations on a path in the time that TensorFlow takes to start.
_WORTH_COMPILING = 1e10
_LANES = 4096
_DRAWS_A_BATCH = 2**23
_MAX_THREADS = 4


def prepare(
    system: System,
    values: Mapping[str, Any],
    paths: int,
    steps_per_year: float,
    greeks: Sequence[str],
    backend: str,
) -> list[tuple[np.ndarray, Walk]]:
    """The points in groups that share a grid, each with its walk."""
    _check_arguments(system, paths, steps_per_year, greeks)
    check_choice("backend", backend, ["auto", *BACKENDS])
    checked = check_values(system, values)
    grids = build_grids(system, checked, steps_per_year, greeks)
    for name in greeks:
        _check_switches(system, name, [grid for _, grid in grids])
        _check_singular_correlation(system, name, checked)
    if backend == "auto":
        steps = sum(len(points) * sum(grid.steps) for points, grid in grids)
        size = len(step_plan(system, frozenset(), ()).body.computed) * (1 + 2 * len(greeks))
        backend = "tensorflow" if paths * steps * size > _WORTH_COMPILING else "numpy"
    stepper = Stepper(system, backend)
    return [
        (points, Walk(stepper, checked.select(points), grid, tuple(greeks)).with_ramps())
        for points, grid in grids
    ]


def notes(system: System, values: Mapping[str, Any], greeks: Sequence[str]) -> tuple[str, ...]:
    """What a reader of the results should know about how they were made."""
    said = [f"'{name}' has no initial value and starts at zero." for name in system.started_at_zero]
    said += [f"'{n}' is not used by the script." for n in values if n not in system.inputs]
    read = {name for payoff in system.payoffs.values() for name in payoff.inputs}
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


def batch_lanes(walk: Walk) -> int:
    """How many paths to step together: a power of two that keeps a batch's draws small."""
    steps, factors, initial = walk.dimensions
    affordable = _DRAWS_A_BATCH // (steps * max(factors, 1) + initial + 1)
    return min(_LANES, 2 ** int(math.log2(max(affordable, 1))))


def in_order(run: Callable[[Batch], Result], batches: Iterable[Batch]) -> Iterator[Result]:
    """Run batches on a few threads, never far ahead of the reader, so memory stays bounded."""
    threads = min(os.cpu_count() or 1, _MAX_THREADS)
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for batch in batches:
            pending.append(pool.submit(run, batch))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _check_arguments(
    system: System, paths: int, steps_per_year: float, greeks: Sequence[str]
) -> None:
    if not isinstance(system, System):
        remedy = "Pass the result of read_script(path) or parse_script(text)."
        raise InputError("script", f"a {type(system).__name__} is not a parsed script", remedy)
    if not system.payoffs:
        remedy = "Add a line such as 'maturity: call pays positivepart(x - strike) nodiscount'."
        raise InputError(system.filename, "the script has no payoff", remedy)
    if not isinstance(paths, int | np.integer) or not 1 <= paths <= MAX_PATHS:
        remedy = f"Give a whole number up to {MAX_PATHS:,}."
        raise InputError("paths", f"{paths} is not a number of paths", remedy)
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
