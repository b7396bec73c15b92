"""A claim under a calibrated model: its price and its risks, for unit notional."""

import math
from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from pdml_assets.errors import InputError
from pdml_assets.rates import stderr
from pdml_assets.trades.model_risk import ModelRisk, Neighbourhood
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.refitting import Refitter
from pdml_assets.trades.risks import RISK_PATHS, Risks
from pdml_assets.trades.scenarios import Scenarios, parameter_rows
from pdml_assets.trades.valuation import (
    DEFAULT_PATHS,
    Claim,
    TradePrice,
    check_count,
    present_values,
)


class Trade(Risks):
    """Made by a `CalibratedModel`. Every difference between prices is taken on common draws."""

    def __init__(
        self, claim: Claim, refitter: Refitter, jacobian: Callable[[], pd.DataFrame]
    ) -> None:
        super().__init__(claim, refitter.model, jacobian)
        self._claim, self._refitter = claim, refitter

    def price(self, *, paths: int = DEFAULT_PATHS, seed: int = 0) -> TradePrice:
        """Today's value. The standard error comes from eight independent Sobol scrambles."""
        values = present_values(self._claim, [self._model], paths, seed)[:, 0]
        return TradePrice.of(values, self._claim.parts, self._notes)

    def under(
        self, scenarios: Scenarios, *, paths: int = RISK_PATHS, seed: int = 0
    ) -> pd.DataFrame:
        """The price in each scenario, and its change from today's with a standard error."""
        models = list(scenarios.models.values())
        if models[0].curves.as_of != self._model.curves.as_of or (
            models[0].problem.maturities != self._model.problem.maturities
            or models[0].problem.model.dynamics != self._model.problem.model.dynamics
        ):
            remedy = "Make the trade and the scenarios from the same calibrated model."
            raise InputError("scenarios", "they are of another day or model", remedy)
        table = self._changes([self._model, *models], paths, seed)[1:]
        return table.set_axis(pd.Index(scenarios.models, name="scenario"))

    def model_risk(
        self, *, tolerance_bp: float = 0.25, sets: int = 12, paths: int = RISK_PATHS, seed: int = 0
    ) -> ModelRisk:
        """Prices over parameters whose RMS miss is at most `tolerance_bp` more than the fit's."""
        check_count("sets", sets, 2)
        if not isinstance(tolerance_bp, Real) or not 0 < tolerance_bp < math.inf:
            raise InputError("tolerance_bp", f"{tolerance_bp!r} is not above zero", "Try 0.25.")
        near, centre = Neighbourhood(self._refitter, float(tolerance_bp)), self._model.vector
        found = near.spread(sets, self._by_parameter(paths, seed).mean(axis=0), seed)
        misses_bp, kept = near.confirmed(found)
        names = np.array(["calibrated", "towards low", "towards high"])
        names = np.r_[names, [f"spread {number}" for number in range(1, sets - 1)]][kept]
        vectors = np.vstack([centre, found])[kept]
        models = dict(zip(names.tolist(), map(self._model.at, vectors), strict=True))
        distances = np.abs((vectors - centre) / self._model.problem.scales).max(axis=1)
        table = self._changes(list(models.values()), paths, seed)
        table = table.assign(rms_bp=misses_bp[kept], largest_move=distances)
        dropped, prices = int((~kept).sum()), table["price"]
        note = (
            f"{dropped} of {sets} sets missed the tolerance on independent paths and are left out."
        )
        return ModelRisk(
            *map(float, (prices[0], prices.min(), prices.max())),
            sets=table.set_axis(pd.Index(models, name="set")),
            parameters=parameter_rows(models, "set"),
            dropped=dropped,
            notes=(*self._notes, note) if dropped else self._notes,
        )

    @property
    def _notes(self) -> tuple[str, ...]:
        return (*self._claim.notes, *self._model.notes_up_to(self._claim.last_time))

    def _changes(self, models: Sequence[PricingModel], paths: int, seed: int) -> pd.DataFrame:
        totals = present_values(self._claim, models, paths, seed).sum(axis=2)
        changes = totals - totals[:, :1]
        return pd.DataFrame(
            {
                "price": totals.mean(axis=0),
                "change": changes.mean(axis=0),
                "stderr": stderr(changes),
            }
        )
