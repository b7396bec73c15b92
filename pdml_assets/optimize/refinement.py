"""Gradient refinement of a constrained optimum, by SciPy's SLSQP."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.optimize.problem import ConstrainedObjective, Function, Optimum, finite_box

# Both as shares of the box.
DIFFERENCE_STEP = 1e-6
RETREATS = np.concatenate([[0], np.logspace(-8, -1, 8)])
# SLSQP ends on an active inequality from either side; this keeps it on the feasible one.
MARGIN = 1e-10


def refine(
    objective: Function,
    start: Optimum | ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    inequalities: Function | None = None,
    iterations: int = 100,
) -> Optimum:
    """Polish `start`, a point or `icde`'s result, with the functions that `icde` takes.

    Gradients are central differences, taken in one call and inside the box. The result is never
    worse than the start: it violates less, or as little and has no higher a value.
    """
    low, high = finite_box(lower, upper)
    problem = ConstrainedObjective(objective, inequalities)
    x = start.x if isinstance(start, Optimum) else start
    points = np.clip(np.asarray(x, dtype=float), low, high)[None]
    (value,), _ = problem.score(points)
    if np.isfinite(value) and (low < high).any():
        end = _slsqp(problem, points[0], low, high, abs(value) or 1.0, iterations)
        if np.isfinite(end).all():
            near_end = end + RETREATS[:, None] * (points - end)
            points = np.concatenate([points, near_end.clip(low, high)])
    values, violations = problem.score(points)
    best = np.lexsort((values, violations))[0]
    return Optimum(points[best], float(values[best]), feasible=bool(violations[best] == 0))


def _slsqp(
    problem: ConstrainedObjective,
    x: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    size: float,
    iterations: int,
) -> np.ndarray:
    """Search in the unit cube of the free variables, with the objective divided by `size`."""
    from scipy.optimize import minimize

    free = low < high
    axes = np.diag(high - low)[free]

    def in_cube(function: Function, factor: float, shift: float = 0) -> dict[str, Callable]:
        def rows(units: np.ndarray) -> np.ndarray:
            results = function((low + units @ axes).clip(low, high))
            return factor * np.reshape(results, (len(units), -1)) + shift

        return {"fun": lambda unit: rows(unit[None])[0], "jac": lambda unit: _slopes(rows, unit)}

    constraints = []
    if problem.inequalities is not None:
        constraints.append({"type": "ineq", **in_cube(problem.inequalities, -1, -MARGIN)})
    scaled = in_cube(problem.objective, 1 / size)
    result = minimize(
        lambda unit: scaled["fun"](unit)[0],
        (x - low)[free] / (high - low)[free],
        jac=lambda unit: scaled["jac"](unit)[0],
        method="SLSQP",
        bounds=[(0, 1)] * len(axes),
        constraints=constraints,
        options={"maxiter": iterations, "ftol": 1e-14},
    )
    return low + result.x @ axes


def _slopes(rows: Function, unit: np.ndarray) -> np.ndarray:
    steps = DIFFERENCE_STEP * np.eye(len(unit))
    above, below = (unit + steps).clip(0, 1), (unit - steps).clip(0, 1)
    high, low = np.split(rows(np.concatenate([above, below])), 2)
    return np.ascontiguousarray((high - low).T / (above - below).diagonal())
