"""Time grids that stop exactly at every maturity, sampling time and jump of an input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.engine.program import evaluate
from pdml_assets.engine.values import Piecewise, Values
from pdml_assets.errors import InputError
from pdml_assets.script import Node, ScriptError, System, differentiate, graph

MAX_DRAWS_A_PATH = 100_000
# Times this close, in years, are one stop: 0.1*3 and 0.3 must not have a step between them.
_SAME_TIME = 1e-10


@dataclass(frozen=True)
class Grid:
    """Equal steps between stops, for points whose dates fall in the same order.

    `stops` is [stops, points], from time zero. `slopes` holds their derivatives, for each greek
    that moves them: the steps stretch, and their number stays.
    """

    stops: np.ndarray
    steps: tuple[int, ...]
    stop_of_date: tuple[int, ...]
    slopes: Mapping[str, np.ndarray]

    def fill(self, at_stops: np.ndarray) -> np.ndarray:
        """`stops` or a slope at the end of every step: [time, point], or [time, 1] if all agree."""
        if not np.ptp(at_stops, axis=1).any():
            at_stops = at_stops[:, :1]
        pieces = zip(at_stops, at_stops[1:], self.steps, strict=False)
        return np.vstack([at_stops[:1], *(np.linspace(a, b, n + 1)[1:] for a, b, n in pieces)])


def build_grids(
    system: System, values: Values, steps_per_year: float, greeks: Sequence[str]
) -> list[tuple[np.ndarray, Grid]]:
    """The points, grouped by the order of their dates, each group with its grid."""
    dates = _date_times(system, values)
    knots = np.tile(np.array([0.0, *values.knots])[:, None], values.points)
    times = np.vstack([dates, knots])
    slopes = {name: _date_slopes(system, values, name) for name in greeks}
    slopes = {name: slope for name, slope in slopes.items() if slope.any()}
    orders, groups = np.unique(_ranks(times), axis=1, return_inverse=True)
    grids = []
    for group, ranks in enumerate(orders.T):
        points = np.flatnonzero(groups.ravel() == group)
        stop_of_date = tuple(ranks[: len(dates)].tolist())
        members = np.unique(ranks, return_index=True)[1][: max(stop_of_date) + 1]
        stops = times[members][:, points]
        steps = np.ceil(np.diff(stops, axis=0).max(axis=1) * steps_per_year - 1e-6).clip(1)
        _check_size(steps.sum(), system)
        moved = {
            name: _stop_slopes(system, name, slope[:, points], ranks, values)
            for name, slope in slopes.items()
        }
        grids.append((points, Grid(stops, tuple(map(int, steps)), stop_of_date, moved)))
    return grids


def _evaluate(nodes: Sequence[Node], values: Values) -> np.ndarray:
    results = evaluate(tuple(nodes), lambda node: values.fixed[node.value])
    return np.array([np.broadcast_to(result, values.points) for result in results])


def _date_times(system: System, values: Values) -> np.ndarray:
    for date in system.dates:
        for name in graph.leaves([date.time], "input"):
            if name in values.curves:
                cause = f"'{name}' sets this time, so it cannot itself depend on time"
                raise ScriptError(date.position, cause, "Give it a number.")
    times = _evaluate([date.time for date in system.dates], values)
    for date, time in zip(system.dates, times, strict=True):
        if (bad := ~np.isfinite(time) | (time < -_SAME_TIME)).any():
            cause = f"this time is {time[bad][0]:g}"
            raise ScriptError(date.position, cause, "Times are years from now, zero or more.")
    for name, payoff in system.amounts():
        for index in payoff.samples:
            if (late := times[index] > times[payoff.maturity] + _SAME_TIME).any():
                raise ScriptError(
                    system.dates[index].position,
                    f"this time, {times[index][late][0]:g}, is after the maturity of '{name}', "
                    f"{times[payoff.maturity][late][0]:g}",
                    "Sample at or before maturity.",
                )
    return times.clip(0)


def _date_slopes(system: System, values: Values, greek: str) -> np.ndarray:
    tangents = differentiate(
        [date.time for date in system.dates],
        lambda node: graph.ONE if node.value == greek else graph.ZERO,
    )
    return _evaluate(tangents, values)


def _ranks(times: np.ndarray) -> np.ndarray:
    """The stop at which each of the times [times, points] falls."""
    order = np.argsort(times, axis=0)
    ascending = np.take_along_axis(times, order, axis=0)
    ranks = np.empty_like(order)
    later = np.diff(ascending, axis=0, prepend=0.0) > _SAME_TIME
    np.put_along_axis(ranks, order, later.cumsum(axis=0), axis=0)
    return ranks


def _stop_slopes(
    system: System, greek: str, date_slopes: np.ndarray, ranks: np.ndarray, values: Values
) -> np.ndarray:
    remedy = f"Leave it out of the greeks, and price at two values of {greek}."
    place = system.first_uses[greek]
    if smooth := [n for n, curve in values.curves.items() if not isinstance(curve, Piecewise)]:
        cause = f"'{greek}' moves the time grid, and the slope of '{smooth[0]}' in time is unknown"
        raise ScriptError(place, cause, remedy)
    slopes = np.zeros((len(ranks), date_slopes.shape[1]))
    slopes[: len(date_slopes)] = date_slopes
    at_stops = slopes[np.unique(ranks, return_index=True)[1]]
    if not np.allclose(at_stops[ranks], slopes):
        cause = f"'{greek}' moves a time that coincides with another, so its derivative has a kink"
        raise ScriptError(place, cause, remedy)
    return at_stops


def _check_size(steps: float, system: System) -> None:
    limit = MAX_DRAWS_A_PATH // max(len(system.factors), 1)
    if steps > limit:
        cause = f"the grid has {steps:.3g} steps, and this script is limited to {limit:,}"
        raise InputError("steps_per_year", cause, "Use fewer steps; maturities are in years.")
