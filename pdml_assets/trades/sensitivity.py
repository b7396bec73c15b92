"""How the calibrated parameters move with each quote and with the curve.

The optimum keeps the objective's gradient g at zero, so it moves by -(dg/dx)^-1 dg/dm. That
includes the curvature of the prices, which matters when the model misses its quotes.
"""

import numpy as np
import pandas as pd

from pdml_assets.calibration import Problem
from pdml_assets.trades.correction import Correction
from pdml_assets.trades.refitting import Bucket, Refitter, off_bounds
from pdml_assets.trades.shifts import CURVE_BUCKETS, CURVE_BUMP_BP, Shift

_VOL_BUMP_BP = 0.01
# Of a parameter's scale. Simulated slopes are noisy, and need the longer step.
_NETWORK_BUMP, _SIMULATED_BUMP = 0.01, 0.04
# The cost in bp of moving a whole scale, which holds what the quotes do not determine at all.
_DAMPING_BP = 0.02


def parameter_jacobian(refitter: Refitter) -> pd.DataFrame:
    """[searched parameter, shift], for one bp. Parameters on a bound stay there."""
    problem, vector, market = refitter.problem, refitter.model.vector, refitter.market
    gradient, scales = _Gradient(refitter), problem.scales
    free = np.flatnonzero(off_bounds(problem, vector))
    by_slot = np.zeros((len(vector), len(free)))
    for column, slot in enumerate(free.tolist()):
        by_slot[:, column] = gradient.by_slot(slot, scales[slot])
    by_shift = np.zeros((len(vector), len(CURVE_BUCKETS) + len(market.quotes)))
    by_shift[:, : len(CURVE_BUCKETS)] = np.transpose([*map(gradient.by_bucket, refitter.buckets())])
    for quote in market.fitted_quotes().tolist():
        by_shift[:, len(CURVE_BUCKETS) + quote] = gradient.by_vol(
            np.arange(len(market.quotes)) == quote
        )
    curvature = by_slot[free] + np.diag((_DAMPING_BP / scales[free]) ** 2)
    moves = np.zeros_like(by_shift)
    moves[free] = -np.linalg.solve(curvature, by_shift[free])
    shifts = [*(f"curve {bucket}" for bucket in CURVE_BUCKETS), *market.quotes.index]
    return pd.DataFrame(moves + 0.0, pd.Index(problem.space.labels, name="parameter"), shifts)


class _Gradient:
    """Each step's gradient in its own slots, with the day's strikes held.

    As in the calibration, prices and slopes are Monte Carlo's, and only the curvature is the
    network's, if there is one.
    """

    def __init__(self, refitter: Refitter) -> None:
        self._refitter = refitter
        self._problem, self._vector = refitter.problem, refitter.model.vector
        self._correction = Correction(refitter, None, curve_moves=False)
        self._pricer, self._slopes = (
            self._correction.pricer([self._problem]),
            self._correction.slopes,
        )
        parts = [
            refitter.part(self._problem, step, refitter.model.table) for step in refitter.steps
        ]
        slots = self._problem.space.slots
        self._blocks = [(refitter.own_quotes(part), part.space.vector(slots)) for part in parts]
        self._values = np.concatenate(
            [
                refitter.at_rest(part, self._slopes[np.ix_(*block)])[0]
                for part, block in zip(parts, self._blocks, strict=True)
            ]
        )
        self._base = self._at(self._problem, self._vector, self._values, self._slopes)

    def by_slot(self, slot: int, scale: float) -> np.ndarray:
        size = scale * (_NETWORK_BUMP if self._refitter.standing else _SIMULATED_BUMP)
        step = size * np.eye(len(self._vector))[slot]
        ends = np.clip([self._vector + step, self._vector - step], *self._problem.space.bounds)
        values, slopes = self._pricer.jacobian(ends)
        values += self._values - values.mean(axis=0)
        up, down = (
            self._at(self._problem, *each) for each in zip(ends, values, slopes, strict=True)
        )
        return (up - down) / (ends[0, slot] - ends[1, slot])

    def by_bucket(self, bucket: Bucket) -> np.ndarray:
        problems = bucket.problems
        values = self._values + np.outer([1, -1], CURVE_BUMP_BP * bucket.slopes)
        pricers = [self._correction.pricer([each]) for each in problems]
        slopes = np.array([each.jacobian(self._vector[None])[1][0] for each in pricers])
        up, down = (
            self._at(problem, self._vector, *each)
            for problem, *each in zip(problems, values, slopes, strict=True)
        )
        return (up - down) / (2 * CURVE_BUMP_BP)

    def by_vol(self, direction: np.ndarray) -> np.ndarray:
        """Vols change what the model is asked for, but not what it answers."""
        problem = self._refitter.shifted(Shift(vol_bp=_VOL_BUMP_BP * direction))
        bumped = self._at(problem, self._vector, self._values, self._slopes)
        return (bumped - self._base) / _VOL_BUMP_BP

    def _at(
        self, problem: Problem, vector: np.ndarray, values: np.ndarray, slopes: np.ndarray
    ) -> np.ndarray:
        refitter, table = self._refitter, problem.space.table(vector)
        gradients = []
        for step, (own, slots) in enumerate(self._blocks):
            objective = refitter.objective(refitter.part(problem, step, table))
            residuals = objective.residuals(vector[None, slots], values[None, own])[0]
            by_slot = np.vstack([slopes[own][:, slots] * objective.weights.T, objective.penalty])
            gradients.append(residuals @ by_slot)
        return np.concatenate(gradients)
