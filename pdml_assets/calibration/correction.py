"""Monte Carlo passes that take a quick pricer's own error out of its optimum."""

from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration.objective import Objective
from pdml_assets.calibration.pricers import CorrectedPricer, Pricer, SimulatedPricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.rates import Purpose

# The cost in bp of moving a parameter by its whole scale in one pass. It keeps parameters that
# the quotes do not determine near the point where the correction was measured.
_DAMPING_BP = 0.1
# A move this small ends the passes: the RMS change of vols in bp, and a parameter's in scales.
_SETTLED = (0.1, 0.03)
_TOLERANCE = 1e-5


def slope_paths(paths: int) -> int:
    """Slopes only steer, and a difference on common paths has little noise."""
    return min(paths, max(paths // 32, 4096))


@dataclass(frozen=True, eq=False)
class Anchor:
    """A vector near the optimum with Monte Carlo's time values and slopes, and its passes."""

    vector: np.ndarray
    time_values: np.ndarray
    slopes: np.ndarray
    passes: int
    settled: bool = False

    def optimum(self, objective: Objective, pricer: Pricer, box: np.ndarray) -> np.ndarray:
        """The minimum of a pricer that is corrected to agree with Monte Carlo here."""
        start = self.vector[None]
        corrected = CorrectedPricer.through(pricer, self.vector, self.time_values, self.slopes)
        damped = objective.pulled(start, _DAMPING_BP)
        return damped.minimise(corrected, start, box, _TOLERANCE, iterations=12)[0]


def find_anchor(
    problem: Problem,
    objective: Objective,
    pricer: Pricer,
    vector: np.ndarray,
    box: np.ndarray,
    *,
    paths: int,
    passes: int,
    purpose: Purpose = Purpose.FIT,
) -> Anchor:
    """Price, correct, optimise again; until the optimum stays put or the passes are used up."""
    full, few = (SimulatedPricer(problem, purpose, each) for each in (paths, slope_paths(paths)))
    best, best_cost = None, np.inf
    for done in range(1, passes + 1):
        time_values = full(vector[None])
        cost = objective.cost(vector[None], time_values)[0]
        if best is None or cost < best_cost:
            slopes = few.jacobian(vector[None])[1][0]
            best, best_cost = Anchor(vector, time_values[0], slopes, done), cost
            if not np.isfinite(cost + slopes.sum()):
                break
            vector = best.optimum(objective, pricer, box)
        else:
            vector = (vector + best.vector) / 2
        move = vector - best.vector
        moved_bp = np.linalg.norm(best.slopes @ move * objective.weights)
        if moved_bp < _SETTLED[0] and np.abs(move / objective.scales).max() < _SETTLED[1]:
            return replace(best, passes=done, settled=True)
    assert best is not None
    return replace(best, passes=passes)
