"""A claim's deltas and vegas, for unit notional, from differences on common draws."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pdml_assets.rates import stderr
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.shifts import CURVE_BUCKETS, CURVE_BUMP_BP, bucket_shift
from pdml_assets.trades.valuation import Claim, present_values

# Of a parameter's scale. Both are central, and wide enough for a digital payoff.
_PARAMETER_BUMP = 0.01
# Risks take dozens of simulations, and differences on common draws need fewer paths.
RISK_PATHS = 65_536


class Risks:
    """`jacobian` gives the parameters' moves for one bp on each curve bucket, then on each vol."""

    def __init__(
        self, claim: Claim, model: PricingModel, jacobian: Callable[[], pd.DataFrame]
    ) -> None:
        self._bumped, self._model, self._jacobian = claim, model, jacobian
        self._slopes: dict[tuple[int, int], np.ndarray] = {}

    def deltas(self, *, paths: int = RISK_PATHS, seed: int = 0) -> pd.DataFrame:
        """The change in price for one bp on both curves' zero rates, by bucket.

        `delta` holds the quoted vols and recalibrates; `frozen_delta` holds the parameters.
        """
        model = self._model
        models = [
            model.under(model.curves.shifted(bucket_shift(bucket, size_bp).curve_bp))
            for bucket in CURVE_BUCKETS
            for size_bp in (CURVE_BUMP_BP, -CURVE_BUMP_BP)
        ]
        totals = self._totals(models, paths, seed)
        frozen = (totals[:, ::2] - totals[:, 1::2]) / (2 * CURVE_BUMP_BP)
        moves = self._jacobian().iloc[:, : len(CURVE_BUCKETS)]
        deltas = frozen + self._by_parameter(paths, seed) @ moves.to_numpy()
        columns = {"delta": deltas.mean(axis=0), "stderr": stderr(deltas)}
        columns |= {"frozen_delta": frozen.mean(axis=0), "frozen_stderr": stderr(frozen)}
        return pd.DataFrame(columns, moves.columns)

    def vegas(self, *, paths: int = RISK_PATHS, seed: int = 0) -> pd.DataFrame:
        """The change in price for one bp on each quote's normal vol, after recalibration."""
        moves = self._jacobian().iloc[:, len(CURVE_BUCKETS) :]
        vegas = self._by_parameter(paths, seed) @ moves.to_numpy()
        return pd.DataFrame({"vega": vegas.mean(axis=0), "stderr": stderr(vegas)}, moves.columns)

    def _totals(self, models: Sequence[PricingModel], paths: int, seed: int) -> np.ndarray:
        return present_values(self._bumped, models, paths, seed).sum(axis=2)

    def _by_parameter(self, paths: int, seed: int) -> np.ndarray:
        """[scramble, slot]. Differences cost less than derivatives in so many directions."""
        if (paths, seed) not in self._slopes:
            problem, vector = self._model.problem, self._model.vector
            steps = np.diag(_PARAMETER_BUMP * problem.scales)
            ups, downs = np.clip([vector + steps, vector - steps], *problem.space.bounds)
            # The latest intervals come first, so that each bump branches off where it starts.
            pairs = np.stack([ups, downs], axis=1)[::-1].reshape(-1, len(vector))
            totals = self._totals([*map(self._model.at, pairs)], paths, seed)[:, ::-1]
            up, down = totals[:, 1::2], totals[:, ::2]
            self._slopes[paths, seed] = (up - down) / (ups - downs).diagonal()
        return self._slopes[paths, seed]
