"""One batch of paths from time zero to the last maturity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pdml_assets.script import ScriptError, smooth
from pdml_assets.simulation.draws import Stream
from pdml_assets.simulation.grid import Grid
from pdml_assets.simulation.paths import Paths, PerStep
from pdml_assets.simulation.stepper import Stepper
from pdml_assets.simulation.values import Values

_PILOT_POINTS = 16
_PILOT_PATHS = 2048
_PILOT_DRAWS = 2**24


@dataclass(frozen=True)
class Walk:
    """Everything but the draws, for points that share a grid."""

    stepper: Stepper
    values: Values
    grid: Grid
    greeks: Sequence[str]
    ramps: Mapping[str, float] = field(default_factory=dict)

    @property
    def dimensions(self) -> tuple[int, int, int]:
        """A path's steps, factors and initial draws."""
        system = self.stepper.system
        return sum(self.grid.steps), len(system.factors), system.initial_draws

    def select(self, points: np.ndarray) -> "Walk":
        """The walk of some of the points."""
        return replace(self, values=self.values.select(points), grid=self.grid.select(points))

    def outcomes(self, initial: np.ndarray, moves: np.ndarray, count: int) -> np.ndarray:
        """[payoffs, 1 + greeks, points, paths]: the first `count` paths' values and derivatives."""
        names = list(self.stepper.system.payoffs)
        result = np.empty((len(names), 1 + len(self.greeks), self.values.points, count))
        for stop, paths in self._stops(initial, moves):
            self._check_states(paths, stop, count)
            if not (due := self._due(stop)):
                continue
            time, inputs = self.grid.stops[stop], self._payoff_inputs(stop)
            directions = self._payoff_directions(stop)
            values, slopes = self.stepper.pathwise(paths, time, inputs, due, directions=directions)
            for name in due:
                outcome = np.array([values[name], *slopes[name].values()])[..., :count]
                self._check_payoff(name, outcome)
                result[names.index(name)] = outcome
        return result

    def with_ramps(self) -> "Walk":
        """Scale the smoothing on a small pilot run, so that it does not depend on the batch."""
        system = self.stepper.system
        ramps = smooth(system).ramps.values() if self.greeks else ()
        if not ramps:
            return self
        chosen = np.linspace(0, self.values.points - 1, min(self.values.points, _PILOT_POINTS))
        pilot = replace(
            self.select(chosen.astype(int)), stepper=Stepper(system, "numpy"), greeks=()
        )
        steps, factors, _ = self.dimensions
        count = min(_PILOT_PATHS, _PILOT_DRAWS // max(steps * factors, 1))
        fitted: dict[str, np.ndarray] = {}
        for stop, paths in pilot._stops(*Stream("sobol", 0, *self.dimensions).take(0, count, "f4")):
            stages = {f"payoff {name}" for name in self._due(stop)}
            stages |= {"start"} if stop == 0 else set()
            stages |= {"step"} if stop == len(self.grid.steps) else set()
            if due := [ramp for ramp in ramps if ramp.stage in stages]:
                time = pilot.grid.stops[stop]
                inputs = {**pilot._payoff_inputs(stop), "t": time, "d_t": time / max(steps, 1)}
                fitted |= pilot.stepper.fit_ramps(due, paths, inputs)
        pooled = {}
        for ramp in ramps:
            offsets = fitted[ramp.offset]
            # Too wide a ramp is biased; too narrow a one is only noisy.
            pooled[ramp.slope] = float(np.quantile(fitted[ramp.slope], 0.75, method="lower"))
            pooled[ramp.offset] = float(offsets[np.argmax(np.abs(offsets - 0.5))])
        return replace(self, ramps=pooled)

    def _stops(self, initial: np.ndarray, moves: np.ndarray) -> Iterator[tuple[int, Paths]]:
        stepper, grid = self.stepper, self.grid
        sampled = {date for payoff in stepper.system.payoffs.values() for date in payoff.samples}
        fixed = {**self.values.fixed, **self.ramps}
        draws = stepper.load(moves)
        paths = stepper.start(
            {**fixed, **self.values.curves_at(grid.stops[0])},
            points=self.values.points,
            paths=moves.shape[-1],
            directions={name: name for name in self.greeks},
            normals=initial,
        )
        for stop in range(len(grid.stops)):
            if stop:
                times = grid.fill(grid.stops, stop)
                curves = self.values.curves_at(0.5 * (times[1:] + times[:-1]))
                paths = stepper.advance(
                    paths,
                    {**fixed, **{name: PerStep(curve) for name, curve in curves.items()}},
                    times,
                    draws[paths.steps : paths.steps + len(times) - 1],
                    directions=self._step_directions(stop),
                )
            for date in sampled:
                if grid.stop_of_date[date] == stop:
                    paths = paths.remember(date)
            yield stop, paths

    def _due(self, stop: int) -> list[str]:
        payoffs = self.stepper.system.payoffs
        return [name for name in payoffs if self.grid.stop_of_date[payoffs[name].maturity] == stop]

    def _payoff_inputs(self, stop: int) -> dict[str, Any]:
        stops = self.grid.stops
        inputs = {**self.values.fixed, **self.ramps, **self.values.curves_at(stops[stop])}
        for date, then in enumerate(self.grid.stop_of_date):
            past = {"t": stops[then], **self.values.curves_at(stops[then])}
            inputs |= {f"{name}@{date}": value for name, value in past.items()}
        return inputs

    def _step_directions(self, stop: int) -> dict[str, Any]:
        directions: dict[str, Any] = {name: name for name in self.greeks}
        for name, slope in self.grid.slopes.items():
            moves = self.grid.fill(slope, stop)
            stretch = np.diff(moves, axis=0)
            directions[name] = {name: None, "t": PerStep(moves[:-1]), "d_t": PerStep(stretch)}
        return directions

    def _payoff_directions(self, stop: int) -> dict[str, Any]:
        directions: dict[str, Any] = {name: name for name in self.greeks}
        for name, slope in self.grid.slopes.items():
            past = {f"t@{date}": slope[then] for date, then in enumerate(self.grid.stop_of_date)}
            directions[name] = {name: None, "t": slope[stop], **past}
        return directions

    def _check_states(self, paths: Paths, stop: int, count: int) -> None:
        for name, value in paths.values().items():
            if (bad := ~np.isfinite(value[:, :count])).any():
                time = self.grid.stops[stop, bad.any(axis=1).argmax()]
                raise ScriptError(
                    self.stepper.system.definitions[name],
                    f"'{name}' is not finite by time {time:g} {self._share(bad)}",
                    "Guard roots and logarithms, as in sqrt(positivepart(v)); cap what can "
                    "explode; or take more steps a year.",
                )

    def _check_payoff(self, name: str, outcome: np.ndarray) -> None:
        subjects = [f"'{name}'", *(f"the derivative of '{name}' in {g}" for g in self.greeks)]
        for subject, bad in zip(subjects, ~np.isfinite(outcome), strict=True):
            if bad.any():
                raise ScriptError(
                    self.stepper.system.payoffs[name].position,
                    f"{subject} is not finite {self._share(bad)}",
                    "Look for a division by zero, an overflow, or a root or logarithm of a "
                    "negative number.",
                )

    def _share(self, bad: np.ndarray) -> str:
        point = bad.any(axis=1).argmax()
        varied = [f"{n}={v[point]:g}" for n, v in self.values.fixed.items() if np.ptp(v) > 0]
        example = f", for instance at {', '.join(varied)}" if varied else ""
        return f"on {bad.sum():,} of a batch of {bad.size:,} paths{example}"
