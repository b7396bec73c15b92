"""A calibrated day as an object to price with, and the two ways to get one."""

import datetime
from collections.abc import Callable, Sequence
from functools import cached_property
from os import PathLike, fspath
from typing import Any

import pandas as pd

from pdml_assets.errors import InputError
from pdml_assets.market import to_quantlib
from pdml_assets.storage import DEFAULT_STORE
from pdml_assets.trades.calibrated_day import CalibratedDay, load_day
from pdml_assets.trades.callable_trade import CallableTrade
from pdml_assets.trades.callables import Bermudan, CallableBond, CancellableSwap
from pdml_assets.trades.exposure import export_curves
from pdml_assets.trades.refitting import Refitter
from pdml_assets.trades.rights import ScriptedRight, WithRight
from pdml_assets.trades.scenarios import CHECKS, Scenarios, recalibrate
from pdml_assets.trades.scripted import Scripted
from pdml_assets.trades.sensitivity import parameter_jacobian
from pdml_assets.trades.shifts import Shifts
from pdml_assets.trades.terms import side_of
from pdml_assets.trades.trade import Trade
from pdml_assets.trades.valuation import Claim, check_count
from pdml_assets.trades.vanillas import Cap, Swaption

_MOST_STEPS_PER_YEAR = 1000


