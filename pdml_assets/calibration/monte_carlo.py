"""Option prices and their derivatives from simulated paths."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from pdml_assets.calibration.instruments import Underlying
from pdml_assets.calibration.moments import Moments
from pdml_assets.calibration.path_sets import PathSet, side_by_side
from pdml_assets.calibration.payoffs import (
    KEEP_ACCRUING,
    payoff_inputs,
    payoff_names,
    pricing_system,
)
from pdml_assets.calibration.space import HELD, Space
from pdml_assets.calibration.timeline import Interval
from pdml_assets.simulation import Draws, Paths, PerStep, Stepper

# Strikes are padded to a multiple of this, so that days with other strikes share kernels.
_STRIKE_BATCH = 16


class MonteCarlo:
    """Prices the underlyings of some intervals at any vectors of a space.

    Intervals in which nothing is fitted or priced are simulated once for each block of paths.
    """

    def __init__(self, space: Space, intervals: Sequence[Interval]) -> None:
        self.space, self.intervals = space, intervals
        underlyings = [each for interval in intervals for each in interval.underlyings]
        self.stepper = Stepper(pricing_system(space.model, underlyings), dtype="float32")
        self._first_steps = np.cumsum([0, *(interval.steps for interval in intervals)])
        self.steps = int(self._first_steps[-1])
        accrual_starts = [each.accrual_start for each in underlyings]
        self._keep_accruing = [
            np.array([float(time not in accrual_starts) for time in interval.times[:-1].tolist()])
            for interval in intervals
        ]
        self._first_open = next(
            index
            for index, interval in enumerate(intervals)
            if interval.underlyings or (space.slots[index] != HELD).any()
        )
        self._saved: dict[tuple[PathSet, int], Paths | None] = {}

    def run(
        self,
        vector: np.ndarray,
        moneyness: Sequence[np.ndarray],
        path_set: PathSet,
        slots: Sequence[int] = (),
    ) -> list[Moments]:
        """One vector on each block of a path set. `moneyness` is [strike] for each underlying."""
        return self.run_each(vector[None], moneyness, path_set, slots)[0]

    def run_each(
        self,
        vectors: np.ndarray,
        moneyness: Sequence[np.ndarray],
        path_set: PathSet,
        slots: Sequence[int] = (),
    ) -> list[list[Moments]]:
        """The same for several vectors, as [vector][block]."""
        strikes = [row[None] for row in moneyness]

        def on_block(task: tuple[np.ndarray, int]) -> Moments:
            vector, block = task
            draws = path_set.draws(self.stepper, self.steps, block)
            if (path_set, block) not in self._saved:
                self._saved[path_set, block] = self.past(draws)
            return self.moments(vector[None], strikes, draws, self._saved[path_set, block], slots)

        count = path_set.blocks
        results = side_by_side(on_block, product(vectors, range(count)))
        return [results[first : first + count] for first in range(0, len(results), count)]

    def past(self, draws: Draws) -> Paths | None:
        """The paths at the end of the settled intervals, if there are any."""
        table = self.space.values[None]
        if not self._first_open:
            return None
        paths = self._start(table, draws, {})
        for index in range(self._first_open):
            span = (0, self.intervals[index].steps)
            paths = self._advance(paths, index, span, self._inputs(table, index), draws, {})
        return paths

    def moments(
        self,
        vectors: np.ndarray,
        moneyness: Sequence[np.ndarray],
        draws: Draws,
        past: Paths | None,
        slots: Sequence[int] = (),
    ) -> Moments:
        """Vectors [point, slot] on one block, at each underlying's [point, strike]."""
        table = self.space.table(vectors)
        width = _STRIKE_BATCH * -(-max(each.shape[1] for each in moneyness) // _STRIKE_BATCH)
        strikes = iter(moneyness)
        means = []
        paths = past.broadcast(len(vectors)) if past else None
        for index in range(self._first_open if past else 0, len(self.intervals)):
            interval, inputs = self.intervals[index], self._inputs(table, index)
            row = zip(self.space.slots[index].tolist(), self.space.model.names, strict=True)
            directions = {slot: name for slot, name in row if slot in slots}
            paths = paths or self._start(table, draws, directions)
            ends = [interval.step_at(each.expiry_time) for each in interval.underlyings]
            reached = {0: paths}
            for end in sorted({*ends, interval.steps}):
                span = (max(reached), end)
                paths = reached[end] = self._advance(paths, index, span, inputs, draws, directions)
            for underlying, end in zip(interval.underlyings, ends, strict=True):
                wanted = next(strikes)
                padded = np.zeros((len(vectors), width))
                padded[:, : wanted.shape[1]] = wanted
                all_inputs = inputs | {"benchmark_forward": float(interval.benchmark[end - 1])}
                settled = self._settle(
                    reached[end], underlying, padded, all_inputs, directions, slots
                )
                means.append(settled[..., : wanted.shape[1]])
        return Moments(np.concatenate(means, -1), np.concatenate(moneyness, -1), draws.shape[-1])

    def _inputs(self, table: np.ndarray, index: int) -> dict:
        values = table[0, index].tolist() if len(table) == 1 else table[:, index].T
        parameters = dict(zip(self.space.model.names, values, strict=True))
        return {**parameters, **self.intervals[index].inputs}

    def _start(self, table: np.ndarray, draws: Draws, directions: dict[int, str]) -> Paths:
        inputs = self._inputs(table, 0) | {"benchmark_forward": self.intervals[0].benchmark[0]}
        points = draws.shape[2] if len(draws.shape) == 4 else len(table)
        return self.stepper.start(
            inputs, points=points, paths=draws.shape[-1], directions=directions
        )

    def _advance(
        self,
        paths: Paths,
        index: int,
        span: tuple[int, int],
        inputs: dict,
        draws: Draws,
        directions: dict[int, str],
    ) -> Paths:
        interval, (first, last) = self.intervals[index], span
        per_step = {
            "benchmark_forward": PerStep(interval.benchmark[first:last]),
            KEEP_ACCRUING: PerStep(self._keep_accruing[index][first:last]),
        }
        offset = int(self._first_steps[index])
        return self.stepper.advance(
            paths,
            inputs | per_step,
            interval.times[first : last + 1],
            draws[offset + first : offset + last],
            directions=directions,
        )

    def _settle(
        self,
        paths: Paths,
        underlying: Underlying,
        moneyness: np.ndarray,
        inputs: dict,
        directions: dict[int, str],
        slots: Sequence[int],
    ) -> np.ndarray:
        names = payoff_names(underlying)
        inputs = inputs | payoff_inputs(underlying, moneyness)
        result = self.stepper.settle(
            paths, underlying.expiry_time, inputs, names, directions=directions
        )
        means = np.zeros((len(names), 1 + len(slots), *moneyness.shape))
        for moment, name in zip(means, names, strict=True):
            parts = (result.mean[name], *(result.derivative[name].get(slot) for slot in slots))
            for row, part in zip(moment, parts, strict=True):
                if part is not None:
                    row[...] = part.reshape(len(moneyness), -1)
        return means
