"""Monte Carlo passes that take a surrogate's own error out of its optimum."""

from dataclasses import dataclass

import numpy as np

from pdml_assets.calibration.designs import Pricer
from pdml_assets.calibration.monte_carlo import Moments, MonteCarlo
from pdml_assets.calibration.objective import Objective
from pdml_assets.calibration.path_sets import PathSet, Purpose
from pdml_assets.calibration.problem import Problem

# The cost in bp of moving a parameter by its whole scale in one pass. It keeps parameters that
# the quotes do not determine near the point where the correction was measured.
_DAMPING_BP = 0.3
_SETTLED_BP = 0.1
_SETTLED_SCALES = 0.05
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
        return self.roughly(vectors) + self._rough_error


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
        return corrected.minimise(pricer, start, box)[0]


def find_anchor(
    objective: Objective,
    pricer: Pricer,
    reprice: Repricer,
    vector: np.ndarray,
    box: np.ndarray,
    passes: int,
) -> Anchor:
    """Price, shift, optimise again; until the optimum stays put or the passes are used up."""
    rough = Anchor(vector, reprice.roughly(vector[None])[0], 0, False)
    vector = rough.optimum(objective, pricer, box)
    best, best_cost = rough, np.inf
    for done in range(1, passes + 1):
        time_values = reprice(vector)
        cost = objective.cost(vector[None], time_values[None])[0]
        if cost < best_cost:
            best, best_cost = Anchor(vector, time_values, done, False), cost
            vector = best.optimum(objective, pricer, box)
        else:
            vector = (vector + best.vector) / 2
        before, after = pricer(np.array([best.vector, vector]))
        moved_bp = np.linalg.norm((after - before) * objective.weights)
        moved_scales = np.abs((vector - best.vector) / objective.scales).max()
        if moved_bp < _SETTLED_BP and moved_scales < _SETTLED_SCALES:
            return Anchor(best.vector, best.time_values, done, True)
    return Anchor(best.vector, best.time_values, passes, False)
