"""A trade with a right to exercise, under a calibrated model."""

from collections.abc import Callable

import pandas as pd

from pdml_assets.trades.refitting import Refitter
from pdml_assets.trades.rights import CallablePrice, Exercised, WithRight, bounded_price
from pdml_assets.trades.trade import Trade
from pdml_assets.trades.valuation import DEFAULT_PATHS


class CallableTrade(Trade):
    """Deltas and vegas hold each path's exercise date. Each scenario has a rule of its own."""

    def __init__(
        self, claim: WithRight, refitter: Refitter, jacobian: Callable[[], pd.DataFrame]
    ) -> None:
        super().__init__(Exercised(claim), refitter, jacobian)
        self._terms, self._bumped = claim, Exercised(claim, refitter.model)

    def price(self, *, paths: int = DEFAULT_PATHS, seed: int = 0) -> CallablePrice:
        """Today's value between two bounds, with the probability of exercise on each date."""
        return bounded_price(self._terms, self._model, paths, seed, self._notes)
