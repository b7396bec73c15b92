"""What the optimisers share: the box, the constraints and the result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best point found. If none is feasible, the one whose constraints fail by least."""

    x: np.ndarray
    value: float
    feasible: bool


@dataclass(frozen=True)
class ConstrainedObjective:
    """Minimise `objective` subject to `inequalities <= 0`."""

    objective: Function
    inequalities: Function | None

    def score(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and violations [M] of points [M, n]; both infinite where either is not finite."""
        values = np.asarray(self.objective(points), dtype=float)
        if values.shape != (len(points),):
            cause = f"gave shape {list(values.shape)} for {len(points)} points"
            raise InputError("objective", cause, "Return one value for each row.")
        violations = np.zeros(len(points))
        if self.inequalities is not None:
            excess = np.maximum(self.inequalities(points), 0)
            violations += excess.reshape(len(points), -1).sum(axis=1)
        defined = np.isfinite(values + violations)
        if defined.all():
            return values, violations
        return np.where(defined, values, np.inf), np.where(defined, violations, np.inf)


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
