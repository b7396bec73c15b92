"""The least-squares objective, in basis points of vol, and its local minima."""

from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration.pricers import Pricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.calibration.space import HELD
from pdml_assets.optimize import least_squares
from pdml_assets.rates import rms
from pdml_assets.settings import CalibrationSettings

_LEAST_MISS_BP = 0.5


@dataclass(frozen=True, eq=False)
class Objective:
    """The mean squared error of the quotes, plus `|penalty @ vector - goal|^2`.

    `market` and `weights` are [day, quote], and `goal` is [day, row]: several days that have
    equally many quotes can be solved at once.
    """

    market: np.ndarray
    weights: np.ndarray
    penalty: np.ndarray
    goal: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(
        cls,
        problem: Problem,
        settings: CalibrationSettings,
        previous: np.ndarray | None = None,
        miss_bp: float = 0.0,
    ) -> "Objective":
        """`previous` is the vector of the last approved day, with NaN where it has no value.

        The penalty on roughness grows with `miss_bp`, the model's RMS miss on the day. So it
        gives up the same small share of the fit whether the smiles suit the model or not.
        """
        space, scales = problem.space, problem.scales
        unit = np.diag(1 / scales)
        pairs = zip(space.slots[:-1].ravel(), space.slots[1:].ravel(), strict=True)
        steps = [unit[after] - unit[before] for before, after in pairs if HELD != before != after]
        per_interval = 1 / np.sqrt(len(problem.intervals) - len(problem.settled))
        strength_bp = settings.roughness * max(miss_bp, _LEAST_MISS_BP)
        objective = cls(
            problem.by_quote("time_values")[None],
            quote_weights(problem, settings)[None],
            strength_bp * per_interval * np.reshape(steps, (-1, space.size)),
            np.zeros((1, len(steps))),
            scales,
        )
        if previous is None or not settings.pull_bp:
            return objective
        return objective.pulled(previous[None], settings.pull_bp * per_interval)

    def pulled(self, towards: np.ndarray, strength_bp: float) -> "Objective":
        """With a cost of `strength_bp` for each scale that a slot moves from [day, slot]."""
        known = np.isfinite(towards).all(axis=0)
        rows = np.diag(strength_bp / self.scales)[known]
        goals = np.broadcast_to(np.nan_to_num(towards) @ rows.T, (len(self.goal), len(rows)))
        return replace(
            self, penalty=np.vstack([self.penalty, rows]), goal=np.hstack([self.goal, goals])
        )

    def residuals(
        self, vectors: np.ndarray, time_values: np.ndarray, rows: np.ndarray | None = None
    ) -> np.ndarray:
        days = self._days(rows)
        errors = (time_values - self.market[days]) * self.weights[days]
        return np.hstack([errors, vectors @ self.penalty.T - self.goal[days]])

    def cost(self, vectors: np.ndarray, time_values: np.ndarray) -> np.ndarray:
        return np.square(self.residuals(vectors, time_values)).sum(axis=1)

    def miss_bp(self, time_values: np.ndarray) -> float:
        """The RMS error of one day's quotes, without the penalties."""
        return float(np.linalg.norm((time_values - self.market) * self.weights))

    def minimise(
        self,
        pricer: Pricer,
        starts: np.ndarray,
        box: np.ndarray,
        tolerance: float = 1e-5,
        iterations: int = 60,
        days: np.ndarray | None = None,
    ) -> np.ndarray:
        """The local minimum from each start, by Levenberg-Marquardt. Each may be of its own day."""

        def linearised(vectors: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rows = rows if days is None else days[rows]
            time_values, slopes = pricer.jacobian(vectors, rows)
            errors = slopes * self.weights[self._days(rows), :, None]
            penalties = np.broadcast_to(self.penalty, (len(vectors), *self.penalty.shape))
            return self.residuals(vectors, time_values, rows), np.hstack([errors, penalties])

        fit = least_squares(linearised, starts, *box, tolerance=tolerance, iterations=iterations)
        return fit.solutions

    def uncertainty(self, slopes: np.ndarray) -> np.ndarray:
        """How far each slot can move, the others following, for one bp RMS of change in vols."""
        slopes = slopes * self.weights[0, :, None] * self.scales
        # The others pay a bp for each scale that they move, or they would follow beyond any bound.
        variances = np.linalg.inv(slopes.T @ slopes + np.eye(len(self.scales))).diagonal()
        return self.scales / np.sqrt(np.maximum(1 / variances - 1, 1e-6))

    def _days(self, rows: np.ndarray | None) -> np.ndarray | slice:
        return slice(None) if rows is None or len(self.market) == 1 else rows


def quote_weights(problem: Problem, settings: CalibrationSettings) -> np.ndarray:
    """What turns errors in time value into residuals whose norm is an RMS in basis points."""
    vegas_bp = problem.by_quote("vegas_bp")
    if settings.objective == "price":
        accruals = problem.by_quote("accrual")
        vegas_bp = rms(vegas_bp * accruals) / accruals
    return 1 / (vegas_bp * np.sqrt(len(vegas_bp)))
