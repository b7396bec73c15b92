"""Ways to fit a calibrated day's model again, starting from what the day knows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pdml_assets.calibration import (
    Objective,
    OutsideDomainError,
    Pricer,
    Problem,
    SimulatedPricer,
    StandingDesign,
    StandingPricer,
    averaged,
    fit_parameters,
)
from pdml_assets.rates import Purpose
from pdml_assets.stages import CalibratedDay
from pdml_assets.trades.pricing_model import PricingModel


class Refitter:
    """A day's optimum, its objective, and its standing surrogates if it was fitted on them."""

    def __init__(self, day: CalibratedDay) -> None:
        self.day, self.settings, self.model = day, day.settings, PricingModel.of(day)
        self.problem = problem = day.problem
        errors_bp = day.validation.fit["fit_error_bp"].to_numpy()
        # The validation's Monte Carlo time values, which spare a scenario any simulation.
        self.simulated = problem.by_quote("time_values") + errors_bp * problem.by_quote("vegas_bp")
        self.miss_bp = Objective.of(problem, self.settings).miss_bp(self.simulated)

    @cached_property
    def design(self) -> StandingDesign | None:
        first, *others = (step.design for step in self.day.steps)
        is_standing = all(isinstance(each, StandingDesign) for each in others)
        return first if is_standing and isinstance(first, StandingDesign) else None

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

    def standing_pricer(self, parts: Sequence[Problem]) -> StandingPricer:
        """Each maturity by the networks that the day chose for it."""
        assert self.design is not None
        return self.design.days_pricer(parts, self._networks)

    def pricer(self, problem: Problem) -> Pricer:
        """The standing surrogates if there are any, and otherwise Monte Carlo."""
        if self.design:
            return self.standing_pricer([problem])
        return SimulatedPricer(problem, Purpose.FIT, self.settings.paths.fit)

    def by_simulation(self, problem: Problem) -> np.ndarray:
        """The table from least squares on Monte Carlo prices, from the day's optimum."""
        table = self.model.table.copy()
        for step in self.steps:
            part = self.part(problem, step, table)
            pricer, start = (
                SimulatedPricer(part, Purpose.FIT, self.settings.paths.fit),
                self.start(part)[None],
            )
            miss_bp = self.miss_bp
            # The penalty's strength follows the miss, which only a first fit can tell.
            for _ in range(2):
                objective = Objective.of(part, self.settings, self.start(part), miss_bp)
                start = objective.minimise(pricer, start, part.space.bounds, 1e-3, iterations=15)
                miss_bp = objective.miss_bp(pricer(start))
            table[self.rows(step)] = part.space.table(start[0])[self.rows(step)]
        return table

    def in_full(self, problem: Problem) -> np.ndarray:
        """The table from the daily job's own fit: global search, corrections and selection."""
        table = self.model.table.copy()
        for step, used in zip(self.steps, self.day.steps, strict=True):
            part = self.part(problem, step, table)
            try:
                fits = fit_parameters(
                    part,
                    used.design,
                    used.density,
                    used.surrogates,
                    self.settings,
                    self.start(part),
                )
            except OutsideDomainError:
                return self.by_simulation(problem)
            table[self.rows(step)] = [fit.values for fit in fits]
        return table

    @cached_property
    def _networks(self) -> list:
        chosen = [(step.surrogates, fit.members) for step in self.day.steps for fit in step.fits]
        return [
            averaged([each for each in surrogates if each.seed in members])[head]
            for head, (surrogates, members) in enumerate(chosen)
        ]


def with_strikes(problem: Problem, picks: Sequence[np.ndarray]) -> Problem:
    """The problem with the strikes at these positions of each smile."""
    each_pick = iter(picks)
    targets = tuple(
        tuple(
            replace(target, strikes=target.strikes[pick], vols=target.vols[pick])
            for target, pick in zip(group, each_pick, strict=False)
        )
        for group in problem.targets
    )
    return replace(problem, targets=targets)


def off_bounds(problem: Problem, vector: np.ndarray) -> np.ndarray:
    """Which slots can move both ways."""
    lower, upper = problem.space.bounds
    return np.minimum(vector - lower, upper - vector) > 1e-3 * problem.scales
