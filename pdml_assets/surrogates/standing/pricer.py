"""Standing networks as a pricer of real days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.calibration import Problem
from pdml_assets.learning import Ensemble, Network
from pdml_assets.market import bachelier_vega
from pdml_assets.models import Model
from pdml_assets.rates import BP, rms
from pdml_assets.surrogates.standing.domain import LEVELS, LONGEST_YEARS
from pdml_assets.surrogates.standing.moments import BUMP, LOG_EXPIRY, LOG_LEVEL, Exposure, describe
from pdml_assets.surrogates.standing.smile import NODES, PRICE_FLOOR, node_weights, to_prices
from pdml_assets.surrogates.training import Surrogate, averaged

# A smile that Monte Carlo finds this far from the networks', as a share of its vol, is too unlike
# those that they were trained on.
MAX_MISS = 0.06
_MIN_RATIO = 0.02


class StandingPricer:
    """A network on the curves and strikes of days that have the same dates and as many quotes."""

    def __init__(self, model: Model, days: Sequence[Problem], network: Network | Ensemble) -> None:
        self._model, self._network, self._problem = model, network, days[0]
        self._settled = np.array([day.settled for day in days])
        self._exposure = Exposure.of([day.intervals for day in days])
        counts = np.array([len(smile.strikes) for smile in days[0].smiles])
        self._is_quote = np.arange(counts.max()) < counts[:, None]
        self._moneyness = np.zeros((len(days), *self._is_quote.shape))
        self._moneyness[:, self._is_quote] = [day.by_quote("moneyness") for day in days]

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        inputs, deviation, strikes = self._described(vectors, rows)
        labels = self._network(inputs.reshape(-1, inputs.shape[-1])).reshape(*deviation.shape, -1)
        ratios = np.maximum((node_weights(strikes) @ labels[..., None])[..., 0], _MIN_RATIO)
        return (deviation[..., None] * to_prices(strikes, ratios))[:, self._is_quote]

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        # The inputs are cheap, so they are differenced; the network is differentiated.
        bumps = BUMP * np.eye(vectors.shape[1] + 1, vectors.shape[1], k=-1)
        inputs, deviations, (strikes, *_) = self._described(vectors + bumps[:, None], rows)
        input_slopes, deviation_slopes = (
            np.moveaxis(each[1:] - each[0], 0, -1) / BUMP for each in (inputs, deviations)
        )
        deviation = deviations[0][..., None]
        labels, label_slopes = (
            each.reshape(*deviation.shape[:2], len(NODES), -1)
            for each in self._network.jacobian(inputs[0].reshape(-1, inputs.shape[-1]))
        )
        weights, skew_weights = node_weights(strikes), node_weights(strikes, slope=True)
        ratios = np.maximum((weights @ labels)[..., 0], _MIN_RATIO)
        vegas = bachelier_vega(0.0, strikes, ratios, 1.0)
        by_deviation = vegas * (ratios - (skew_weights @ labels)[..., 0] * strikes) - PRICE_FLOOR
        slopes = (deviation * vegas)[..., None] * (weights @ label_slopes @ input_slopes)
        slopes += by_deviation[..., None] * deviation_slopes[:, :, None]
        return (deviation * to_prices(strikes, ratios))[:, self._is_quote], slopes[
            :, self._is_quote
        ]

    def outside(self, vectors: np.ndarray) -> list[list[str]]:
        """For each day's vector, the ways in which it leaves the trained domain."""
        inputs, _, strikes = self._described(vectors, None)
        checks = (
            ("the expiry in years", np.exp(inputs[..., LOG_EXPIRY]), (0, LONGEST_YEARS)),
            (
                "the mean local volatility in bp",
                np.exp(inputs[..., LOG_LEVEL]) / BP,
                np.divide(LEVELS, BP),
            ),
            ("the farthest strike in deviations", np.abs(strikes).max(axis=-1), (0, NODES[-1])),
        )
        reasons: list[list[str]] = [[] for _ in vectors]
        for subject, values, (low, high) in checks:
            for day, smile in np.argwhere((values < low) | (values > high)):
                reasons[day].append(
                    f"at {self._problem.smiles[smile].maturity} {subject} is "
                    f"{values[day, smile]:.3g}, outside {low:g} to {high:g}"
                )
        return reasons

    def _described(self, vectors: np.ndarray, rows: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """The inputs, the deviations, and the strikes in those."""
        tables, exposure, moneyness = (
            self._problem.space.table(vectors),
            self._exposure,
            self._moneyness,
        )
        if len(moneyness) > 1:
            days = np.arange(len(moneyness)) if rows is None else rows
            exposure, moneyness = exposure[days], moneyness[days]
            # In a bootstrap, each day has settled parameters of its own.
            if self._settled.size:
                tables[..., : self._settled.shape[1], :] = self._settled[days]
        inputs, deviations = describe(self._model, tables, exposure)
        return inputs, deviations, moneyness / deviations[..., None]


@dataclass(frozen=True, eq=False)
class StandingSurrogates:
    model: Model
    surrogates: Sequence[Surrogate]

    @property
    def seeds(self) -> tuple[int, ...]:
        return tuple(each.seed for each in self.surrogates)

    def box(self, problem: Problem) -> np.ndarray:
        return problem.space.bounds

    def pricer(self, problem: Problem, seeds: Sequence[int]) -> StandingPricer:
        return self.days_pricer([problem], seeds)

    def days_pricer(self, days: Sequence[Problem], seeds: Sequence[int]) -> StandingPricer:
        return StandingPricer(self.model, days, averaged(self.surrogates, seeds)[0])

    def doubt(
        self, problem: Problem, vector: np.ndarray, misses_bp: np.ndarray, *, is_adrift: bool
    ) -> str | None:
        (reasons,) = self.pricer(problem, self.seeds[:1]).outside(vector[None])
        maturities, vols_bp = problem.by_quote("maturity"), problem.by_quote("vols") / BP
        for quotes in problem.quotes_by_maturity:
            miss_bp = rms(misses_bp[quotes])
            if not miss_bp <= MAX_MISS * vols_bp[quotes].mean():
                reasons += [f"at {maturities[quotes][0]} they miss Monte Carlo by {miss_bp:.1f} bp"]
        if is_adrift:
            reasons += ["Monte Carlo corrections do not bring their optimum to rest"]
        return next(iter(reasons), None)