class CalibratedModel:
    """One day's model with its market. Rates are decimals, and times are ACT/365F years."""

    def __init__(self, day: CalibratedDay) -> None:
        self._day = day
        self.market, self.as_of, self.name = day.market, day.as_of, day.model.name

    def __repr__(self) -> str:
        return f"<{self.name} on {self.market}, {self.as_of}: {self.rms_bp:.2f} bp RMS>"

    @property
    def parameters(self) -> pd.DataFrame:
        """`parameters.csv`."""
        return self._day.validation.parameters.copy()

    @property
    def fit(self) -> pd.DataFrame:
        """`fit.csv`."""
        return self._day.validation.fit.copy()

    @property
    def rms_bp(self) -> float:
        """The model's miss over the fitted quotes, by Monte Carlo."""
        return self._day.validation.rms_bp

    @property
    def quotes(self) -> pd.DataFrame:
        """The quotes that scenarios can shift, under the names of their columns."""
        return self._refitter.market.quotes.copy()

    def cap(self, tenor: str, strike: float | None = None) -> Trade:
        """The market's spot-starting cap; with no strike, at the money."""
        return self._trade(Cap(self._day.curves, tenor, strike, 1))

    def floor(self, tenor: str, strike: float | None = None) -> Trade:
        """The floor on the same schedule as `cap`."""
        return self._trade(Cap(self._day.curves, tenor, strike, -1))

    def swaption(
        self, expiry: str, tenor: str, strike: float | None = None, *, payer: bool = True
    ) -> Trade:
        """A European swaption on the index's standard swap; with no strike, at the money."""
        return self._trade(Swaption(self._day.curves, expiry, tenor, strike, side_of(payer)))

    def bermudan(
        self,
        expiry: str | datetime.date,
        tenor: str | datetime.date,
        strike: float | None = None,
        *,
        payer: bool = True,
        notice: int | str | None = None,
        amortisation: Sequence[float] | str | None = None,
    ) -> CallableTrade:
        """The right to enter the swap of `swaption`, or what is left of it at any fixed period.

        `tenor` may be the end date. `notice` is in business days, or a tenor. `amortisation` is
        `linear`, or the share of the notional in each fixed period.
        """
        terms = expiry, tenor, strike, side_of(payer), notice, amortisation
        return self._callable(Bermudan(self._day.curves, *terms))

    def cancellable_swap(
        self,
        expiry: str | datetime.date,
        tenor: str | datetime.date,
        strike: float | None = None,
        *,
        payer: bool = True,
        start: str | datetime.date | None = None,
        notice: int | str | None = None,
        amortisation: Sequence[float] | str | None = None,
        fixing: float | None = None,
    ) -> CallableTrade:
        """A swap from `start` that its holder can end after `expiry`, and that runs `tenor` more.

        `fixing` is the rate of a floating period that has begun.
        """
        terms = expiry, tenor, strike, side_of(payer), start, notice, amortisation, fixing
        return self._callable(CancellableSwap(self._day.curves, *terms))

    def callable_bond(
        self,
        expiry: str | datetime.date,
        tenor: str | datetime.date,
        coupon: float,
        *,
        credit_spread: float = 0.0,
        call_price: float = 1.0,
        start: str | datetime.date | None = None,
        notice: int | str | None = None,
        amortisation: Sequence[float] | str | None = None,
        frequency: str | None = None,
        day_count: str | None = None,
    ) -> CallableTrade:
        """A bond from `start` that its issuer can call after `expiry`, and that runs `tenor` more.

        The price is the investor's, with accrued interest.
        """
        terms = expiry, tenor, coupon, credit_spread, call_price, start, notice, amortisation
        return self._callable(CallableBond(self._day.curves, *terms, frequency, day_count))

    def payoff(
        self, script: str | PathLike[str], /, *, steps_per_year: int | None = None, **values: float
    ) -> Trade:
        """The sum of a script's payoffs. `script` is its text or its file.

        It may use `discount`, `bond(years)`, `short_rate`, `forward_rate(wait, years)`,
        `swap_rate(wait, years)` and `annuity(wait, years)`.
        """
        steps = self._refitter.model.steps_per_year if steps_per_year is None else steps_per_year
        check_count("steps_per_year", steps, 4)
        if steps > _MOST_STEPS_PER_YEAR:
            remedy = f"Use at most {_MOST_STEPS_PER_YEAR:,}."
            raise InputError("steps_per_year", f"{steps:,} is too many", remedy)
        claim = Scripted(
            script, values, self._day.problem.model, self._day.curves.conventions, steps
        )
        return self._callable(ScriptedRight(claim)) if claim.system.right else self._trade(claim)

    def scenarios(
        self, shifts: Shifts, *, checks: int = CHECKS, announce: Callable[[str], None] | None = None
    ) -> Scenarios:
        """Recalibrate under each row of shifts in bp, as in `{"up": {"curve": 25, "vol": 5}}`.

        `checks` of the scenarios are also recalibrated in full, and their errors reported.
        `announce`, which may be `print`, hears what is being done.
        """
        return recalibrate(self._refitter, shifts, checks, announce or (lambda _: None))

    def jacobian(self) -> pd.DataFrame:
        """Each searched parameter's move for one bp on each curve bucket and on each quote."""
        return self._jacobian.copy()

    def export_curves(
        self,
        folder: str | PathLike[str],
        *,
        times: Sequence[float],
        tenors: Sequence[float],
        paths: int = 8192,
        seed: int = 0,
    ) -> None:
        """Write risk-neutral discount factors [path, time, tenor] and the numeraire as Zarr."""
        facts = {"market": self.market, "as_of": str(self.as_of), "model": self.name}
        facts |= {"calibration": self._day.key, "measure": "risk-neutral", "day_count": "ACT/365F"}
        export_curves(self._refitter.model, folder, times, tenors, paths, seed, facts)

    def quantlib_surface(self) -> Any:
        """The stripped caplet vols as a `QuantLib.OptionletVolatilityStructure`.

        Overnight vols are effective ones, so price with
        `BlackCompoundingOvernightIndexedCouponPricer(vols, True)`.
        """
        return to_quantlib(self._day.surface, self._day.curves)

    @cached_property
    def _refitter(self) -> Refitter:
        return Refitter(self._day)

    @cached_property
    def _jacobian(self) -> pd.DataFrame:
        return parameter_jacobian(self._refitter)

    def _trade(self, claim: Claim) -> Trade:
        return Trade(claim, self._refitter, self.jacobian)

    def _callable(self, claim: WithRight) -> CallableTrade:
        return CallableTrade(claim, self._refitter, self.jacobian)


def load_model(
    store: str | PathLike[str] = DEFAULT_STORE,
    market: str | None = None,
    day: datetime.date | str | None = None,
) -> CalibratedModel:
    """A market's approved `day`, or its latest. A store's only market need not be named."""
    try:
        date = None if day is None else datetime.date.fromisoformat(str(day).split()[0])
    except (ValueError, IndexError):
        raise InputError("day", f"{day!r} is not a date", "Write it like 2025-06-02.") from None
    return CalibratedModel(load_day(market, date, fspath(store)))
