"""Bermudan swaptions, cancellable swaps and callable bonds: cash flows and one right on them.

A cancellable swap is the swap and a Bermudan on its opposite. A callable bond is the bond less the
issuer's right to buy it back. So each is a known value, plus or minus the right to enter flows.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pdml_assets.engine import Draws
from pdml_assets.engine.exercise import Right
from pdml_assets.errors import InputError, suggest
from pdml_assets.market import Curves, Tenor
from pdml_assets.market.calendars import DAY_COUNTERS
from pdml_assets.market.swaptions.legs import Legs, entered_legs, running_legs
from pdml_assets.market.tenors import DAYS_PER_YEAR
from pdml_assets.rates import Underlying
from pdml_assets.rates.callables import Exercises, flows_right
from pdml_assets.trades import terms
from pdml_assets.trades.pricing_model import PricingModel

# Days, today's values, and the fixed period to which each belongs.
Flows = tuple[np.ndarray, np.ndarray, np.ndarray]
_COUPON_MONTHS = (1, 3, 6, 12)


class CallableFlows:
    """What the three share. `strike` is the swap rate about which exercise is decided."""

    position, dtype, jumps = 1, "float32", False
    parts: tuple[str, ...]
    notes: tuple[str, ...]
    strike: float

    def __init__(self, legs: Legs, amortisation: Sequence[float] | str | None) -> None:
        self.legs, self.shares = legs, terms.outstanding(amortisation, len(legs.exercise_day))
        # Notice that was due by today has not been given.
        self.open = np.flatnonzero(legs.exercise_day > 0)
        self.exercise_times = legs.exercise_day[self.open] / DAYS_PER_YEAR
        if legs.fixed.pay_day[-1] <= 0:
            raise InputError("tenor", "the trade has ended", "Remove it.")
        self.last_time = float(self.exercise_times.max(initial=0))
        self.notes = () if self.open.size else ("Its last exercise date has passed.",)

    @property
    def schedule(self) -> pd.DataFrame:
        """The fixed periods that are still to be paid."""
        fixed, notices = self.legs.fixed, self.legs.exercise_day
        days = {"exercise_time": np.where(notices > 0, notices, np.nan)}
        days |= {"start_time": fixed.start_day, "pay_time": fixed.pay_day}
        table = (pd.DataFrame(days) / DAYS_PER_YEAR).assign(accrual=fixed.accrual)
        return table.assign(outstanding=self.shares)[fixed.pay_day > 0].reset_index(drop=True)

    def right(self, model: PricingModel, tables: np.ndarray) -> Right:
        delivered, times = self.delivered(model.curves), self.exercise_times
        days = np.unique(np.concatenate([days for days, _ in delivered]))
        values = [np.bincount(days.searchsorted(on), each, len(days)) for on, each in delivered]
        discounts, none = model.curves.discount.discount(times), np.empty(0)
        exercises = Exercises(times, discounts, days / DAYS_PER_YEAR, np.array(values))
        intervals = model.carrying([Underlying(time, none, none, none) for time in times.tolist()])
        return flows_right(model.problem.model, intervals, tables, exercises)

    def without_right(
        self, model: PricingModel, tables: np.ndarray, draws: Sequence[Draws]
    ) -> np.ndarray:
        known = self.known(model.curves)
        return np.broadcast_to(known, (len(draws), len(tables), len(known)))

    def known(self, curves: Curves) -> list[float]:
        """Today's values of the parts other than the right."""
        return []

    def delivered(self, curves: Curves) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each open date, the days and today's values of what exercise gives the holder."""
        raise NotImplementedError

    def _swap(self, curves: Curves, strike: float) -> Flows:
        """The payer's flows, with each floating coupon that has not begun as two bonds."""
        fixed, floating = self.legs.fixed, self.legs.floating
        ahead, due = floating.start_day >= 0, np.flatnonzero(fixed.pay_day > 0)
        starts, ends = floating.start_day[ahead], floating.end_day[ahead]
        owners = fixed.end_day.searchsorted(starts, side="right")
        paid = self.shares[owners] * _discount(curves, floating.pay_day[ahead])
        growth = np.exp(_log_forecast(curves, starts) - _log_forecast(curves, ends))
        coupons = strike * self.shares * fixed.accrual * _discount(curves, fixed.pay_day)
        return (
            np.concatenate([starts, ends, fixed.pay_day[due]]),
            np.concatenate([paid * growth, -paid, -coupons[due]]),
            np.concatenate([owners, owners, due]),
        )

    def _from_each_date(self, flows: Flows, side: int) -> list[tuple[np.ndarray, np.ndarray]]:
        days, values, owners = flows
        return [(days[owners >= at], side * values[owners >= at]) for at in self.open]

    def par_rate(self, curves: Curves, first: int) -> float:
        """That of the periods from this one on."""
        (_, floating, owners), (_, net, _) = self._swap(curves, 0), self._swap(curves, 1)
        return float(floating[owners >= first].sum() / (floating - net)[owners >= first].sum())


