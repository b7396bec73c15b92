"""The global search for a first optimum, on a quick pricer."""

import numpy as np

from pdml_assets.calibration.objective import Objective
from pdml_assets.calibration.pricers import Pricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.optimize import icde

# Where a market's level is looked for first, in multiples of its at-the-money vol.
_LEVEL_MULTIPLES = (0.25, 2.5)
_MIRROR_HANDICAP = 1.1**2


def market_box(problem: Problem) -> np.ndarray:
    """[lower and upper, slot]: the usual ranges, with levels around each interval's market vol."""
    space = problem.space
    atm_vols = [np.mean([t.atm_vol for t in problem.targets[row]]) for row in space.cells[0]]
    box = np.where(space.is_level, np.outer(_LEVEL_MULTIPLES, atm_vols), space.usual)
    return np.clip(box, *space.bounds)


def search(
    problem: Problem, objective: Objective, pricer: Pricer, box: np.ndarray, seed: int
) -> np.ndarray:
    """The global search, then a gradient refinement that frees each maturity."""
    starts = global_search(problem, objective, pricer, box, seed)
    ends = objective.minimise(pricer, starts, box, tolerance=3e-3, iterations=25)
    return ends[best_end(problem, objective.cost(ends, pricer(ends)))]


def best_end(problem: Problem, costs: np.ndarray) -> int:
    """Which of the global search's starts ended best. A tie must not change the valley."""
    if _has_valleys(problem):
        costs = np.append(costs[:-1], _MIRROR_HANDICAP * costs[-1])
    return int(np.argmin(costs))


def _has_valleys(problem: Problem) -> bool:
    """A smile has a level, a skew and a curvature. More parameters make them in several ways."""
    varying = sum(each.fit and each.varies for each in problem.model.parameters)
    return varying > 3 * max(len(problem.model.factors), 1)


def global_search(
    problem: Problem, objective: Objective, pricer: Pricer, box: np.ndarray, seed: int
) -> np.ndarray:
    """ICDE's best vector, and one nearer the middle, since a start on a bound can be a saddle.

    Where there may be another valley, the best vector's mirror image comes last.
    A parameter takes the same place in its range at all maturities, which keeps the search to a
    few dimensions.
    """
    _, shared = np.unique(problem.space.names, return_inverse=True)
    lower, upper = market_box(problem) if np.array_equal(box, problem.space.bounds) else box

    def spread(places: np.ndarray) -> np.ndarray:
        return lower + places[:, shared] * (upper - lower)

    def cost(places: np.ndarray) -> np.ndarray:
        vectors = spread(places)
        return objective.cost(vectors, pricer(vectors))

    ones = np.ones(shared.max() + 1)
    size = 2 * len(ones) + 2
    best = icde(
        cost, 0 * ones, ones, seed=seed, population=2 * size, generations=size + 2, tolerance=0.01
    )
    starts = spread(np.array([best.x, (2 * best.x + 0.4) / 3, np.clip(1 - best.x, 0.1, 0.9)]))
    starts[2] = np.where(problem.space.is_level, starts[0], starts[2])
    return starts if _has_valleys(problem) else starts[:2]
