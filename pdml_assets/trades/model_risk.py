"""Parameter sets that fit nearly as well as the optimum, and differ from it and from each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdml_assets.calibration import Objective, Pricer, SimulatedPricer
from pdml_assets.rates import Purpose
from pdml_assets.trades.correction import Correction
from pdml_assets.trades.refitting import Refitter

_CANDIDATES_A_SET = 8
# Sets aim a little inside the tolerance, so that other paths can confirm them.
_AIM = 0.9
# The costs in bp, from weak to strong, of staying a whole scale from where a set is drawn to.
_PULLS_BP = np.geomspace(0.03, 30, 13)
_HALVINGS = 8


@dataclass(frozen=True, eq=False)
class ModelRisk:
    """`sets` has a row for the calibration and for each confirmed set, and `parameters` their rows
    of `parameters.csv`. `dropped` counts those that Monte Carlo found beyond the tolerance."""

    price: float
    low: float
    high: float
    sets: pd.DataFrame
    parameters: pd.DataFrame
    dropped: int
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Tangent:
    """Without standing surrogates the search has only the tangent, which has to point the way."""

    centre: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return self.values + (vectors - self.centre) @ self.slopes.T

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        return self(vectors), np.broadcast_to(self.slopes, (len(vectors), *self.slopes.shape))


class Neighbourhood:
    """The vectors whose RMS miss is at most `tolerance_bp` more than the optimum's."""

    def __init__(self, refitter: Refitter, tolerance_bp: float) -> None:
        self._refitter, self._tolerance_bp = refitter, tolerance_bp
        self._problem, self._centre = refitter.problem, refitter.model.vector
        objective = Objective.of(self._problem, refitter.settings)
        self._fit = replace(objective, penalty=objective.penalty[:0], goal=objective.goal[:, :0])
        self._pricer: Pricer = Correction(refitter, None, curve_moves=False).pricer([self._problem])
        if not refitter.standing:
            (values,), (slopes,) = self._pricer.jacobian(self._centre[None])
            self._pricer = _Tangent(self._centre, values, slopes)

    def spread(self, count: int, price_slopes: np.ndarray, seed: int) -> np.ndarray:
        """[set, slot]: the two that move a price most, then each the farthest from those before."""
        scales = self._fit.scales
        steepest = price_slopes * scales / (np.linalg.norm(price_slopes * scales) or 1.0)
        drawn = np.random.default_rng(seed).normal(size=(_CANDIDATES_A_SET * count, len(scales)))
        drawn /= np.linalg.norm(drawn, axis=1, keepdims=True)
        # From far away, a pull is a steady force, and ends where the price is at its extreme.
        targets = self._centre + scales * np.vstack([-10 * steepest, 10 * steepest, 2 * drawn])
        candidates = self._towards(targets)
        places = (candidates - self._centre) / scales
        picks = [0, 1]
        while len(picks) < count:
            others = np.vstack([0 * scales, places[picks]])
            picks.append(int(np.linalg.norm(places[:, None] - others, axis=2).min(axis=1).argmax()))
        return self._simulated_edge(candidates[picks])

    def confirmed(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The misses of the optimum and the vectors on paths of their own, and which are within."""
        reprice = SimulatedPricer(
            self._problem, Purpose.VALIDATION, self._refitter.settings.paths.fit
        )
        misses_bp = self._misses_bp(reprice(np.vstack([self._centre, vectors])))
        return misses_bp, misses_bp <= misses_bp[0] + self._tolerance_bp

    def _towards(self, targets: np.ndarray) -> np.ndarray:
        """Ever stronger pulls lead along the valleys of the fit, until it is too poor."""
        limit_bp = self._refitter.miss_bp + _AIM * self._tolerance_bp
        inside = np.tile(self._centre, (len(targets), 1))
        beyond, going = inside.copy(), np.arange(len(targets))
        for pull_bp in _PULLS_BP:
            market, weights, goal = (
                np.repeat(getattr(self._fit, name), len(going), axis=0)
                for name in ("market", "weights", "goal")
            )
            batch = replace(self._fit, market=market, weights=weights, goal=goal)
            beyond[going] = batch.pulled(targets[going], pull_bp).minimise(
                self._pricer, inside[going], self._problem.space.bounds, iterations=10
            )
            going = going[self._misses_bp(self._pricer(beyond[going])) <= limit_bp]
            inside[going] = beyond[going]
            if not going.size:
                break
        return _bisected(inside, beyond, lambda at: self._misses_bp(self._pricer(at)) <= limit_bp)

    def _simulated_edge(self, vectors: np.ndarray) -> np.ndarray:
        """Those that Monte Carlo finds too poor go back towards the optimum."""
        reprice = SimulatedPricer(self._problem, Purpose.FIT, self._refitter.settings.paths.fit)
        limit_bp = self._fit.miss_bp(reprice(self._centre[None])) + _AIM * self._tolerance_bp

        def is_inside(points: np.ndarray) -> np.ndarray:
            return self._misses_bp(reprice(points)) <= limit_bp

        if (poor := ~is_inside(vectors)).any():
            vectors[poor] = _bisected(self._centre + 0 * vectors[poor], vectors[poor], is_inside, 5)
        return vectors

    def _misses_bp(self, time_values: np.ndarray) -> np.ndarray:
        return np.linalg.norm((time_values - self._fit.market) * self._fit.weights, axis=1)


def _bisected(
    inside: np.ndarray,
    beyond: np.ndarray,
    is_inside: Callable[[np.ndarray], np.ndarray],
    halvings: int = _HALVINGS,
) -> np.ndarray:
    for _ in range(halvings):
        middle = (inside + beyond) / 2
        holds = is_inside(middle)[:, None]
        inside, beyond = np.where(holds, middle, inside), np.where(holds, beyond, middle)
    return inside
