"""The opponent: least squares straight on Monte Carlo prices, with no surrogate.

It has the product's engine, draws, control variate, objective and optimiser, forward-mode
derivatives that start only in their own interval, and saved states in a bootstrap.
"""

from dataclasses import dataclass

import numpy as np
from pdml_assets.calibration.moments import Moments
from pdml_assets.calibration.monte_carlo import MonteCarlo
from pdml_assets.calibration.path_sets import PathSet, Purpose

from pdml_assets.calibration import Problem
from pdml_assets.calibration.objective import Objective
from pdml_assets.settings import CalibrationSettings

DERIVATIVE_BLOCK = 4096


@dataclass
class MonteCarloPricer:
    """Values on `paths`, and derivatives on the first `derivative_paths` of them."""

    problem: Problem
    engine: MonteCarlo
    paths: int
    derivative_paths: int

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return self._moments(vectors[0], self.paths, 0).time_values

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        moments = self._moments(vectors[0], self.derivative_paths, self.problem.space.size)
        values = moments.time_values if self.paths == self.derivative_paths else self(vectors)
        return values, moments.derivatives.swapaxes(1, 2)

    def _moments(self, vector: np.ndarray, paths: int, directions: int) -> Moments:
        moneyness = [smile.moneyness for smile in self.problem.smiles]
        # Derivatives carry many more arrays, so their blocks are smaller; all cores stay busy.
        path_set = PathSet.of(Purpose.FIT, paths)
        if directions:
            path_set = PathSet(Purpose.FIT, 0, paths // DERIVATIVE_BLOCK, DERIVATIVE_BLOCK)
        return Moments.pooled(self.engine.run(vector, moneyness, path_set, range(directions)))


def direct_fit(
    problem: Problem,
    settings: CalibrationSettings,
    derivative_paths: int = 32_768,
    iterations: int = 25,
) -> np.ndarray:
    """The table of parameters, fitted jointly or by bootstrap as the settings say."""
    if settings.fit == "joint":
        return problem.space.table(_solve(problem, settings, derivative_paths, iterations))
    rows: list[np.ndarray] = []
    for _ in problem.maturities:
        step = problem.step(rows)
        rows.append(step.space.table(_solve(step, settings, derivative_paths, iterations))[-1])
    return np.array(rows)


def _solve(
    problem: Problem, settings: CalibrationSettings, derivative_paths: int, iterations: int
) -> np.ndarray:
    """Most iterations run on few paths; the last ones take their values from all of them."""
    space, objective = problem.space, Objective.of(problem, settings)
    engine = MonteCarlo(space, problem.intervals)
    vectors = _first_guess(problem)[None]
    few = min(derivative_paths, settings.paths.fit)
    for paths, tolerance in ((few, 3e-3), (settings.paths.fit, 1e-3)):
        pricer = MonteCarloPricer(problem, engine, paths, few)
        vectors = objective.minimise(pricer, vectors, space.bounds, tolerance, iterations)
        objective = Objective.of(problem, settings, miss_bp=objective.miss_bp(pricer(vectors)))
    return vectors[0]


def _first_guess(problem: Problem) -> np.ndarray:
    """Levels from the forward variances, and `a` as twice each smile's slope."""
    space, smiles = problem.space, problem.smiles
    times = np.array([smile.expiry_time for smile in smiles])
    atm_vols = np.array([smile.atm_vol for smile in smiles])
    variances = np.diff(atm_vols**2 * times, prepend=0) / np.diff(times, prepend=0)
    table, rows = space.values.copy(), slice(len(problem.settled), None)
    table[rows, space.model.names.index("level")] = np.sqrt(np.maximum(variances, atm_vols**2 / 4))
    slopes = [np.polyfit(smile.strikes, smile.vols, 1)[0] for smile in smiles]
    table[rows, space.model.names.index("a")] = 2 * np.array(slopes)
    return space.vector(table)
