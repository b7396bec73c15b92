"""A calibrated model's paths, stopping at given times."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pdml_assets.analytics.world import World
from pdml_assets.calibration import Underlying
from pdml_assets.simulation import Draws, Paths, PerStep, Stepper

LONGEST_YEARS = 100.0
_SAME_TIME = 1e-9
_ONE_DAY = 1 / 365


class Walk:
    """`stops` are the given times, with those that nearly coincide made equal."""

    def __init__(self, world: World, times: Sequence[float]) -> None:
        known = [0.0, *(interval.end for interval in world.problem.intervals)]
        self.stops = []
        for time in times:
            self.stops.append(next((each for each in known if abs(each - time) < _SAME_TIME), time))
            known.append(self.stops[-1])
        nothing = np.zeros(0)
        marks = sorted({*self.stops} - {0.0}) or [_ONE_DAY]
        self._intervals = world.laid_out([Underlying(m, nothing, nothing, nothing) for m in marks])
        self._parameters = [
            dict(zip(world.problem.model.names, row, strict=True)) for row in world.table.tolist()
        ]
        self.steps = sum(interval.steps for interval in self._intervals)

    def paths(
        self,
        stepper: Stepper,
        draws: Draws,
        step_inputs: Callable[[np.ndarray], Mapping[str, Any]] = lambda times: {},
        start_inputs: Mapping[str, Any] | None = None,
        kept: Mapping[float, Sequence[int]] | None = None,
    ) -> Iterator[tuple[float, Paths, dict[str, Any]]]:
        """At each stop in order: its time, the paths, and the model's inputs there.

        `step_inputs` gives further inputs for the steps between some times. `kept` lists the
        system's dates under which a stop's state is remembered.
        """
        inputs = self._inputs(0, 0)
        paths = stepper.start({**inputs, **(start_inputs or {})}, paths=draws.shape[-1])
        for index, interval in enumerate(self._intervals):
            times, first = interval.times, 0
            for last in range(1 if index else 0, len(times)):
                if (time := float(times[last])) not in self.stops and last < interval.steps:
                    continue
                span, inputs = times[first : last + 1], self._inputs(index, max(last - 1, 0))
                if last:
                    benchmark = {"benchmark_forward": PerStep(interval.benchmark[first:last])}
                    given = {**inputs, **benchmark, **step_inputs(span)}
                    moves = draws[paths.steps : paths.steps + last - first]
                    paths, first = stepper.advance(paths, given, span, moves), last
                for date in (kept or {}).get(time, ()):
                    paths = paths.remember(date)
                if time in self.stops:
                    yield time, paths, inputs

    def _inputs(self, index: int, step: int) -> dict[str, Any]:
        interval = self._intervals[index]
        benchmark = {"benchmark_forward": float(interval.benchmark[step])}
        return {**self._parameters[index], **interval.inputs, **benchmark}
