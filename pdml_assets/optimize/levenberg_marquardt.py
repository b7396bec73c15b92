"""Bounded non-linear least squares for a batch of problems of one shape."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError
from pdml_assets.optimize.box_step import box_step

Residuals = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

FIRST_DAMPING = 1e-4
MIN_DAMPING = 1e-12
ROUNDING = 1e-14


class LeastSquaresFit(NamedTuple):
    """Solutions [B, n]; half their sums of squared residuals [B]; which have converged [B]."""

    solutions: np.ndarray
    costs: np.ndarray
    converged: np.ndarray


@dataclass
class _Search:
    """The problems still being solved, one a row."""

    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray
    x: np.ndarray
    cost: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    scale: np.ndarray
    damping: np.ndarray
    growth: np.ndarray
    has_failed: np.ndarray

    def only(self, kept: np.ndarray) -> "_Search":
        return self if kept.all() else _Search(*(part[kept] for part in vars(self).values()))


def least_squares(
    residuals_and_jacobian: Residuals,
    start: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    iterations: int = 100,
    tolerance: float = 1e-8,
) -> LeastSquaresFit:
    """Minimise each problem's sum of squares from `start` [B, n], within bounds [n] or [B, n].

    `residuals_and_jacobian(x [M, n], rows [M])` gets the unfinished problems' points, always within
    the bounds, and their indices, and returns residuals [M, m] and Jacobians [M, m, n]. It is
    called at most `iterations + 1` times. A problem has converged when its next step promises
    less than `tolerance` times its cost. Points where it is not finite are rejected; a problem
    that starts at one has an infinite cost and has not converged. Bounds may be infinite or equal.
    """
    x, low, high = _checked(start, lower, upper)
    rows = np.arange(len(x))
    cost, gradient, hessian = _quadratic_model(residuals_and_jacobian, x, rows)
    fit = LeastSquaresFit(x.copy(), cost.copy(), np.zeros(len(x), dtype=bool))
    search = _Search(
        *(rows, low, high, x, cost, gradient, hessian),
        scale=np.zeros_like(x),
        damping=np.full(len(x), FIRST_DAMPING),
        growth=np.full(len(x), 2.0),
        has_failed=np.zeros(len(x), dtype=bool),
    ).only(np.isfinite(cost))
    for iteration in range(iterations + 1):
        trial, promised, done = _propose(search, tolerance)
        fit.converged[search.rows] = done
        if done.all() or iteration == iterations:
            break
        search = search.only(~done)
        _try(residuals_and_jacobian, search, trial[~done], promised[~done])
        fit.solutions[search.rows], fit.costs[search.rows] = search.x, search.cost
    return fit


def _checked(start: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> tuple[np.ndarray, ...]:
    x = np.asarray(start, dtype=float)
    if x.ndim != 2 or not x.size or not np.isfinite(x).all():
        cause = "is not a table of finite numbers"
        raise InputError("start", cause, "Give one row of variables for each problem.")
    try:
        low, high = (np.broadcast_to(np.asarray(b, dtype=float), x.shape) for b in (lower, upper))
    except ValueError:
        cause = f"do not fit a start of shape {list(x.shape)}"
        raise InputError("bounds", cause, "Give two bounds for each variable.") from None
    if not (low <= high).all():
        raise InputError("bounds", "are not in order", "Keep each lower bound at most the upper.")
    return x.clip(low, high), low, high


def _quadratic_model(
    function: Residuals, x: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cost, gradient and Gauss-Newton matrix; the cost is infinite where any is not finite."""
    residuals, jacobian = (np.asarray(part, dtype=float) for part in function(x, rows))
    with np.errstate(invalid="ignore", over="ignore"):
        cost = 0.5 * np.square(residuals).sum(axis=1)
        gradient = (residuals[:, None] @ jacobian)[:, 0]
        hessian = jacobian.swapaxes(1, 2) @ jacobian
    cost[~np.isfinite(cost + hessian.trace(axis1=1, axis2=2))] = np.inf
    return cost, gradient, hessian


def _propose(search: _Search, tolerance: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Trial points, the falls in cost that they promise, and which problems have converged."""
    # Moré's scaling: the largest squared norm that each Jacobian column has had.
    search.scale = np.maximum(search.scale, search.hessian.diagonal(axis1=1, axis2=2))
    floor = tolerance * search.cost + ROUNDING**2 * (search.scale * search.x**2).sum(axis=1)
    trial, promised = _damped_step(search)
    # Damping that no failure has called for must not pass off a flat valley as the minimum.
    doubtful = (promised <= floor) & ~search.has_failed
    if doubtful.any():
        search.damping[doubtful] = MIN_DAMPING
        trial[doubtful], promised[doubtful] = _damped_step(search.only(doubtful))
    return trial, promised, promised <= floor


def _damped_step(search: _Search) -> tuple[np.ndarray, np.ndarray]:
    x, low, high = search.x, search.low, search.high
    damping = search.damping[:, None] * np.where(search.scale > 0, search.scale, 1)
    damped = search.hessian + damping[:, None] * np.eye(x.shape[1])
    step = box_step(damped, search.gradient, low - x, high - x)
    promised = -(search.gradient * step).sum(axis=1) - 0.5 * _curvature(search.hessian, step)
    return np.where(step <= low - x, low, np.where(step >= high - x, high, x + step)), promised


def _curvature(hessian: np.ndarray, step: np.ndarray) -> np.ndarray:
    return (step[:, None] @ hessian @ step[..., None])[:, 0, 0]


def _try(function: Residuals, search: _Search, trial: np.ndarray, promised: np.ndarray) -> None:
    """Move to the trial points that are better, and adapt the damping by Nielsen's rule."""
    cost, gradient, hessian = _quadratic_model(function, trial, search.rows)
    better = cost < search.cost
    gain = ((search.cost - cost) / promised).clip(0, 1)
    eased = np.maximum(search.damping * np.maximum(0.1, 1 - (2 * gain - 1) ** 3), MIN_DAMPING)
    # Damping below the curvature along a failed step would only repeat that step.
    step = trial - search.x
    length = np.maximum((search.scale * step**2).sum(axis=1), np.finfo(float).tiny)
    raised = np.maximum(search.damping * search.growth, _curvature(search.hessian, step) / length)
    search.damping = np.where(better, eased, raised)
    search.growth = np.where(better, 2.0, 2 * search.growth)
    search.has_failed |= ~better
    search.x[better], search.cost[better] = trial[better], cost[better]
    search.gradient[better], search.hessian[better] = gradient[better], hessian[better]
