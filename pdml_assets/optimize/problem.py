"""What the optimisers share: the box, the constraints and the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError

Function = Callable[[np.ndarray], np.ndarray]

# An equality counts as met within this distance, as in the CEC 2006 problems.
EQUALITY_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best point found. `violation` is the sum of the amounts by which constraints fail."""

    x: np.ndarray
    value: float
    violation: float
    feasible: bool
    generations: int


@dataclass(frozen=True)
class Problem:
    """Minimise `objective` subject to `inequalities <= 0` and `equalities == 0`."""

    objective: Function
    inequalities: Function | None
    equalities: Function | None

    def score(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and violations [M] of points [M, n]; both infinite where either is not finite."""
        values = np.asarray(self.objective(points), dtype=float)
        if values.shape != (len(points),):
            cause = f"gave shape {list(values.shape)} for {len(points)} points"
            raise InputError("objective", cause, "Return one value for each row.")
        violations = np.zeros(len(points))
        if self.inequalities is not None:
            violations += _excess(self.inequalities(points), len(points))
        if self.equalities is not None:
            violations += _excess(np.abs(self.equalities(points)) - EQUALITY_TOLERANCE, len(points))
        defined = np.isfinite(values + violations)
        if defined.all():
            return values, violations
        return np.where(defined, values, np.inf), np.where(defined, violations, np.inf)


def _excess(constraints: np.ndarray, count: int) -> np.ndarray:
    return np.maximum(constraints, 0).reshape(count, -1).sum(axis=1)


def finite_box(lower: ArrayLike, upper: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The bounds as two checked vectors. Equal bounds fix a variable."""
    low, high = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    shaped = low.ndim == 1 and low.size > 0 and low.shape == high.shape
    if not (shaped and np.isfinite([low, high]).all() and (low <= high).all()):
        raise InputError(
            "bounds",
            f"{low.tolist()} to {high.tolist()} is not a box",
            "Give each variable finite bounds, the lower no greater than the upper.",
        )
    return low, high
