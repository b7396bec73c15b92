"""Curves bootstrapped by QuantLib from deposits, FRAs, futures, swaps and basis swaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import QuantLib as ql

from pdml_assets.errors import InputError
from pdml_assets.market.calendars import (
    DAY_COUNTERS,
    calendar,
    curve_handle,
    days_from,
    evaluation_date,
    floating_index,
    period,
    roll_rule,
)
from pdml_assets.market.curves.curve import Curve, Curves
from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor, in_periods_of

_REPRICING_TOLERANCE = 1e-8
_ROLL = ql.ModifiedFollowing
_PRECEDENCE = ("ois", "swap", "deposit", "fra", "future", "basis")  # on a shared pillar


@dataclass(frozen=True)
class RateQuote:
    kind: str  # one of _PRECEDENCE
    index_months: int  # the curve that it builds; 0 is the overnight curve
    tenor: Tenor  # for an FRA, the time to its start
    rate: float
    place: str
    spot_lag: int | None = None  # where it is not the index's
    dates: tuple[date, date] | None = None  # its period, where that is not a tenor from spot
    other_months: int = 0  # a basis swap's other leg
    spread_on_other: bool = False


def bootstrap_curves(as_of: date, index: Conventions, quotes: Sequence[RateQuote]) -> Curves:
    """The overnight curve discounts; where only one curve is quoted, it serves as both."""
    wanted = index.tenor_months if index.kind == "term" else 0
    curves, notes = bootstrap_tenors(as_of, index, quotes)
    if 0 not in curves:
        notes.insert(0, "No OIS rates are quoted, so the swap curve also discounts.")
    elif wanted not in curves:
        notes.insert(0, f"No swaps on {index.name} are quoted, so the OIS curve also forecasts it.")
    discount = next(iter(curves.values()))
    short = curves.get(index.short_swap_months) if index.short_swap_months else None
    forecast = curves.get(wanted, discount)
    return Curves(as_of, index, discount, forecast, tuple(notes), forecast_3m=short)


def bootstrap_tenors(
    as_of: date, index: Conventions, quotes: Sequence[RateQuote]
) -> tuple[dict[int, Curve], list[str]]:
    """A curve for each floating tenor in months, the first of which discounts; and notes."""
    # A basis swap's other curve has to be built before its own.
    on_basis = {quote.index_months for quote in quotes if quote.kind == "basis"}
    order = sorted(
        {quote.index_months for quote in quotes},
        key=lambda months: (months > 0, months in on_basis, months != index.tenor_months),
    )
    # On a holiday, QuantLib would start a swap so early that it needed a past fixing.
    trade_date = calendar(index.calendar).adjust(ql.Date.from_date(as_of))
    with evaluation_date(trade_date.to_date()):
        builder = _Builder(as_of, index)
        curves = {
            months: builder.build(months, [q for q in quotes if q.index_months == months])
            for months in order
        }
    return curves, builder.notes


class _Builder:
    """Builds curves in turn, each discounted on the first."""

    def __init__(self, as_of: date, index: Conventions) -> None:
        self.as_of, self.index = as_of, index
        self.notes: list[str] = []
        self.calendar = calendar(index.calendar)
        self.day_count = DAY_COUNTERS[index.day_count]
        self.handles: dict[int, ql.YieldTermStructureHandle] = {}

    def build(self, months: int, quotes: list[RateQuote]) -> Curve:
        helpers = self._helpers(quotes)
        curve = ql.PiecewiseLogLinearDiscount(
            ql.Date.from_date(self.as_of), [helper for helper, _ in helpers], ql.Actual365Fixed()
        )
        curve.enableExtrapolation()
        try:
            dates, discounts = zip(*curve.nodes(), strict=True)
        except RuntimeError as error:
            # QuantLib names the failing helper by its pillar.
            failed = [q for h, q in helpers if f"pillar {h.pillarDate()}" in str(error)]
            raise _unreachable(failed[0] if failed else quotes[0]) from None
        for helper, quote in helpers:
            if abs(helper.quoteError()) > _REPRICING_TOLERANCE:
                raise _unreachable(quote)
        self.handles[months] = curve_handle(dates, discounts)
        return Curve(days_from(self.as_of, dates) / DAYS_PER_YEAR, np.log(discounts))

    def _helpers(self, quotes: list[RateQuote]) -> list[tuple[ql.RateHelper, RateQuote]]:
        by_pillar: dict[int, tuple[ql.RateHelper, RateQuote]] = {}
        for quote in sorted(quotes, key=lambda quote: (_PRECEDENCE.index(quote.kind), quote.tenor)):
            try:
                helper = self._helper(quote)
            except RuntimeError:
                raise _unreachable(quote) from None
            _, kept = by_pillar.setdefault(helper.pillarDate().serialNumber(), (helper, quote))
            if kept is not quote:
                self.notes.append(f"{quote.place}: left out, as it ends with {kept.place}.")
        return list(by_pillar.values())

    def _helper(self, quote: RateQuote) -> ql.RateHelper:
        lag = self.index.spot_lag if quote.spot_lag is None else quote.spot_lag
        rate = ql.QuoteHandle(ql.SimpleQuote(quote.rate))
        floating = self._floating(quote.index_months)
        dates = [ql.Date.from_date(day) for day in quote.dates or ()]
        discount = next(iter(self.handles.values()), ql.YieldTermStructureHandle())
        if quote.kind == "ois":
            return self._ois_helper(quote, rate, lag, dates)
        if quote.kind == "basis":
            return self._basis_helper(quote, rate, discount)
        if quote.kind == "swap":
            return self._swap_helper(quote, rate, lag, dates, discount)
        if quote.kind == "future" and not quote.index_months:
            price = ql.QuoteHandle(ql.SimpleQuote(100 * (1 - quote.rate)))
            return ql.OvernightIndexFutureRateHelper(price, *dates, floating)
        if dates:
            return ql.FraRateHelper.forDates(rate, *dates, floating, useIndexedCoupon=False)
        if quote.kind == "fra":
            return ql.FraRateHelper(rate, period(quote.tenor), floating)
        tenor = in_periods_of(quote.tenor, self.index.tenor) if quote.index_months else quote.tenor
        terms = (lag, self.calendar, roll_rule(tenor), False, self.day_count)
        return ql.DepositRateHelper(rate, period(tenor), *terms)

    def _ois_helper(
        self, quote: RateQuote, rate: ql.QuoteHandle, lag: int, dates: list[ql.Date]
    ) -> ql.RateHelper:
        index, overnight = self.index, self._floating(0)
        terms: dict[str, Any] = {"telescopicValueDates": True}
        tenor = quote.tenor
        if index.kind == "overnight":  # a term index's conventions describe its own swaps
            tenor = in_periods_of(tenor, index.fixed_tenor)
            terms |= {
                "paymentLag": index.payment_lag,
                "paymentFrequency": period(index.fixed_tenor).frequency(),
                "fixedDayCount": DAY_COUNTERS[index.fixed_day_count],
                "convention": roll_rule(index.fixed_tenor),
            }
        if dates or tenor.days:
            terms["endOfMonth"] = False
        if not dates and 0 < tenor.days < 7:
            # Modified following would roll the last days of a month back onto their start.
            start = self.calendar.advance(ql.Date.from_date(self.as_of), 0, ql.Days)
            start = self.calendar.advance(start, lag, ql.Days)
            dates = [start, self.calendar.adjust(start + tenor.days)]
        if dates:
            return ql.OISRateHelper.forDates(*dates, rate, overnight, **terms)
        return ql.OISRateHelper(lag, period(tenor), rate, overnight, **terms)

    def _swap_helper(
        self,
        quote: RateQuote,
        rate: ql.QuoteHandle,
        lag: int,
        dates: list[ql.Date],
        discount: ql.YieldTermStructureHandle,
    ) -> ql.RateHelper:
        fixed, floating = self.index.fixed_tenor, self._floating(quote.index_months)
        day_count, no_spread = DAY_COUNTERS[self.index.fixed_day_count], ql.QuoteHandle()
        legs = (self.calendar, period(fixed).frequency(), roll_rule(fixed), day_count, floating)
        if dates:
            return ql.SwapRateHelper.forDates(rate, *dates, *legs, no_spread, discount)
        tenor, spot_start = period(in_periods_of(quote.tenor, fixed)), ql.Period(0, ql.Days)
        return ql.SwapRateHelper(rate, tenor, *legs, no_spread, spot_start, discount, lag)

    def _basis_helper(
        self, quote: RateQuote, spread: ql.QuoteHandle, discount: ql.YieldTermStructureHandle
    ) -> ql.RateHelper:
        own, other = self._floating(quote.index_months), self._floating(quote.other_months)
        terms = (spread, period(quote.tenor), self.index.spot_lag, self.calendar, _ROLL, False)
        if not quote.other_months:
            return ql.OvernightIborBasisSwapRateHelper(*terms, other, own, discount)
        legs = (other, own) if quote.spread_on_other else (own, other)
        return ql.IborIborBasisSwapRateHelper(*terms, *legs, discount, not quote.spread_on_other)

    def _floating(self, months: int) -> ql.IborIndex:
        curve = self.handles.get(months, ql.YieldTermStructureHandle())
        return floating_index(self.index, months, curve)


def _unreachable(quote: RateQuote) -> InputError:
    cause = f"no curve reprices this {quote.tenor} rate of {quote.rate:.4%} with the shorter ones"
    return InputError(quote.place, cause, "Check it, its neighbours and their unit.")
