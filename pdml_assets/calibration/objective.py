"""The least-squares objective, in basis points of vol, and its minimum on a surrogate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.calibration.pricers import Pricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.calibration.space import HELD
from pdml_assets.optimize import icde, least_squares
from pdml_assets.settings import CalibrationSettings

# Where a market's level is looked for first, in multiples of its at-the-money vol.
LEVEL_MULTIPLES = (0.25, 2.5)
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
        """`previous` is the vector of the last good day, with NaN where it has no value.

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
    ) -> np.ndarray:
        """The local minimum from each start, by Levenberg-Marquardt."""

        def linearised(vectors: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            time_values, slopes = pricer.jacobian(vectors, rows)
            errors = slopes * self.weights[self._days(rows), :, None]
            penalties = np.broadcast_to(self.penalty, (len(vectors), *self.penalty.shape))
            return self.residuals(vectors, time_values, rows), np.hstack([errors, penalties])

        fit = least_squares(linearised, starts, *box, tolerance=tolerance, iterations=iterations)
        return fit.solutions

    def uncertainty(self, pricer: Pricer, vector: np.ndarray) -> np.ndarray:
        """How far each slot can move, the others following, for one bp RMS of change in vols."""
        slopes = pricer.jacobian(vector[None])[1][0] * self.weights[0, :, None] * self.scales
        # The others pay a bp for each scale that they move, or they would follow beyond any bound.
        variances = np.linalg.inv(slopes.T @ slopes + np.eye(len(vector))).diagonal()
        return self.scales / np.sqrt(np.maximum(1 / variances - 1, 1e-6))

    def _days(self, rows: np.ndarray | None) -> np.ndarray | slice:
        return slice(None) if rows is None or len(self.market) == 1 else rows


def quote_weights(problem: Problem, settings: CalibrationSettings) -> np.ndarray:
    """What turns errors in time value into residuals whose norm is an RMS in basis points."""
    vegas_bp = problem.by_quote("vegas_bp")
    if settings.objective == "price":
        accruals = problem.by_quote("accrual")
        vegas_bp = np.sqrt(np.mean((vegas_bp * accruals) ** 2)) / accruals
    return 1 / (vegas_bp * np.sqrt(len(vegas_bp)))


def market_box(problem: Problem) -> np.ndarray:
    """[lower and upper, slot]: the usual ranges, with levels around each interval's market vol."""
    space = problem.space
    atm_vols = [np.mean([t.atm_vol for t in problem.targets[row]]) for row in space.cells[0]]
    box = np.where(space.is_level, np.outer(LEVEL_MULTIPLES, atm_vols), space.usual)
    return np.clip(box, *space.bounds)


def search(
    objective: Objective,
    pricer: Pricer,
    names: Sequence[str],
    region: np.ndarray,
    box: np.ndarray,
    seed: int,
) -> np.ndarray:
    """ICDE over `region`, then a gradient refinement that may use the whole `box`.

    In the global search a parameter takes the same place in its range at all maturities, which
    keeps it to a few dimensions; the refinement frees each maturity.
    """
    _, shared = np.unique(names, return_inverse=True)
    lower, upper = region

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
    # A start on a bound can be a saddle, so the refinement also starts from nearer the middle.
    starts = spread(np.array([best.x, (best.x + 0.4) / 2]))
    ends = objective.minimise(pricer, starts, box, tolerance=1e-3)
    return ends[np.argmin(objective.cost(ends, pricer(ends)))]
