"""Monte Carlo passes that take a quick pricer's own error out of its optimum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration.objective import Objective
from pdml_assets.calibration.pricers import ChordPricer, CorrectedPricer, Pricer, SimulatedPricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.rates import Purpose

# The cost in bp of moving a parameter by its whole scale in one pass. It keeps parameters that
# the quotes do not determine near the point where the correction was measured.
_DAMPING_BP = 0.1
# The passes end at a move that is small, in bp RMS of vol and in any parameter's scale, or that
# promises less than this many bp.
_SETTLED = (0.15, 0.04, 0.003)
_TOLERANCE = 1e-5


def slope_paths(paths: int) -> int:
    """Slopes only steer, and a difference on common paths has little noise."""
    return min(paths, max(paths // 16, 4096))


@dataclass(frozen=True, eq=False)
class Anchor:
    """A vector near the optimum, with Monte Carlo's time values and slopes.

    `optimum` is where they point, under the `objective`, after so many `passes`.
    """

    vector: np.ndarray
    time_values: np.ndarray
    slopes: np.ndarray
    objective: Objective
    optimum: np.ndarray
    passes: int = 0
    settled: bool = False

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.time_values).all() and np.isfinite(self.slopes).all())

    def refined(
        self, pricer: Pricer, box: np.ndarray, iterations: int = 12
    ) -> tuple[np.ndarray, np.ndarray]:
        """The minimum of a pricer that is corrected to agree with Monte Carlo here, and its time
        values."""
        corrected = CorrectedPricer.through(
            pricer, self.vector, self.time_values, self.slopes, self.objective.scales
        )
        damped = self.objective.pulled(self.vector[None], _DAMPING_BP)
        found = damped.minimise(corrected, self.optimum[None], box, _TOLERANCE, iterations)
        return found[0], corrected(found)


def find_anchor(
    problem: Problem,
    objective_at: Callable[[float], Objective],
    pricer: Pricer | None,
    vector: np.ndarray,
    box: np.ndarray,
    *,
    miss_bp: float,
    paths: int,
    passes: int,
    purpose: Purpose = Purpose.FIT,
) -> Anchor:
    """Price, correct, optimise again; until the optimum stays put or the passes are used up.

    The objective's penalty follows the miss, which each pass knows better. Without a `pricer`, the
    few paths that gave the slopes give the curvature too.
    """
    full, few = (SimulatedPricer(problem, purpose, each) for each in (paths, slope_paths(paths)))
    best = None
    for done in range(1, passes + 1):
        objective, time_values = objective_at(miss_bp), full(vector[None])
        cost = objective.cost(vector[None], time_values)[0]
        if best and not cost < objective.cost(best.vector[None], best.time_values[None])[0]:
            vector, promised_bp = (vector + best.vector) / 2, np.inf
        else:
            slopes = few.jacobian(vector[None])[1][0]
            best = Anchor(vector, time_values[0], slopes, objective, vector)
            if not best.is_finite:
                break
            quick = (pricer, box) if pricer else (ChordPricer(few, slopes), box, 5)
            vector, predicted = best.refined(*quick)
            miss_bp, before_bp = objective.miss_bp(predicted), miss_bp
            promised_bp = np.sqrt(cost) - np.sqrt(objective.cost(vector[None], predicted)[0])
            promised_bp = promised_bp if np.isclose(miss_bp, before_bp, 0.1, 0.05) else np.inf
        move = vector - best.vector
        moved_bp = np.linalg.norm(best.slopes @ move * objective.weights)
        is_small = moved_bp < _SETTLED[0] and np.abs(move / objective.scales).max() < _SETTLED[1]
        if is_small or promised_bp < _SETTLED[2]:
            return replace(best, optimum=vector, passes=done, settled=True)
    assert best is not None
    return replace(best, optimum=best.vector, passes=passes)
