"""A script's payoffs as events of a walk, with an error for any path that is not finite."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pdml_assets.engine.backend import Backend
from pdml_assets.engine.draws import Draws
from pdml_assets.engine.moments import Moments
from pdml_assets.engine.plans import Action
from pdml_assets.engine.running import Observed, simulate
from pdml_assets.engine.walk import Event, Walk
from pdml_assets.script import Node, ScriptError, graph, smooth

_INFINITY = graph.constant(np.inf)


def settle(
    walk: Walk, streams: Sequence[Draws], backend: Backend, greeks: Sequence[str] = ()
) -> list[Moments]:
    """For each stream, the moments [payoff, 1 + greek, point] of the system's payoffs.

    `greeks` name the walk's directions.
    """
    system = walk.system
    twins = smooth(system).payoffs if walk.directions else {}
    due: dict[int, list[str]] = {}
    for name, payoff in system.payoffs.items():
        due.setdefault(walk.date_steps[payoff.maturity], []).append(name)
    events: dict[str, Event] = {}
    for step, names in due.items():
        amounts = {name: system.payoffs[name].value for name in names}
        smoothed = {name: twins[name] for name in names if twins}
        event = Event(Action.SPREAD, amounts, np.array([step]), twins=smoothed)
        events |= dict.fromkeys(names, event)
    states = {name: is_broken(graph.leaf("state", name)) for name in system.states}
    watch = Event(Action.MEAN, states, np.unique([0, *walk.date_steps]), twins={})
    watched = replace(walk, events=[*walk.events, watch, *dict.fromkeys(events.values())])
    found = simulate(watched, streams, backend)
    _check_states(walk, watch, found[watch])
    shape = (len(system.payoffs), 1 + len(walk.directions), len(streams), walk.points, 1)
    means, squares = (
        np.reshape(
            [found[events[n]].with_derivatives(n, squares=which) for n in system.payoffs], shape
        )
        for which in (False, True)
    )
    _check_payoffs(walk, greeks, means[..., 0])
    return [
        Moments(draws.paths, means[:, :, at, :, 0], squares[:, :, at, :, 0])
        for at, draws in enumerate(streams)
    ]


def is_broken(value: Node) -> Node:
    """One where the value is not finite, and else zero."""
    is_finite = graph.apply("lt", graph.apply("abs", value), _INFINITY)
    return graph.where(is_finite, graph.ZERO, graph.ONE)


def _check_states(walk: Walk, watch: Event, seen: Observed) -> None:
    shares = seen.values.mean(axis=0)
    for row, column in np.argwhere(shares.any(axis=0))[:1]:
        name, share = seen.plan.names[column], shares[:, row, column]
        point = int(np.argmax(share > 0))
        time = np.broadcast_to(walk.times[watch.steps[row]], walk.points)[point]
        raise ScriptError(
            walk.system.definitions[name],
            f"'{name}' is not finite by time {time:g} on {100 * share.mean():.2g}% of the paths"
            + _example(walk.inputs, point),
            "Guard roots and logarithms, as in sqrt(positivepart(v)); cap what can "
            "explode; or take more steps a year.",
        )


def _check_payoffs(walk: Walk, greeks: Sequence[str], means: np.ndarray) -> None:
    for payoff, slot, _, point in np.argwhere(~np.isfinite(means))[:1]:
        name = list(walk.system.payoffs)[payoff]
        subject = f"the derivative of '{name}' in {greeks[slot - 1]}" if slot else f"'{name}'"
        raise ScriptError(
            walk.system.payoffs[name].position,
            f"{subject} is not finite on some paths{_example(walk.inputs, point)}",
            "Look for a division by zero, an overflow, or a root or logarithm of a "
            "negative number.",
        )


def _example(inputs: Mapping, point: int) -> str:
    varied = [f"{n}={v[point]:g}" for n, v in inputs.items() if np.ndim(v) == 1 and np.ptp(v) > 0]
    return f", for instance at {', '.join(varied)}" if varied else ""
