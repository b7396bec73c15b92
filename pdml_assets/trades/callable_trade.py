"""A trade with a right to exercise, under a calibrated model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pdml_assets.calibration import Objective, find_anchor
from pdml_assets.errors import InputError, suggest
from pdml_assets.rates import stderr
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.refitting import Refitter
from pdml_assets.trades.rights import CallablePrice, Exercised, WithRight, bounded_price
from pdml_assets.trades.risks import RISK_PATHS
from pdml_assets.trades.trade import Trade
from pdml_assets.trades.valuation import DEFAULT_PATHS

# Of the range between a parameter's bounds: wide, so that a fit's tolerance does not show.
_BUMP = 0.015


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

    def sensitivity(
        self, parameter: str | None = None, *, paths: int = RISK_PATHS, seed: int = 0
    ) -> pd.Series:
        """The price's derivative in a parameter that is the same at all times.

        `sensitivity` fits the others to the same quotes again, and `frozen_sensitivity` holds them.
        By default the parameter is the first mean reversion.
        """
        declared = self._model.problem.model
        parameter = parameter or (*declared.reversions, "kappa")[0]
        constant = {
            each.name: each for each in declared.parameters if not (each.fit and each.varies)
        }
        if parameter not in constant:
            cause = f"{declared.name} has no constant parameter {parameter!r}"
            raise InputError("parameter", cause, suggest(str(parameter), constant))
        now = self._model.table[0, declared.names.index(parameter)]
        bounds = constant[parameter].bounds
        ends = np.clip(now + _BUMP * np.ptp(bounds) * np.array([1, -1]), *bounds)
        frozen = [_holding(self._model, parameter, value) for value in ends.tolist()]
        totals = self._totals([*map(self._refitted, frozen), *frozen], paths, seed)
        slopes = (totals[:, ::2] - totals[:, 1::2]) / (ends[0] - ends[1])
        names = ["sensitivity", "stderr", "frozen_sensitivity", "frozen_stderr"]
        return pd.Series(
            np.ravel([slopes.mean(axis=0), stderr(slopes)], "F"), names, name=parameter
        )

    def _refitted(self, model: PricingModel) -> PricingModel:
        """The optimum nearest the day's, so that both sides of a bump lie in one valley."""
        refitter, table = self._refitter, model.table.copy()
        for step in refitter.steps:
            part = refitter.part(model.problem, step, table)
            start = part.space.vector(table)
            anchor = find_anchor(
                part,
                partial(Objective.of, part, refitter.settings, start),
                None,
                start,
                part.space.bounds,
                miss_bp=refitter.miss_bp,
                paths=refitter.settings.paths.fit,
                passes=max(refitter.settings.corrections, 4),
            )
            table[refitter.rows(step)] = part.space.table(anchor.optimum)[refitter.rows(step)]
        return replace(model, table=table)


def _holding(model: PricingModel, parameter: str, value: float) -> PricingModel:
    declared, table = model.problem.model, model.table.copy()
    table[:, declared.names.index(parameter)] = value
    problem = replace(model.problem, model=declared.configured({parameter: value}, ()))
    return replace(model, problem=problem, table=table)
