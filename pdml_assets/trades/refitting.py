"""Ways to fit a calibrated day's model again, starting from what the day knows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdml_assets.calibration import (
    Objective,
    Pricer,
    Problem,
    SimulatedPricer,
    fit_parameters,
    slope_paths,
)
from pdml_assets.rates import Purpose
from pdml_assets.trades.calibrated_day import CalibratedDay
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.shifts import CURVE_BUCKETS, CURVE_BUMP_BP, Market, Shift, bucket_shift


class Bucket(NamedTuple):
    """The day's problem with a bucket of the curve up and down, and Monte Carlo's slope per bp."""

    problems: list[Problem]
    slopes: np.ndarray


class Refitter:
    """A day's optimum, its objective, and its `standing` surrogates if it was fitted on them."""

    def __init__(self, day: CalibratedDay) -> None:
        self.day, self.settings, self.model = day, day.settings, PricingModel.of(day)
        self.problem = problem = day.problem
        self.standing = day.standing_surrogates()
        errors_bp = day.validation.fit["fit_error_bp"].to_numpy()
        # The validation's Monte Carlo time values, which spare a scenario any simulation.
        self.simulated = problem.by_quote("time_values") + errors_bp * problem.by_quote("vegas_bp")
        self.miss_bp = Objective.of(problem, self.settings).miss_bp(self.simulated)
        self.market = Market(day)
        self._slopes: np.ndarray | None = None
        self._buckets: list[Bucket] = []

    @property
    def steps(self) -> range:
        """A joint fit has one step, and a bootstrap one for each maturity."""
        return range(1 if self.settings.fit == "joint" else len(self.problem.maturities))

    def rows(self, step: int) -> slice:
        """The intervals that a step fits."""
        return slice(None) if self.settings.fit == "joint" else slice(step, step + 1)

    def part(self, problem: Problem, step: int, table: np.ndarray) -> Problem:
        """What a step fits, after the earlier steps' rows of `table`."""
        return problem if self.settings.fit == "joint" else problem.step(list(table[:step]))

    def objective(self, part: Problem) -> Objective:
        """With the day's strength of the roughness penalty. Any pull is towards the day."""
        return Objective.of(part, self.settings, self.start(part), self.miss_bp)

    def start(self, part: Problem) -> np.ndarray:
        return part.space.vector(self.model.table)

    def own_quotes(self, part: Problem) -> np.ndarray:
        """Which of the day's quotes a step fits."""
        return np.isin(self.problem.by_quote("maturity"), part.maturities[len(part.settled) :])

    def slopes(self, part: Problem) -> np.ndarray:
        """Monte Carlo's at the day's optimum. They take all the fit's paths, since parameters that
        nearly stand in for each other magnify any error in them."""
        if self._slopes is None:
            pricer = SimulatedPricer(self.problem, Purpose.FIT, self.settings.paths.fit)
            self._slopes = pricer.central_slopes(self.model.vector)
        slots = part.space.vector(self.problem.space.slots)
        return self._slopes[np.ix_(self.own_quotes(part), slots)]

    def quick_pricer(self, problems: Sequence[Problem]) -> Pricer:
        """The standing network if there is one. Otherwise Monte Carlo, for a single problem."""
        if self.standing:
            return self.standing.days_pricer(problems, self.day.fits[0].members)
        (problem,) = problems
        return SimulatedPricer(problem, Purpose.FIT, slope_paths(problem, self.settings.paths.fit))

    def buckets(self) -> list[Bucket]:
        """How the time values move with each bucket of the curve, at the day's parameters."""
        for name in CURVE_BUCKETS[len(self._buckets) :]:
            problems = [self.shifted(bucket_shift(name, side * CURVE_BUMP_BP)) for side in (1, -1)]
            pricers = (
                SimulatedPricer(each, Purpose.FIT, self.settings.paths.fit // 2)
                for each in problems
            )
            up, down = (pricer(self.model.vector[None])[0] for pricer in pricers)
            self._buckets.append(Bucket(problems, (up - down) / (2 * CURVE_BUMP_BP)))
        return self._buckets

    def shifted(self, shift: Shift) -> Problem:
        """With the day's strikes: one that left the window would make the optimum jump."""
        whole = self.market.shifted(shift, all_strikes=True).problem
        picks = [
            np.abs(after.strikes[:, None] - before.strikes).argmin(axis=0)
            for before, after in zip(self.problem.smiles, whole.smiles, strict=True)
        ]
        return whole.with_strikes(picks)

    def at_rest(self, part: Problem, slopes: np.ndarray) -> tuple[np.ndarray, Objective]:
        """Time values and an objective for which the day's parameters are exactly optimal.

        The day was fitted on other paths than it was validated on. The least change in the
        residuals takes that noise out, so that a scenario with no shift returns the day.
        """
        start, objective = self.start(part), self.objective(part)
        simulated = self.simulated[self.own_quotes(part)]
        residuals = objective.residuals(start[None], simulated[None])[0]
        columns = np.vstack([slopes * objective.weights.T, objective.penalty]) * objective.scales
        lower, upper = part.space.bounds
        pressure = np.where(start - lower < upper - start, 1, -1) * (residuals @ columns)
        columns = columns[:, off_bounds(part, start) | (pressure < 0)]
        noise = columns @ np.linalg.lstsq(columns, residuals, rcond=1e-6)[0]
        of_quotes, of_penalties = np.split(noise, [len(simulated)])
        values = simulated - of_quotes / objective.weights[0]
        return values, replace(objective, goal=objective.goal + of_penalties)

    def refit(self, problem: Problem, *, direct: bool = False) -> np.ndarray:
        """The table from the daily job's own fit: global search, corrections and selection."""
        table, surrogates = self.model.table.copy(), None if direct else self.standing
        for step in self.steps:
            part = self.part(problem, step, table)
            fits = fit_parameters(part, self.settings, surrogates, self.start(part))
            table[self.rows(step)] = [fit.values for fit in fits]
        return table


def off_bounds(problem: Problem, vector: np.ndarray) -> np.ndarray:
    """Which slots can move both ways."""
    lower, upper = problem.space.bounds
    return np.minimum(vector - lower, upper - vector) > 1e-3 * problem.scales
