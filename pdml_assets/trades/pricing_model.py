"""A model's parameters with their market's curves: all that a price depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration import Problem
from pdml_assets.market import Curves
from pdml_assets.rates import Interval, Underlying, build_intervals, carrying, stopping_at
from pdml_assets.trades.calibrated_day import CalibratedDay

LONGEST_YEARS = 100.0


@dataclass(frozen=True, eq=False)
class PricingModel:
    """`table` is [interval, parameter], and `problem` has its intervals under these `curves`."""

    curves: Curves
    problem: Problem
    table: np.ndarray
    steps_per_year: int

    @classmethod
    def of(cls, day: CalibratedDay) -> "PricingModel":
        table = np.array([fit.values for fit in day.fits])
        steps_per_year = day.model.steps_per_year(day.settings.steps_per_year)
        return cls(day.curves, day.problem, table, steps_per_year)

    @property
    def vector(self) -> np.ndarray:
        return self.problem.space.vector(self.table)

    def at(self, vector: np.ndarray) -> "PricingModel":
        """The same market with other parameters."""
        return replace(self, table=self.problem.space.table(vector))

    def under(self, curves: Curves) -> "PricingModel":
        """The same searched parameters under other curves, for pricing only."""
        before = self.problem.intervals
        intervals = build_intervals(
            {each.maturity: each.underlyings for each in before},
            before[0].inputs["tenor"],
            curves.discount.mean_forward,
            self.steps_per_year,
        )
        return replace(self, curves=curves, problem=replace(self.problem, intervals=intervals))

    def notes_up_to(self, time: float) -> tuple[str, ...]:
        """What a reader should know of a price that simulates so far."""
        last = self.problem.intervals[-1]
        if time <= last.end + last.inputs["tenor"] / 2:
            return ()
        return (
            f"The trade runs to {time:.1f} years and the calibration to "
            f"{last.maturity}: the last parameters carry on, and no quote supports them there.",
        )

    def carrying(self, underlyings: Sequence[Underlying]) -> tuple[Interval, ...]:
        """Time steps for options on these underlyings, which come in order of expiry."""
        mean_forward = self.curves.discount.mean_forward
        return carrying(self.problem.intervals, underlyings, mean_forward, self.steps_per_year)

    def stopping_at(self, times: Sequence[float]) -> tuple[tuple[Interval, ...], list[int]]:
        """Even time steps that stop at these times, and how many steps lead to each."""
        mean_forward = self.curves.discount.mean_forward
        return stopping_at(self.problem.intervals, times, mean_forward, self.steps_per_year)
