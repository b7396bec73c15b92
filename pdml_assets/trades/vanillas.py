"""Caps, floors and European swaptions, priced by the engine that the calibration used."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pdml_assets.engine import Draws
from pdml_assets.errors import InputError
from pdml_assets.market import Curves, Tenor, cap_schedule, swap_cashflows
from pdml_assets.rates import OptionPricer, Underlying, caplet_underlying, swap_underlying
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.terms import rate


class Cap:
    """The market's spot-starting cap, or with `side` -1 its floor. Each caplet is a part.

    One that starts later is what it holds beyond the cap of the tenor `after`.
    """

    notes: tuple[str, ...] = ()

    def __init__(
        self,
        curves: Curves,
        tenor: str,
        strike: float | None,
        side: int,
        after: Tenor | None = None,
    ) -> None:
        caplets = cap_schedule(curves.conventions, curves, str(tenor))
        if after:
            periods, odd = divmod(after.months, curves.conventions.tenor_months)
            if odd or after.days:
                cause = f"{after} is not a whole number of the index's periods"
                raise InputError("expiry", cause, "Leave it empty for a cap that starts at spot.")
            caplets = caplets[periods - (curves.conventions.kind == "term") :]
        self.caplets = caplets
        self.strike = _strike(strike, np.average(caplets.forward, weights=caplets.annuity))
        self.side = side
        self.parts = tuple(map(str, caplets.end_date))
        self.last_time = float(caplets.expiry_time[-1])

    @property
    def schedule(self) -> pd.DataFrame:
        caplets = self.caplets
        times = {"start_time": caplets.start_time, "pay_time": caplets.end_time}
        return pd.DataFrame({"exercise_time": np.nan, **times, "accrual": caplets.accrual})

    def values(self, model: PricingModel, tables: np.ndarray, draws: Sequence[Draws]) -> np.ndarray:
        caplets, kind = self.caplets.under(model.curves), model.curves.conventions.kind
        columns = ("expiry_time", "start_time", "end_time", "accrual", "forward")
        periods = np.transpose([getattr(caplets, name) for name in columns]).tolist()
        underlyings = [caplet_underlying(kind, *period) for period in periods]
        moneyness = self.strike - caplets.forward
        return caplets.annuity * _options(model, tables, draws, underlyings, moneyness, self.side)


class Swaption:
    """The right to pay the fixed rate, or with `side` -1 to receive it, physically settled."""

    notes: tuple[str, ...] = ()

    def __init__(
        self, curves: Curves, expiry: str, tenor: str, strike: float | None, side: int
    ) -> None:
        self._terms, self._side = (str(expiry), str(tenor)), side
        swap = swap_cashflows(curves.conventions, curves, *self._terms)
        self.strike = _strike(strike, swap.forward)
        self.parts: tuple[str, ...] = (f"{expiry}x{tenor}",)
        self.last_time = swap.expiry_time

    def values(self, model: PricingModel, tables: np.ndarray, draws: Sequence[Draws]) -> np.ndarray:
        swap = swap_cashflows(model.curves.conventions, model.curves, *self._terms)
        discounts = model.curves.discount.discount(swap.times)
        option = [swap_underlying(swap, discounts)], np.array([self.strike - swap.forward])
        return swap.annuity @ discounts * _options(model, tables, draws, *option, self._side)


def _options(
    model: PricingModel,
    tables: np.ndarray,
    draws: Sequence[Draws],
    underlyings: Sequence[Underlying],
    moneyness: np.ndarray,
    side: int,
) -> np.ndarray:
    """For a unit annuity. Only the option out of the money is simulated; parity gives the other."""
    problem, intervals = model.problem, model.carrying(underlyings)
    pricer = OptionPricer(problem.model, intervals, [1] * len(underlyings), problem.engine)
    time_values = pricer.prices(tables, moneyness, draws).time_values
    if not np.isfinite(time_values).all():
        cause = "its paths overflow before the last expiry"
        remedy = "Price a shorter trade, or calibrate to longer maturities."
        raise InputError(f"model {problem.model.name}", cause, remedy)
    return time_values + np.maximum(-side * moneyness, 0)


def _strike(strike: float | None, at_the_money: float) -> float:
    return float(at_the_money) if strike is None else rate("strike", strike)
