"""Monte Carlo passes that take a quick pricer's own error out of its optimum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration.objective import Objective
from pdml_assets.calibration.pricers import ChordPricer, CorrectedPricer, Pricer, SimulatedPricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.rates import Purpose

# The cost in bp of moving a parameter by its whole scale in one pass, times the root of the slopes'
# paths. It keeps their noise from throwing about the parameters that the quotes barely determine.
_DAMPING_BP = 20.0
# The passes end at a move that is small, in bp RMS of vol and in any parameter's scale.
_SETTLED = (0.03, 0.01)
# They also end once a pass promises less than so many bp, and not much less than the one before:
# the optimum then only follows the noise of the paths.
_NOISE_BP, _PROGRESS = 0.04, 0.2
# The slopes' noise makes false promises in proportion to the miss. One this small that is not kept
# ends the passes too.
_NOISE_SHARE = 0.03
# For the same reason, the damping and the least promise shrink with a miss below this. Otherwise
# a close fit would creep along a flat valley, and seem to have settled.
_CLOSE_BP = 0.5
# Slopes are measured again only after a move of this many scales. Each measurement has its own
# noise, which would keep the optimum from coming to rest.
_FAR = 0.15
_TOLERANCE = 1e-7
# Slots times steps times paths: a few hundredths of a second.
_SLOPE_WORK = 2**24


def slope_paths(problem: Problem, paths: int) -> int:
    """Differences on common paths have little noise, so a large problem takes a few of them."""
    affordable = _SLOPE_WORK // (problem.space.size * sum(each.steps for each in problem.intervals))
    return min(paths, max(paths // 16, 4096, 1 << max(affordable.bit_length() - 1, 0)))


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
    damping_bp: float
    passes: int = 0
    settled: bool = False
    last_move_bp: float = 0.0

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.time_values).all() and np.isfinite(self.slopes).all())

    def corrected(self, pricer: Pricer) -> CorrectedPricer:
        return CorrectedPricer.through(
            pricer, self.vector, self.time_values, self.slopes, self.objective.scales
        )

    def minimum(self, corrected: Pricer, box: np.ndarray, iterations: int) -> np.ndarray:
        """That of a pricer which agrees with Monte Carlo here."""
        damped = self.objective.pulled(self.vector[None], self.damping_bp)
        return damped.minimise(corrected, self.optimum[None], box, _TOLERANCE, iterations)[0]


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
    full = SimulatedPricer(problem, purpose, paths)
    few = SimulatedPricer(problem.rough, purpose, slope_paths(problem, paths))
    best, corrected, measured_at, promised_bp = None, None, vector, np.inf
    moved_bp, damping_bp = np.inf, _DAMPING_BP / np.sqrt(slope_paths(problem, paths))
    for done in range(1, passes + 1):
        last_promise_bp = promised_bp
        objective, time_values = objective_at(miss_bp), full(vector[None])
        cost_bp = np.sqrt(objective.cost(vector[None], time_values)[0])
        share = min(cost_bp / _CLOSE_BP, 1.0)
        noise_bp = share * _NOISE_BP
        last_bp = (
            np.sqrt(objective.cost(best.vector[None], best.time_values[None])[0])
            if best
            else np.inf
        )
        if best and cost_bp >= last_bp and noise_bp <= promised_bp < _NOISE_SHARE * last_bp:
            return replace(best, optimum=best.vector, passes=done, settled=True)
        # A rise within the noise is no failure: halving there would make the result erratic.
        if best and not cost_bp < last_bp + noise_bp / 2:
            vector, promised_bp = (vector + best.vector) / 2, promised_bp / 2
        else:
            if corrected is None or np.abs((vector - measured_at) / objective.scales).max() > _FAR:
                corrected, measured_at = None, vector
            slopes = (
                corrected.jacobian(vector[None])[1][0] if corrected else few.central_slopes(vector)
            )
            best = Anchor(vector, time_values[0], slopes, objective, vector, share * damping_bp)
            if not best.is_finite:
                break
            corrected = best.corrected(pricer or ChordPricer(few, slopes))
            vector = best.minimum(corrected, box, iterations=10 if pricer else 4)
            predicted = corrected(vector[None])
            promised_bp = cost_bp - np.sqrt(objective.cost(vector[None], predicted)[0])
            miss_bp, before_bp = objective.miss_bp(predicted), miss_bp
            if not np.allclose(
                objective_at(miss_bp).penalty, objective_at(before_bp).penalty, 0.15
            ):
                promised_bp = np.inf
        move = vector - best.vector
        moved_bp = float(np.linalg.norm(best.slopes @ move * objective.weights))
        is_small = moved_bp < _SETTLED[0] and np.abs(move / objective.scales).max() < _SETTLED[1]
        if is_small or _PROGRESS * last_promise_bp < promised_bp < noise_bp:
            # Only a small move is taken on trust.
            return replace(
                best, optimum=vector if is_small else best.vector, passes=done, settled=True
            )
    assert best is not None
    return replace(best, optimum=best.vector, passes=passes, last_move_bp=moved_bp)
