"""The one description of a simulation: a system, its time steps, and what happens on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdml_assets.engine.draws import Dimensions
from pdml_assets.engine.plans import Action, Plan, plan_events, tangent_name
from pdml_assets.script import Node, System, graph, smooth

DEFECT = "correlation defect"
# The place of an event that comes before the initial values, and sees their draws.
BEFORE_START = -1


@dataclass(frozen=True, eq=False)
class PerStep:
    """An input that changes with time: `values` [step, point], where one point stands for all.

    An event sees its value `at` [time, point], or else that of the step just ended.
    """

    values: np.ndarray
    at: np.ndarray | None = None


# A number, an array [point], an array [row, point] for one event's rows, or a `PerStep`.
Inputs = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Event:
    """Formulas that are evaluated once for each row, after `steps[row]` steps.

    Rows on the same step go by their `ranks`, and then in the order of the walk's events.
    Derivatives are those of the `twins`, which by default are the formulas themselves.
    """

    action: Action
    formulas: Mapping[str, Node]
    steps: np.ndarray
    inputs: Inputs = field(default_factory=dict)
    ranks: np.ndarray | float = 0.0
    twins: Mapping[str, Node] | None = None

    def after(self, step: int) -> "Event":
        """Only the rows that come later than that step."""
        later = self.steps > step
        inputs = {
            name: value[later] if np.ndim(value) == 2 else value
            for name, value in self.inputs.items()
        }
        ranks = np.broadcast_to(self.ranks, later.shape)[later]
        return replace(self, steps=self.steps[later], inputs=inputs, ranks=ranks)


@dataclass(frozen=True, eq=False)
class Walk:
    """The paths of a system along `times` [time, point], for many points of its inputs at once.

    Each of the `directions` maps inputs to the weights by which it moves them; None is one.
    `date_steps` places the system's maturities and sampling times among the steps. A walk
    with a `start` begins after `first_step` steps, from those states [point]. `tallies`
    are more states with their rules for a step, which start at zero and have no derivatives.
    """

    system: System
    times: np.ndarray
    inputs: Inputs
    events: Sequence[Event]
    points: int = 1
    directions: Sequence[Inputs] = ()
    date_steps: Sequence[int] = ()
    start: Mapping[str, np.ndarray] | None = None
    first_step: int = 0
    tallies: Mapping[str, Node] = field(default_factory=dict)

    @property
    def dimensions(self) -> Dimensions:
        steps, system = len(self.times) - 1 - self.first_step, self.system
        return Dimensions(steps, len(system.factors), system.initial_draws)

    @property
    def states(self) -> tuple[str, ...]:
        """All that a path carries: the system's states, their samples, and those of events."""
        updates = (each for each in self.all_events if each.action is Action.UPDATE)
        return tuple(dict.fromkeys(name for each in updates for name in each.formulas))

    def resumed(self, step: int, start: Mapping[str, np.ndarray]) -> "Walk":
        """The rest of a one-point walk from each of some states, once that step's events are over.

        States that are not given start at zero.
        """
        events = [each.after(step) for each in self.events]
        points = len(next(iter(start.values())))
        return replace(self, events=events, points=points, start=start, first_step=step)

    @cached_property
    def all_events(self) -> tuple[Event, ...]:
        """The start, the steps and the sampling of states, which are events like the others."""
        system = self.system
        twin = smooth(system) if self.directions else None
        following = {**system.following, **self.tallies}
        if system.correlations and system.correlations.defect.needs & graph.PATH:
            worst = graph.leaf("state", DEFECT)
            following[DEFECT] = graph.apply("max", worst, system.correlations.defect)
        first, steps = np.array([BEFORE_START]), np.arange(self.first_step, len(self.times) - 1)
        begin = Event(
            Action.UPDATE, system.initial, first, {}, np.inf, twin.initial if twin else None
        )
        samplings = self._samplings(twin.jumping if twin else ())
        if self.start is not None:
            keys = {name: f"start {at}" for at, name in enumerate(self.start)}
            formulas = {name: graph.leaf("input", key) for name, key in keys.items()}
            given = {key: self.start[name] for name, key in keys.items()}
            begin = Event(Action.UPDATE, formulas, first, given, np.inf)
            samplings = [each.after(self.first_step) for each in samplings]
        stepping = Event(
            Action.UPDATE, following, steps, {}, np.inf, twin.following if twin else None
        )
        return (begin, stepping, *samplings, *self.events)

    @property
    def stepping(self) -> Event:
        return self.all_events[1]

    @cached_property
    def plans(self) -> tuple[Plan, ...]:
        seeds = tuple(
            tuple((name, weight is not None) for name, weight in moved.items())
            for moved in self.directions
        )
        structure = tuple(
            (
                each.action,
                tuple(each.formulas.items()),
                tuple((each.formulas if each.twins is None else each.twins).items()),
            )
            for each in self.all_events
        )
        return plan_events(structure, seeds)

    def value(self, event: Event, name: str, points: slice) -> Any:
        """An input as an event's rows see it: a number, or an array that fits [row, point]."""
        dated, mark, slot = name.partition("'")
        base, _, date = dated.partition("@")
        key = base + mark + slot
        value = event.inputs[key] if key in event.inputs else self._inputs.get(key)
        if value is None:
            raise self.system.missing_value(base, self.inputs)
        if isinstance(value, PerStep):
            steps = np.array([self.date_steps[int(date)]]) if date else event.steps.clip(0)
            if event is self.stepping and not date:
                return _of_points(value.values, points)[self.first_step :]
            if value.at is not None:
                return _of_points(value.at, points)[steps]
            return _of_points(value.values, points)[np.maximum(steps - 1, 0)]
        return _of_points(value, points) if np.ndim(value) else value

    @cached_property
    def _inputs(self) -> dict[str, Any]:
        times = self.times
        clock = {"t": PerStep(times[:-1], times), "d_t": PerStep(np.diff(times, axis=0))}
        weights = {
            tangent_name(name, slot): weight
            for slot, moved in enumerate(self.directions)
            for name, weight in moved.items()
        }
        return {**self.inputs, **clock, **weights}

    def _samplings(self, jumping: Sequence[str]) -> list[Event]:
        read = [node for event in self.events for node in event.formulas.values()]
        by_date: dict[str, list[str]] = {}
        for name in graph.leaves(read, "state") if self.date_steps else ():
            state, _, date = name.partition("@")
            if date:
                by_date.setdefault(date, []).append(state)
        return [
            Event(
                Action.UPDATE,
                {f"{name}@{date}": graph.leaf("state", name) for name in states},
                np.array([self.date_steps[int(date)]]),
                ranks=-np.inf,
                twins={
                    f"{n}@{date}": graph.leaf("state", "~" * (n in jumping) + n) for n in states
                },
            )
            for date, states in by_date.items()
        ]


def _of_points(array: np.ndarray, points: slice) -> np.ndarray:
    return array if array.shape[-1] == 1 else array[..., points]
