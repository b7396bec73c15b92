"""How a trade's own calibration moves with the curve and with the market's smiles.

With r the weighted misses and J their slopes in the parameters, the optimum moves by
-(J'J)^-1 J' dr, penalties included. The basket is fitted closely, so the misses' own curvature,
which a day's Jacobian needs, is left out.
"""

import numpy as np
import pandas as pd

from pdml_assets.calibration import Objective, Problem, SimulatedPricer, slope_paths
from pdml_assets.rates import Purpose
from pdml_assets.trades.books.baskets import Basket
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.refitting import off_bounds
from pdml_assets.trades.shifts import CURVE_BUCKETS, CURVE_BUMP_BP, bucket_shift

# The cost in bp of moving a whole scale, which holds what the quotes do not determine at all.
_DAMPING_BP = 0.02


def basket_jacobian(basket: Basket, model: PricingModel, miss_bp: float) -> pd.DataFrame:
    """[searched parameter, bucket] for one bp: the curve's buckets, and then the smiles."""
    problem, vector, paths = model.problem, model.vector[None], basket.settings.book.risk_paths
    objective = Objective.of(problem, basket.settings, None, miss_bp)

    def misses(bucket: str, size_bp: float) -> np.ndarray:
        curves = model.curves.shifted(bucket_shift(bucket, size_bp).curve_bp)
        return _misses(basket.problem(curves), vector, slope_paths(problem, paths))

    moved = {
        f"curve {bucket}": (misses(bucket, CURVE_BUMP_BP) - misses(bucket, -CURVE_BUMP_BP))
        / (2 * CURVE_BUMP_BP)
        for bucket in CURVE_BUCKETS
    }
    counts = [len(smile.strikes) for smile in problem.smiles]
    for name in dict.fromkeys(name for each in basket.members for name in each.buckets):
        weights = [each.buckets.get(name, 0.0) for each in basket.members]
        moved[name] = -np.repeat(weights, counts) * problem.by_quote("vegas_bp")
    slopes = SimulatedPricer(problem, Purpose.FIT, paths).jacobian(vector)[1][0]
    free = off_bounds(problem, vector[0])
    by_quote = (slopes * objective.weights.T)[:, free]
    rows = np.vstack(
        [by_quote, objective.penalty[:, free], np.diag(_DAMPING_BP / problem.scales[free])]
    )
    moves = np.zeros((problem.space.size, len(moved)))
    pushes = by_quote.T @ (np.array([*moved.values()]) * objective.weights).T
    moves[free] = -np.linalg.solve(rows.T @ rows, pushes)
    return pd.DataFrame(moves, problem.space.labels, list(moved))


def _misses(problem: Problem, vector: np.ndarray, paths: int) -> np.ndarray:
    simulated = SimulatedPricer(problem, Purpose.FIT, paths)(vector)[0]
    return simulated - problem.by_quote("time_values")
