"""Standing networks as a pricer of real days."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pdml_assets.calibration.designs import scale_free
from pdml_assets.calibration.designs.base import Function
from pdml_assets.calibration.designs.scale_free import BUMP, NODES, Exposure, describe
from pdml_assets.calibration.designs.standing_domain import LEVEL_RATIOS, LEVELS
from pdml_assets.calibration.problem import Problem
from pdml_assets.market import bachelier_vega
from pdml_assets.models import Model
from pdml_assets.rates.instruments import BP

_MIN_RATIO = 0.02


class StandingPricer:
    """The networks on the dates, curves and strikes of days that have equally many quotes."""

    def __init__(
        self,
        model: Model,
        shapes: Sequence[int],
        days: Sequence[Problem],
        networks: Sequence[Function],
    ) -> None:
        self._describe = partial(describe, model, shapes)
        self._space, self._networks = days[0].space, networks
        self._settled = np.array([day.settled for day in days])
        self._heads = [
            (
                head,
                Exposure.of([day.intervals[: head + 1] for day in days]),
                np.array([day.targets[head][0].moneyness for day in days]),
            )
            for head, targets in enumerate(days[0].targets)
            if targets
        ]

    def __call__(self, vectors: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        tables, prices = self._tables(vectors, rows), []
        for head, exposure, moneyness in self._of(rows):
            features, deviation = self._describe(tables, exposure)
            strikes = moneyness / deviation[:, None]
            ratios = scale_free.node_weights(strikes) @ self._networks[head](features)[..., None]
            ratios = np.maximum(ratios[..., 0], _MIN_RATIO)
            prices.append(deviation[:, None] * scale_free.to_prices(strikes, ratios))
        return np.hstack(prices)

    def jacobian(
        self, vectors: np.ndarray, rows: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        # The features are cheap, so they are differenced; the networks are differentiated.
        bumps = BUMP * np.eye(self._space.size + 1, self._space.size, k=-1)
        tables = self._tables(vectors + bumps[:, None], rows)
        parts = [self._head_jacobian(tables, *each) for each in self._of(rows)]
        prices, slopes = zip(*parts, strict=True)
        return np.hstack(prices), np.concatenate(slopes, axis=1)

    def outside(self, vectors: np.ndarray) -> list[list[str]]:
        """For each day's vector, the ways in which it leaves the trained domain."""
        reasons: list[list[str]] = [[] for _ in vectors]
        tables = self._tables(vectors, None)
        for head, exposure, moneyness in self._heads:
            features, deviation = self._describe(tables, exposure)
            farthest = np.abs(moneyness).max(axis=1) / deviation
            checks = (
                ("the mean local volatility in bp", features[:, :1] / BP, np.divide(LEVELS, BP)),
                ("an interval's level over the mean", features[:, 1 : head + 2], LEVEL_RATIOS),
                ("the farthest strike in deviations", farthest[:, None], (0, NODES[-1])),
            )
            for subject, values, (low, high) in checks:
                for day, column in np.argwhere((values < low) | (values > high)):
                    reasons[day].append(
                        f"at {self._space.maturities[head]} {subject} is "
                        f"{values[day, column]:.3g}, outside {low:g} to {high:g}"
                    )
        return reasons

    def _tables(self, vectors: np.ndarray, rows: np.ndarray | None) -> np.ndarray:
        """In a bootstrap, each day has settled parameters of its own."""
        tables, settled = self._space.table(vectors), self._settled
        if len(settled) > 1 and settled.size:
            tables[..., : settled.shape[1], :] = settled if rows is None else settled[rows]
        return tables

    def _of(self, rows: np.ndarray | None) -> list[tuple[int, Exposure, np.ndarray]]:
        if rows is None or len(self._heads[0][2]) == 1:
            return self._heads
        return [(head, exposure[rows], strikes[rows]) for head, exposure, strikes in self._heads]

    def _head_jacobian(
        self, tables: np.ndarray, head: int, exposure: Exposure, moneyness: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        features, deviations = self._describe(tables, exposure)
        feature_slopes = np.moveaxis(features[1:] - features[0], 0, -1) / BUMP
        deviation_slopes = (deviations[1:] - deviations[0]).T[:, None, :] / BUMP
        deviation = deviations[0][:, None]
        labels, label_slopes = self._networks[head].jacobian(features[0])
        strikes = moneyness / deviation
        weights = scale_free.node_weights(strikes)
        ratios = np.maximum((weights @ labels[..., None])[..., 0], _MIN_RATIO)
        skews = (scale_free.node_weights(strikes, 1) @ labels[..., None])[..., 0]
        vegas = bachelier_vega(0.0, strikes, ratios, 1.0)
        by_deviation = vegas * (ratios - skews * strikes) - scale_free.PRICE_FLOOR
        by_labels = (deviation * vegas)[..., None] * (weights @ label_slopes @ feature_slopes)
        prices = deviation * scale_free.to_prices(strikes, ratios)
        return prices, by_labels + by_deviation[..., None] * deviation_slopes
