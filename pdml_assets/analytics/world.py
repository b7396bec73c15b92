"""A market with a model's parameters: all that a price depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration import Interval, Problem, Underlying, build_intervals, carrying
from pdml_assets.market import Curves
from pdml_assets.stages import CalibratedDay


@dataclass(frozen=True, eq=False)
class World:
    """`table` is [interval, parameter], and `problem` has its intervals under these `curves`."""

    curves: Curves
    problem: Problem
    table: np.ndarray
    steps_per_year: int

    @classmethod
    def of(cls, day: CalibratedDay) -> "World":
        table = np.array([fit.values for fit in day.fits])
        steps_per_year = day.model.steps_per_year(day.settings.steps_per_year)
        return cls(day.curves, day.problem, table, steps_per_year)

    @property
    def vector(self) -> np.ndarray:
        return self.problem.space.vector(self.table)

    def at(self, vector: np.ndarray) -> "World":
        """The same market with other parameters."""
        return replace(self, table=self.problem.space.table(vector))

    def under(self, curves: Curves) -> "World":
        """The same searched parameters under other curves, for pricing only."""
        before = self.problem.intervals
        intervals = build_intervals(
            {each.maturity: each.underlyings for each in before},
            before[0].inputs["tenor"],
            curves.discount.mean_forward,
            self.steps_per_year,
        )
        return replace(self, curves=curves, problem=replace(self.problem, intervals=intervals))

    def laid_out(self, underlyings: Sequence[Underlying]) -> tuple[Interval, ...]:
        """Time steps that stop for these underlyings, which come in order of expiry."""
        mean_forward = self.curves.discount.mean_forward
        return carrying(self.problem.intervals, underlyings, mean_forward, self.steps_per_year)
