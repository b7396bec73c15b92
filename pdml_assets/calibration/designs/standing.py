"""Surrogates for every day: a nominal market, with all intervals' parameters as inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.calibration.designs import scale_free
from pdml_assets.calibration.designs.base import Design, Function, OutsideDomainError
from pdml_assets.calibration.designs.scale_free import BUMP, NODE_WEIGHTS, NODES, Exposure, describe
from pdml_assets.calibration.designs.standing_domain import term_structures
from pdml_assets.calibration.designs.standing_pricer import StandingPricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.calibration.space import Space
from pdml_assets.learning import Density
from pdml_assets.models import Model
from pdml_assets.rates.instruments import BP, caplet_underlying
from pdml_assets.rates.timeline import build_intervals
from pdml_assets.settings import StandingRecipe, maturity_months

SAMPLE_BLOCKS = 8
# A smile that Monte Carlo finds this far from the networks', as a share of its vol, is too
# different from the nominal market for their derivatives to be trusted.
MAX_MISS = 0.06
_NOMINAL_FORWARD = 0.03
_SPOT_LAG_YEARS = 2 / 365
_JUDGED_DEVIATIONS = 2.0


@dataclass(eq=False)
class StandingDesign(Design):
    """Nothing here depends on a day, a curve or a market's name."""

    model: Model
    kind: str
    tenor_years: float
    maturities: tuple[str, ...]
    steps_per_year: int
    recipe: StandingRecipe
    engine: str = "native"

    def __post_init__(self) -> None:
        if self.kind == "term":
            # In scale-free terms, the period of a rate that fixes in advance hardly matters.
            self.tenor_years = scale_free.NOMINAL_TENOR
        self.space = Space.of(self.model, self.maturities)
        caplets = {}
        for maturity in self.maturities:
            # In whole months, so that a period starts exactly where the one before it ends.
            months = maturity_months(maturity)
            accruing = round(12 * self.tenor_years) * (self.kind == "overnight")
            expiry, start = (max(m, 0) / 12 + _SPOT_LAG_YEARS for m in (months, months - accruing))
            period = (start, start + self.tenor_years, self.tenor_years, _NOMINAL_FORWARD)
            caplets[maturity] = [caplet_underlying(self.kind, expiry, *period)]
        self.intervals = build_intervals(
            caplets,
            self.tenor_years,
            lambda starts, _: np.full_like(starts, _NOMINAL_FORWARD),
            self.steps_per_year,
        )
        self._exposures = [Exposure.of([self.intervals[: head + 1]]) for head in self.heads]
        self.shapes = [
            column
            for column, each in enumerate(self.model.parameters)
            if each.fit and each.name != self.model.level
        ]

    def differentiable(self) -> list[str]:
        """The level also moves the strikes, and the labels hardly depend on it."""
        return [self.model.names[column] for column in self.shapes]

    def sample_blocks(self, seed: int) -> tuple[int, ...]:
        """Samples cost more than training, so all seeds share them."""
        return tuple(range(SAMPLE_BLOCKS))

    def vectors(self, points: np.ndarray, usual_only: bool = False) -> np.ndarray:
        ends = np.array([interval.end for interval in self.intervals])
        return term_structures(self.space, ends, points, usual_only)

    def moneyness(self, vectors: np.ndarray) -> list[np.ndarray]:
        return [self._describe(head, vectors)[1][:, None] * NODES for head in self.heads]

    def labels(
        self, vectors: np.ndarray, time_values: np.ndarray, derivatives: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        deviations = np.transpose([self._describe(head, vectors)[1] for head in self.heads])
        prices = time_values.reshape(*deviations.shape, -1) / deviations[..., None]
        labels, slopes = scale_free.to_labels(prices)
        slopes = (slopes / deviations[..., None]).reshape(len(vectors), 1, -1)
        return labels.reshape(time_values.shape), derivatives * slopes

    def outputs(self, head: int) -> slice:
        return slice(head * len(NODES), (head + 1) * len(NODES))

    def features(self, head: int, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        features, _ = self._describe(head, vectors)
        tangents = np.zeros((len(vectors), self.space.size, features.shape[1]), np.float32)
        for slot in self.derivative_slots:
            bumped = vectors + BUMP * np.eye(self.space.size)[slot]
            tangents[:, slot] = (self._describe(head, bumped)[0] - features) / BUMP
        return features, tangents

    def units_bp(self, head: int, vectors: np.ndarray, labels: np.ndarray) -> np.ndarray:
        at_the_money = labels[:, len(NODES) // 2, None]
        vols = self._describe(head, vectors)[1][:, None] / np.sqrt(self.intervals[head].end)
        judged = np.abs(NODES) <= _JUDGED_DEVIATIONS * at_the_money
        return np.where(judged, vols / BP / NODE_WEIGHTS, np.nan)

    def vol_scale_bp(self, head: int, vectors: np.ndarray) -> float:
        return float(np.sqrt(np.mean(self._describe(head, vectors)[0][:, 0] ** 2))) / BP

    def box(self, problem: Problem, density: Density) -> np.ndarray:
        return problem.space.bounds

    def pricer(self, problem: Problem, networks: Sequence[Function]) -> StandingPricer:
        return self.days_pricer([problem], networks)

    def days_pricer(self, days: Sequence[Problem], networks: Sequence[Function]) -> StandingPricer:
        """One pricer for several days that have equally many quotes."""
        return StandingPricer(self.model, self.shapes, days, networks)

    def check_domain(
        self, problem: Problem, vector: np.ndarray, misses_bp: np.ndarray, *, is_adrift: bool
    ) -> None:
        reasons = self.pricer(problem, ()).outside(vector[None])
        maturities = problem.by_quote("maturity")
        for smile in problem.smiles:
            miss_bp = np.sqrt(np.mean(misses_bp[maturities == smile.maturity] ** 2))
            if not miss_bp <= MAX_MISS * smile.vols.mean() / BP:
                reasons[0] += [f"at {smile.maturity} they miss Monte Carlo by {miss_bp:.1f} bp"]
        if is_adrift:
            reasons[0] += ["Monte Carlo corrections do not bring their optimum to rest"]
        if reasons[0]:
            raise OutsideDomainError(reasons[0][0])

    def _describe(self, head: int, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return describe(self.model, self.shapes, self.space.table(vectors), self._exposures[head])