class Bermudan(CallableFlows):
    parts: tuple[str, ...] = ("option",)

    def __init__(
        self,
        curves: Curves,
        expiry: Any,
        tenor: Any,
        strike: float | None,
        side: int,
        notice: Any = None,
        amortisation: Sequence[float] | str | None = None,
        european: bool = False,
    ) -> None:
        dates = terms.when("expiry", expiry), terms.when("tenor", tenor)
        legs = entered_legs(curves.conventions, curves.as_of, *dates, terms.notice_period(notice))
        if european:
            legs.exercise_day[1:] = np.nan
        super().__init__(legs, amortisation)
        if not self.open.size:
            raise InputError("expiry", "the last exercise date has passed", "Remove the trade.")
        at_the_money = self.par_rate(curves, self.open[0])
        self.strike = at_the_money if strike is None else terms.rate("strike", strike)
        self._side = side

    def delivered(self, curves: Curves) -> list[tuple[np.ndarray, np.ndarray]]:
        return self._from_each_date(self._swap(curves, self.strike), self._side)


class CancellableSwap(CallableFlows):
    parts: tuple[str, ...] = ("swap", "option")

    def __init__(
        self,
        curves: Curves,
        expiry: Any,
        tenor: Any,
        strike: float | None,
        side: int,
        start: Any = None,
        notice: Any = None,
        amortisation: Sequence[float] | str | None = None,
        fixing: float | None = None,
    ) -> None:
        super().__init__(_running(curves, start, expiry, tenor, notice), amortisation)
        floating = self.legs.floating
        self._begun = np.flatnonzero((floating.start_day < 0) & (floating.pay_day > 0))
        if len(self._begun) != (fixing is not None):
            raise _fixing_error(curves, floating.start_day[self._begun])
        if strike is None and floating.start_day[0] < 0:
            raise InputError("strike", "a swap that has begun has a fixed rate", "Give it.")
        self.strike = self.par_rate(curves, 0) if strike is None else terms.rate("strike", strike)
        self._side, self._fixing = side, 0.0 if fixing is None else terms.rate("fixing", fixing)

    def known(self, curves: Curves) -> list[float]:
        floating, value = self.legs.floating, self._swap(curves, self.strike)[1].sum()
        for at in self._begun:
            coupon = self._fixing * floating.accrual[at]
            if curves.conventions.kind == "overnight":
                to_come = np.exp(-_log_forecast(curves, floating.end_day[at].clip(0)))
                coupon = (1 + self._fixing * floating.accrued[at]) * to_come - 1
            share = self.shares[
                self.legs.fixed.end_day.searchsorted(floating.start_day[at], "right")
            ]
            value += share * coupon * _discount(curves, floating.pay_day[at])
        return [self._side * float(value)]

    def delivered(self, curves: Curves) -> list[tuple[np.ndarray, np.ndarray]]:
        return self._from_each_date(self._swap(curves, self.strike), -self._side)


