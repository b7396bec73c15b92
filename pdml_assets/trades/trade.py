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
from pdml_assets.trades.scenarios import Scenarios, parameter_rows
from pdml_assets.trades.shifts import CURVE_BUCKETS, bucket_shift
from pdml_assets.trades.valuation import (
    DEFAULT_PATHS,
    Claim,
    TradePrice,
    check_count,
    present_values,
)

_CURVE_BUMP_BP = 2.0
# Of a parameter's scale. Both are central, and wide enough for a digital payoff.
_PARAMETER_BUMP = 0.01
# Risks take dozens of simulations, and differences on common draws need fewer paths.
_RISK_PATHS = 65_536


class Trade:
    """Made by a `CalibratedModel`. Every difference between prices is taken on common draws."""

    def __init__(
        self, claim: Claim, refitter: Refitter, jacobian: Callable[[], pd.DataFrame]
    ) -> None:
        self._claim, self._refitter, self._jacobian = claim, refitter, jacobian
        self._model = refitter.model
        # The claim as small bumps see it.
        self._bumped = claim
        self._slopes: dict[tuple[int, int], np.ndarray] = {}

    def price(self, *, paths: int = DEFAULT_PATHS, seed: int = 0) -> TradePrice:
        """Today's value. The standard error comes from eight independent Sobol scrambles."""
        values = present_values(self._claim, [self._model], paths, seed)[:, 0]
        return TradePrice.of(values, self._claim.parts, self._notes)

    def deltas(self, *, paths: int = _RISK_PATHS, seed: int = 0) -> pd.DataFrame:
        """The change in price for one bp on both curves' zero rates, by bucket.

        `delta` holds the quoted vols and recalibrates; `frozen_delta` holds the parameters.
        """
        model = self._model
        models = [
            model.under(model.curves.shifted(bucket_shift(bucket, size_bp).curve_bp))
            for bucket in CURVE_BUCKETS
            for size_bp in (_CURVE_BUMP_BP, -_CURVE_BUMP_BP)
        ]
        totals = self._totals(models, paths, seed)
        frozen = (totals[:, ::2] - totals[:, 1::2]) / (2 * _CURVE_BUMP_BP)
        moves = self._jacobian().iloc[:, : len(CURVE_BUCKETS)]
        deltas = frozen + self._by_parameter(paths, seed) @ moves.to_numpy()
        columns = {"delta": deltas.mean(axis=0), "stderr": stderr(deltas)}
        columns |= {"frozen_delta": frozen.mean(axis=0), "frozen_stderr": stderr(frozen)}
        return pd.DataFrame(columns, moves.columns)

    def vegas(self, *, paths: int = _RISK_PATHS, seed: int = 0) -> pd.DataFrame:
        """The change in price for one bp on each quote's normal vol, after recalibration."""
        moves = self._jacobian().iloc[:, len(CURVE_BUCKETS) :]
        vegas = self._by_parameter(paths, seed) @ moves.to_numpy()
        return pd.DataFrame({"vega": vegas.mean(axis=0), "stderr": stderr(vegas)}, moves.columns)

    def under(
        self, scenarios: Scenarios, *, paths: int = _RISK_PATHS, seed: int = 0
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
        self, *, tolerance_bp: float = 0.25, sets: int = 12, paths: int = _RISK_PATHS, seed: int = 0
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
            notes=(*self._notes, *[note] * bool(dropped)),
        )

    @property
    def _notes(self) -> tuple[str, ...]:
        last = self._model.problem.intervals[-1]
        if self._claim.last_time <= last.end + last.inputs["tenor"] / 2:
            return self._claim.notes
        return (
            *self._claim.notes,
            f"The trade runs to {self._claim.last_time:.1f} years and the calibration to "
            f"{last.maturity}: the last parameters carry on, and no quote supports them there.",
        )

    def _totals(self, models: Sequence[PricingModel], paths: int, seed: int) -> np.ndarray:
        return present_values(self._bumped, models, paths, seed).sum(axis=2)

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
