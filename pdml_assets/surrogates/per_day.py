"""The paper's surrogates: one day's curve and strikes, with the fitted parameters as inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdml_assets.calibration import Pricer, Problem, direct_optimum, market_box
from pdml_assets.engine import Draws
from pdml_assets.learning import Density, Ensemble, Network, adaptive_density
from pdml_assets.rates import BP, Purpose, streams
from pdml_assets.rates.options import MIN_CONTROLLED_PATHS
from pdml_assets.settings import CalibrationSettings, PerDayRecipe
from pdml_assets.surrogates.design import Head, HeldOut, Labels, chosen_derivatives
from pdml_assets.surrogates.training import Surrogate, averaged

_REPLICATES, _LEAST_HOLD_OUT_PATHS = 8, 4096
_PILOT_PATHS, _PILOT_POINTS = 32_768, 128
# A narrow box's half-width: the move that changes vols by so many bp, within these shares of the
# parameter's scale.
_NARROW_BOX = (0.7, 0.04, 0.2)


@dataclass(eq=False)
class PerDayDesign:
    """A network for each open maturity. A label is a time value over its market vega, so errors
    are in basis points of vol."""

    problem: Problem
    recipe: PerDayRecipe
    robust = False
    common_scale = True

    def __post_init__(self) -> None:
        names = self.problem.space.names
        taught = chosen_derivatives(self.recipe.derivatives, names)
        self._slots = np.flatnonzero(np.isin(names, taught))

    @classmethod
    def of(cls, problem: Problem, settings: CalibrationSettings) -> "PerDayDesign":
        """For one step of a bootstrap, or for all maturities at once."""
        is_one_maturity = len(problem.intervals) - len(problem.settled) == 1
        return cls(problem, settings.per_day if is_one_maturity else settings.per_day_joint)

    @property
    def sizes(self) -> tuple[int, int]:
        return self.recipe.points, int(np.clip(self.recipe.points // 64, 8, 64))

    @property
    def scopes(self) -> tuple[str, ...]:
        return self.problem.maturities[len(self.problem.settled) :]

    @cached_property
    def heads(self) -> list[Head]:
        heads, problem = [], self.problem
        for row, quotes in enumerate(problem.quotes_by_maturity, len(problem.settled)):
            slots, (first, last) = problem.space.slots_up_to(row), np.flatnonzero(quotes)[[0, -1]]
            heads.append(Head(slots, slice(first, last + 1), np.isin(self._slots, slots)))
        return heads

    def blocks(self, seed: int) -> tuple[int, ...]:
        """The sample sets on which a seed trains."""
        return (seed,)

    def density(self, settings: CalibrationSettings, previous: np.ndarray | None) -> Density:
        """A box that holds the optimum of a rough direct fit. It is the same for every seed."""
        problem, space = self.problem, self.problem.space
        pilot = direct_optimum(problem, settings, previous, _PILOT_PATHS, Purpose.PILOT)
        change_bp, least, most = _NARROW_BOX
        reach = change_bp * pilot.objective.uncertainty(pilot.slopes)
        reach = np.clip(reach, least * problem.scales, most * problem.scales)
        lower, upper = pilot.optimum - reach, pilot.optimum + reach
        if not self.recipe.narrow:
            usual = market_box(problem)
            lower, upper = np.minimum(lower, usual[0]), np.maximum(upper, usual[1])
        box = Density.uniform(space.labels, *np.clip([lower, upper], *space.bounds))
        if self.recipe.sampling == "uniform":
            return box
        points, draws = box.sample(_PILOT_POINTS, 0), streams(Purpose.PILOT, 2048, first=1)
        prices = problem.options.prices(space.table(points), problem.by_quote("moneyness"), draws)
        # As in the paper, the level decides a price's magnitude; without one, the first parameter.
        over = space.labels[int(np.argmax(space.is_level))]
        return adaptive_density(box, points, prices.time_values[0].mean(axis=1), [over])

    def labels(self, points: np.ndarray, block: int) -> Labels:
        """Each stream of the pool serves a run of points. Single paths are each point's own."""
        paths, count = self.recipe.paths, max(1, self.recipe.path_pool // self.recipe.paths)
        if paths < MIN_CONTROLLED_PATHS:
            return self._simulated(
                points, [Draws((Purpose.TRAINING, block), paths, "pseudo", own=True)]
            )[0]
        pool = streams(Purpose.TRAINING, count * paths, count, block * count)
        runs = zip(np.array_split(points, min(count, len(points))), pool, strict=False)
        parts = [self._simulated(run, [draws])[0] for run, draws in runs]
        return replace(
            parts[0],
            inputs=points,
            values=np.concatenate([each.values for each in parts], axis=1),
            derivatives=np.concatenate([each.derivatives for each in parts], axis=1),
            tangents=np.concatenate([each.tangents for each in parts]),
        )

    def held_out(self, points: np.ndarray, block: int) -> HeldOut:
        paths = _REPLICATES * max(self.recipe.paths, _LEAST_HOLD_OUT_PATHS)
        draws = streams(Purpose.HOLD_OUT, paths, _REPLICATES, block * _REPLICATES)
        labels, forward_errors = self._simulated(points, draws)
        scopes, vols = (
            self.problem.quotes_by_maturity.argmax(axis=0),
            self.problem.by_quote("atm_vol"),
        )
        return HeldOut(labels, scopes, 1.0, vols / BP, forward_errors / BP)

    def trained(self, density: Density, surrogates: Sequence[Surrogate]) -> "PerDaySurrogates":
        return PerDaySurrogates(self, density, surrogates)

    def _simulated(self, points: np.ndarray, draws: Sequence[Draws]) -> tuple[Labels, np.ndarray]:
        problem, space = self.problem, self.problem.space
        moves = np.array([space.slots[None] == slot for slot in self._slots], float)
        found = problem.options.prices(
            space.table(points), problem.by_quote("moneyness"), draws, moves
        )
        tangents = np.tile(np.eye(space.size, dtype=np.float32)[self._slots], (len(points), 1, 1))
        vegas_bp = problem.by_quote("vegas_bp")
        labels = Labels(
            points, found.time_values / vegas_bp, found.derivatives / vegas_bp, tangents
        )
        return labels, found.forward_errors


@dataclass(frozen=True, eq=False)
class PerDaySurrogates:
    design: PerDayDesign
    density: Density
    surrogates: Sequence[Surrogate]

    @property
    def seeds(self) -> tuple[int, ...]:
        return tuple(each.seed for each in self.surrogates)

    def box(self, problem: Problem) -> np.ndarray:
        return np.array([self.density.lower, self.density.upper])

    def pricer(self, problem: Problem, seeds: Sequence[int]) -> Pricer:
        networks = averaged(self.surrogates, seeds)
        return _PerDayPricer(problem.by_quote("vegas_bp"), self.design.heads, networks)

    def doubt(
        self, problem: Problem, vector: np.ndarray, misses_bp: np.ndarray, *, is_adrift: bool
    ) -> str | None:
        """The box is the domain, and the optimiser never leaves it."""
        return None


@dataclass(frozen=True, eq=False)
class _PerDayPricer:
    vegas_bp: np.ndarray
    heads: Sequence[Head]
    networks: Sequence[Network | Ensemble]

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        pairs = zip(self.heads, self.networks, strict=True)
        return (
            np.hstack([network(vectors[:, head.inputs]) for head, network in pairs]) * self.vegas_bp
        )

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        labels = np.empty((len(vectors), len(self.vegas_bp)))
        slopes = np.zeros((*labels.shape, vectors.shape[1]))
        for (slots, outputs, _), network in zip(self.heads, self.networks, strict=True):
            labels[:, outputs], slopes[:, outputs, slots] = network.jacobian(vectors[:, slots])
        return labels * self.vegas_bp, slopes * self.vegas_bp[:, None]
