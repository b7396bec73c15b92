"""Curves bootstrapped by QuantLib from deposits, FRAs, futures, swaps and basis swaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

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
)
from pdml_assets.market.curves.curve import Curve, Curves
from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor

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
    dates: tuple[date, date] | None = None  # a future's period
    other_months: int = 0  # a basis swap's other leg
    spread_on_other: bool = False


def bootstrap_curves(
    as_of: date, index: Conventions, quotes: Sequence[RateQuote], notes: list[str]
) -> Curves:
    """The overnight curve discounts; where only one curve is quoted, it serves as both."""
    wanted = index.tenor_months if index.kind == "term" else 0
    # A basis swap's other curve has to be built first.
    order = sorted({quote.index_months for quote in quotes}, key=lambda m: (m > 0, m == wanted))
    notes = list(notes)
    if 0 not in order:
        notes.append("No OIS rates are quoted, so the swap curve also discounts.")
    elif wanted not in order:
        notes.append(f"No swaps on {index.name} are quoted, so the OIS curve also forecasts it.")
    # On a holiday, QuantLib would start a swap so early that it needed a past fixing.
    trade_date = calendar(index.calendar).adjust(ql.Date.from_date(as_of))
    with evaluation_date(trade_date.to_date()):
        builder = _Builder(as_of, index, notes)
        curves = {
            months: builder.build(months, [q for q in quotes if q.index_months == months])
            for months in order
        }
    return Curves(as_of, index, curves[order[0]], curves[order[-1]], tuple(notes))


class _Builder:
    """Builds curves in turn, each discounted on the first."""

    def __init__(self, as_of: date, index: Conventions, notes: list[str]) -> None:
        self.as_of, self.index, self.notes = as_of, index, notes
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
        tenor, floating = period(quote.tenor), self._floating(quote.index_months)
        discount = next(iter(self.handles.values()), ql.YieldTermStructureHandle())
        if quote.kind == "deposit":
            roll = _ROLL if quote.tenor.months else ql.Following
            return ql.DepositRateHelper(
                rate, tenor, lag, self.calendar, roll, False, self.day_count
            )
        if quote.kind == "fra":
            return ql.FraRateHelper(rate, tenor, floating)
        if quote.dates:
            price = ql.QuoteHandle(ql.SimpleQuote(100 * (1 - quote.rate)))
            start, end = map(ql.Date.from_date, quote.dates)
            return ql.OvernightIndexFutureRateHelper(price, start, end, floating)
        if quote.kind == "ois":
            return ql.OISRateHelper(lag, tenor, rate, floating, telescopicValueDates=True)
        if quote.kind == "basis":
            return self._basis_helper(quote, rate, discount)
        frequency = ql.Period(self.index.fixed_months, ql.Months).frequency()
        fixed_leg = (frequency, _ROLL, DAY_COUNTERS[self.index.fixed_day_count])
        no_spread, spot_start = ql.QuoteHandle(), ql.Period(0, ql.Days)
        return ql.SwapRateHelper(
            rate, tenor, self.calendar, *fixed_leg, floating, no_spread, spot_start, discount, lag
        )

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
