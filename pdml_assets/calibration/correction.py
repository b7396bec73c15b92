"""Monte Carlo passes that take a surrogate's own error out of its optimum."""

from dataclasses import dataclass

import numpy as np

from pdml_assets.calibration.designs import Pricer
from pdml_assets.calibration.moments import Moments
from pdml_assets.calibration.monte_carlo import MonteCarlo
from pdml_assets.calibration.objective import Objective
from pdml_assets.calibration.path_sets import PathSet, Purpose
from pdml_assets.calibration.problem import Problem

# The cost in bp of moving a parameter by its whole scale in one pass. It keeps parameters that
# the quotes do not determine near the point where the correction was measured.
_DAMPING_BP = 0.3
# Sizes of a move: the RMS change of vols in bp, and the largest of a parameter in scales.
_SETTLED = (0.1, 0.05)
_NEARBY = (0.5, 0.2)
# A pass on this share of the paths is enough to measure a rough error, or a small difference.
_ROUGH_SHARE = 8


class Repricer:
    """A problem's time values on one set of paths."""

    def __init__(self, problem: Problem, purpose: Purpose, paths: int) -> None:
        self._engine = MonteCarlo(problem.space, problem.intervals)
        self._moneyness = [smile.moneyness for smile in problem.smiles]
        self._all = PathSet.of(purpose, paths)
        self._few = PathSet(purpose, 0, -(-self._all.blocks // _ROUGH_SHARE), self._all.paths)
        self._rough_error = np.zeros(())

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        blocks = self._engine.run(vector, self._moneyness, self._all)
        values = Moments.pooled(blocks).time_values[0]
        self._rough_error = values - Moments.pooled(blocks[: self._few.blocks]).time_values[0]
        return values

    def roughly(self, vectors: np.ndarray) -> np.ndarray:
        """Time values [point, quote] on the first few paths."""
        runs = self._engine.run_each(vectors, self._moneyness, self._few)
        return np.array([Moments.pooled(blocks).time_values[0] for blocks in runs])

    def nearby(self, vectors: np.ndarray) -> np.ndarray:
        """For vectors near the last one priced on all paths: the few paths' error is the same."""
        return self.roughly(vectors).reshape(-1, self._rough_error.size) + self._rough_error


@dataclass(frozen=True, eq=False)
class Anchor:
    """A vector near the optimum with its Monte Carlo time values, and the passes that it took."""

    vector: np.ndarray
    time_values: np.ndarray
    passes: int
    settled: bool

    def optimum(self, objective: Objective, pricer: Pricer, box: np.ndarray) -> np.ndarray:
        """The minimum of a surrogate that is shifted to agree with Monte Carlo here."""
        start = self.vector[None]
        corrected = objective.shifted(self.time_values - pricer(start)).pulled(start, _DAMPING_BP)
        return corrected.minimise(pricer, start, box, tolerance=1e-4)[0]


def find_anchor(
    objective: Objective,
    pricer: Pricer,
    reprice: Repricer,
    vector: np.ndarray,
    box: np.ndarray,
    passes: int,
) -> Anchor:
    """Price, shift, optimise again; until the optimum stays put or the passes are used up."""

    def is_within(start: np.ndarray, end: np.ndarray, limits: tuple[float, float]) -> bool:
        before, after = pricer(np.array([start, end]))
        moved_bp = np.linalg.norm((after - before) * objective.weights)
        moved_scales = np.abs((end - start) / objective.scales).max()
        return bool(moved_bp < limits[0] and moved_scales < limits[1])

    rough = Anchor(vector, reprice.roughly(vector[None])[0], 0, False)
    vector = rough.optimum(objective, pricer, box)
    best, best_cost = rough, np.inf
    fully_priced = None
    for done in range(1, passes + 1):
        if fully_priced is not None and is_within(fully_priced, vector, _NEARBY):
            time_values = reprice.nearby(vector[None])[0]
        else:
            time_values, fully_priced = reprice(vector), vector
        cost = objective.cost(vector[None], time_values[None])[0]
        if cost < best_cost:
            best, best_cost = Anchor(vector, time_values, done, False), cost
            vector = best.optimum(objective, pricer, box)
        else:
            vector = (vector + best.vector) / 2
        if is_within(best.vector, vector, _SETTLED):
            return Anchor(best.vector, best.time_values, done, True)
    return Anchor(best.vector, best.time_values, passes, False)
