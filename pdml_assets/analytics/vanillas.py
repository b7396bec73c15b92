"""Caps, floors and European swaptions, priced by the engine that the calibration used."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from pdml_assets.analytics.valuation import Run
from pdml_assets.analytics.world import World
from pdml_assets.calibration import MonteCarlo, Underlying, caplet_underlying, swap_underlying
from pdml_assets.errors import InputError
from pdml_assets.market import Curves, cap_schedule, swap_cashflows
from pdml_assets.simulation import Draws

_HIGHEST_STRIKE = 0.5


class Cap:
    """The market's spot-starting cap, or with `side` -1 its floor. Each caplet is a part."""

    notes: tuple[str, ...] = ()

    def __init__(self, curves: Curves, tenor: str, strike: float | None, side: int) -> None:
        self._caplets = caplets = cap_schedule(curves.conventions, curves, str(tenor))
        self.strike = _strike(strike, np.average(caplets.forward, weights=caplets.annuity))
        self._side = side
        self.parts = tuple(map(str, caplets.end_date))
        self.last_time = float(caplets.expiry_time[-1])

    def run(self, world: World) -> Run:
        caplets, kind = self._caplets.under(world.curves), world.curves.conventions.kind
        columns = ("expiry_time", "start_time", "end_time", "accrual", "forward")
        periods = np.transpose([getattr(caplets, name) for name in columns]).tolist()
        underlyings = [caplet_underlying(kind, *period) for period in periods]
        moneyness = self.strike - caplets.forward
        return _options(world, underlyings, moneyness, caplets.annuity, self._side)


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

    def run(self, world: World) -> Run:
        swap = swap_cashflows(world.curves.conventions, world.curves, *self._terms)
        discounts = world.curves.discount.discount(swap.times)
        moneyness, annuity = np.array([[self.strike - swap.forward], [swap.annuity @ discounts]])
        return _options(world, [swap_underlying(swap, discounts)], moneyness, annuity, self._side)


def _options(
    world: World,
    underlyings: Sequence[Underlying],
    moneyness: np.ndarray,
    annuities: np.ndarray,
    side: int,
) -> Run:
    """Only the option out of the money is simulated; parity gives the other."""
    engine = MonteCarlo(world.problem.space, world.laid_out(underlyings))
    vectors, strikes = world.vector[None], list(moneyness[:, None, None])
    intrinsic = np.maximum(-side * moneyness, 0)

    def values(draws: Draws) -> np.ndarray:
        time_values = engine.moments(vectors, strikes, draws, None).time_values[0]
        if not np.isfinite(time_values).all():
            cause = "its paths overflow before the last expiry"
            remedy = "Price a shorter trade, or calibrate to longer maturities."
            raise InputError(f"model {world.problem.model.name}", cause, remedy)
        return annuities * (time_values + intrinsic)

    return Run(engine.stepper, engine.steps, values)


def _strike(strike: float | None, at_the_money: float) -> float:
    if strike is None:
        return float(at_the_money)
    if not isinstance(strike, Real) or not abs(strike) <= _HIGHEST_STRIKE:
        raise InputError("strike", f"{strike!r} is not a rate", "Give a decimal: 0.04 for 4%.")
    return float(strike)