class CallableBond(CallableFlows):
    """The investor's side. Every flow is discounted by a further exp(-credit_spread T)."""

    position = -1
    parts: tuple[str, ...] = ("bond", "option")

    def __init__(
        self,
        curves: Curves,
        expiry: Any,
        tenor: Any,
        coupon: float,
        credit_spread: float = 0.0,
        call_price: float = 1.0,
        start: Any = None,
        notice: Any = None,
        amortisation: Sequence[float] | str | None = None,
        frequency: str | None = None,
        day_count: str | None = None,
    ) -> None:
        curves = _with_coupons(curves, frequency, day_count)
        super().__init__(_running(curves, start, expiry, tenor, notice), amortisation)
        if not isinstance(call_price, Real) or not 0.5 <= call_price <= 2:
            cause = f"{call_price!r} is not a price near par"
            raise InputError("call_price", cause, "Give a share of the notional: 1.02 for 102%.")
        self._coupon: float = terms.rate("coupon", coupon)
        self._call_price: float = float(call_price)
        self._spread: float = terms.rate("credit_spread", credit_spread)
        self.strike = math.nan
        if self.open.size:
            # The swap rate at which the issuer breaks even, to first order.
            fixed, first = self.legs.fixed, self.open[0]
            annuity = (self.shares * fixed.accrual * self._risky(curves, fixed.pay_day))[first:]
            surplus = self.delivered(curves)[0][1].sum()
            self.strike = self.par_rate(curves, first) + float(surplus / annuity.sum())

    def known(self, curves: Curves) -> list[float]:
        return [float(self._payments(curves)[self.legs.fixed.pay_day > 0].sum())]

    def delivered(self, curves: Curves) -> list[tuple[np.ndarray, np.ndarray]]:
        fixed, payments = self.legs.fixed, self._payments(curves)
        costs = self._call_price * self.shares * self._risky(curves, fixed.start_day)
        return [
            (np.r_[fixed.start_day[at], fixed.pay_day[at:]], np.r_[-costs[at], payments[at:]])
            for at in self.open
        ]

    def _payments(self, curves: Curves) -> np.ndarray:
        fixed, repaid = self.legs.fixed, -np.diff(self.shares, append=0)
        amounts = self._coupon * fixed.accrual * self.shares + repaid
        return amounts * self._risky(curves, fixed.pay_day)

    def _risky(self, curves: Curves, days: np.ndarray) -> np.ndarray:
        return _discount(curves, days) * np.exp(-self._spread * days / DAYS_PER_YEAR)


def _running(curves: Curves, start: Any, expiry: Any, tenor: Any, notice: Any) -> Legs:
    begin = None if start is None else terms.when("start", start)
    dates = begin, terms.when("expiry", expiry), terms.when("tenor", tenor)
    return running_legs(curves.conventions, curves.as_of, *dates, terms.notice_period(notice))


def _with_coupons(curves: Curves, frequency: str | None, day_count: str | None) -> Curves:
    """The index with the bond's coupons as its fixed leg."""
    index = curves.conventions
    if frequency is not None:
        period = terms.when("frequency", frequency)
        if not isinstance(period, Tenor) or period.months not in _COUPON_MONTHS:
            cause = f"{frequency!r} is not a coupon period"
            raise InputError("frequency", cause, "Give 1M, 3M, 6M or 1Y.")
        index = replace(index, fixed_months=period.months, fixed_days=0)
    if day_count is not None:
        if (name := str(day_count).upper()) not in DAY_COUNTERS:
            raise InputError(
                "day_count", f"{day_count!r} is not known", suggest(name, DAY_COUNTERS)
            )
        index = replace(index, fixed_day_count=name)
    # A bond has no floating leg whose periods could stand in the way of a call.
    return replace(curves, conventions=replace(index, kind="overnight"))


def _fixing_error(curves: Curves, start_days: np.ndarray) -> InputError:
    if not start_days.size:
        return InputError("fixing", "no floating period has begun", "Leave it out.")
    began = np.datetime64(curves.as_of) + start_days[-1]
    if len(start_days) > 1:
        cause = f"the floating period that ended on {began} is not yet paid, and the next has begun"
        return InputError("fixing", cause, "Start the swap on that day, and add the payment apart.")
    wanted = "its rate" if curves.conventions.kind == "term" else "its rate compounded so far"
    return InputError("fixing", f"a floating period began on {began}", f"Give {wanted}.")


def _discount(curves: Curves, days: np.ndarray) -> np.ndarray:
    return curves.discount.discount(days / DAYS_PER_YEAR)


def _log_forecast(curves: Curves, days: np.ndarray) -> np.ndarray:
    return curves.forecast.log_discount(days / DAYS_PER_YEAR)
