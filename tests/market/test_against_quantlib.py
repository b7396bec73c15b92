"""Schedules, curves, swaps and the exported surface against QuantLib's own indices and engines."""

import numpy as np
import pytest
import QuantLib as ql

from pdml_assets.market import (
    Tenor,
    build_curves,
    cap_schedule,
    read_manifest,
    swap_cashflows,
    to_quantlib,
)
from pdml_assets.market.calendars import evaluation_date
from tests.market.days import CURVES, handles, load, write_day

TODAY = ql.Date(19, 3, 2024)
THIRTY = ql.Thirty360(ql.Thirty360.BondBasis)
LONDON_AND_NEW_YORK = ql.JointCalendar(
    ql.UnitedKingdom(ql.UnitedKingdom.Exchange), ql.UnitedStates(ql.UnitedStates.LiborImpact)
)


def stibor(curve):
    """QuantLib has no STIBOR; its SWESTR has the same calendar and day count."""
    krona = ql.Swestr()
    terms = (krona.currency(), krona.fixingCalendar(), ql.ModifiedFollowing, False)
    return ql.IborIndex("STIBOR", ql.Period("3M"), 2, *terms, krona.dayCounter(), curve)


TERM = {
    "USD-LIBOR-3M": (lambda curve: ql.USDLibor(ql.Period("3M"), curve), "6M", THIRTY),
    "USD-LIBOR-6M": (lambda curve: ql.USDLibor(ql.Period("6M"), curve), "6M", THIRTY),
    "GBP-LIBOR-3M": (lambda curve: ql.GBPLibor(ql.Period("3M"), curve), "3M", ql.Actual365Fixed()),
    "GBP-LIBOR-6M": (lambda curve: ql.GBPLibor(ql.Period("6M"), curve), "6M", ql.Actual365Fixed()),
    "EUR-EURIBOR-3M": (ql.Euribor3M, "1Y", THIRTY),
    "EUR-EURIBOR-6M": (ql.Euribor6M, "1Y", THIRTY),
    "AUD-BBSW-3M": (ql.Bbsw3M, "3M", ql.Actual365Fixed()),
    "AUD-BBSW-6M": (ql.Bbsw6M, "6M", ql.Actual365Fixed()),
    "SEK-STIBOR-3M": (stibor, "1Y", THIRTY),
}
OVERNIGHT = {"USD-SOFR": (ql.Sofr, 2), "EUR-ESTR": (ql.Estr, 2), "GBP-SONIA": (ql.Sonia, 0)}
OVERNIGHT |= {"CHF-SARON": (ql.Saron, 2), "JPY-TONA": (ql.Tonar, 2), "CAD-CORRA": (ql.Corra, 1)}
OIS_RATES = {"1M": 0.053, "6M": 0.052, "1Y": 0.05, "2Y": 0.046, "5Y": 0.04, "10Y": 0.039}


@pytest.fixture(autouse=True)
def today():
    with evaluation_date(TODAY.to_date()):
        yield


def market_swap(name, curves, tenor, trade=TODAY):
    discount, forecast = handles(curves)
    if name in OVERNIGHT:
        make, lag = OVERNIGHT[name]
        index = make(forecast)
        start = index.fixingCalendar().advance(trade, lag, ql.Days)
        return ql.MakeOIS(
            ql.Period(tenor), index, 0.03, effectiveDate=start, discountingTermStructure=discount
        )
    make, fixed_tenor, fixed_day_count = TERM[name]
    index = make(forecast)
    calendar = LONDON_AND_NEW_YORK if name.startswith("USD") else index.fixingCalendar()
    return ql.MakeVanillaSwap(
        ql.Period(tenor),
        index,
        0.03,
        ql.Period("0D"),
        effectiveDate=index.valueDate(trade),
        fixedLegTenor=ql.Period(fixed_tenor),
        fixedLegDayCount=fixed_day_count,
        fixedLegCalendar=calendar,
        floatingLegCalendar=calendar,
        discountingTermStructure=discount,
    )


@pytest.mark.parametrize("name", TERM)
def test_term_caplets_are_the_swap_coupons_after_the_first(tmp_path, name):
    curves, _ = load(write_day(tmp_path, index=name))
    leg = market_swap(name, curves, "10Y").floatingLeg()
    coupons = [ql.as_floating_rate_coupon(flow) for flow in leg][1:]
    caplets = cap_schedule(name, curves, "10Y")
    assert caplets.start_day.tolist() == [coupon.accrualStartDate() - TODAY for coupon in coupons]
    assert caplets.end_day.tolist() == [coupon.date() - TODAY for coupon in coupons]
    assert caplets.expiry_day.tolist() == [coupon.fixingDate() - TODAY for coupon in coupons]
    np.testing.assert_allclose(caplets.accrual, [coupon.accrualPeriod() for coupon in coupons])
    np.testing.assert_allclose(caplets.forward, [coupon.rate() for coupon in coupons], atol=1e-6)


@pytest.mark.parametrize("name", OVERNIGHT)
def test_overnight_caplets_compound_quarterly_and_expire_at_their_end(tmp_path, name):
    curves, _ = load(write_day(tmp_path, index=name))
    make, lag = OVERNIGHT[name]
    index = make(handles(curves)[1])
    calendar, roll = index.fixingCalendar(), ql.ModifiedFollowing
    spot = calendar.advance(TODAY, lag, ql.Days)
    schedule = ql.MakeSchedule(
        spot, spot + ql.Period("10Y"), ql.Period("3M"), calendar=calendar, convention=roll
    )
    coupons = [ql.as_coupon(flow) for flow in ql.OvernightLeg([1.0], schedule, index)]
    caplets = cap_schedule(name, curves, "10Y")
    assert caplets.expiry_day.tolist() == [coupon.accrualEndDate() - TODAY for coupon in coupons]
    np.testing.assert_allclose(caplets.forward, [coupon.rate() for coupon in coupons], atol=1e-12)
    assert caplets.nearest(Tenor(24)) == 7


@pytest.mark.parametrize("name", [*TERM, *OVERNIGHT])
def test_par_rates_reprice_and_the_evaluation_date_is_restored(tmp_path, name):
    swaps = {"2Y": 0.049, "5Y": 0.0425, "10Y": 0.041} if name in TERM else {}
    lines = [f"{tenor},{rate},{swaps.get(tenor, '')}" for tenor, rate in OIS_RATES.items()]
    write_day(tmp_path, "\n".join(["tenor,ois,swap", *lines]), index=name, curve_unit="decimal")
    ql.Settings.instance().evaluationDate = TODAY + 100
    curves = build_curves(read_manifest(tmp_path))
    assert ql.Settings.instance().evaluationDate == TODAY + 100
    ql.Settings.instance().evaluationDate = TODAY
    for tenor, rate in (swaps or OIS_RATES).items():
        assert market_swap(name, curves, tenor).fairRate() == pytest.approx(rate, abs=1e-7)


@pytest.mark.parametrize("name", [*TERM, *OVERNIGHT])
@pytest.mark.parametrize(("expiry", "tenor"), [("3M", "2Y"), ("5Y", "5Y"), ("1Y", "18M")])
def test_swap_weights_give_the_fair_rate_and_annuity(tmp_path, name, expiry, tenor):
    curves = build_curves(read_manifest(write_day(tmp_path, index=name)))
    index = (OVERNIGHT | TERM)[name][0](ql.YieldTermStructureHandle())
    expiry_date = index.fixingCalendar().advance(TODAY, ql.Period(expiry))
    expected = market_swap(name, curves, tenor, expiry_date)
    swap = swap_cashflows(name, curves, expiry, tenor)
    discounts = curves.discount.discount(swap.times)
    assert swap.expiry_time == (expiry_date - TODAY) / 365
    assert swap.forward == pytest.approx(expected.fairRate(), abs=1e-7)
    assert swap.annuity @ discounts == pytest.approx(-expected.fixedLegBPS() * 1e4)
    assert swap.floating @ discounts == pytest.approx(expected.legNPV(1), abs=1e-6)


@pytest.mark.parametrize("name", ["EUR-EURIBOR-6M", "USD-LIBOR-3M"])
def test_quantlib_reprices_caps_on_the_exported_surface(tmp_path, name):
    curves, surface = load(write_day(tmp_path, index=name))
    discount, _ = handles(curves)
    vols = ql.OptionletVolatilityStructureHandle(to_quantlib(surface, curves))
    for quote in surface.quotes.itertuples():
        cap = ql.Cap(market_swap(name, curves, quote.tenor).floatingLeg()[1:], [quote.strike])
        cap.setPricingEngine(ql.BachelierCapFloorEngine(discount, vols))
        implied = cap.impliedVolatility(cap.NPV(), discount, 0.01, 1e-12, 100, 1e-4, 0.1, ql.Normal)
        assert implied * 1e4 == pytest.approx(quote.quoted_vol, abs=1e-3)


def test_the_export_of_sparse_caplet_quotes_is_flat_outside_them(tmp_path):
    write_day(tmp_path, CURVES, "tenor,2%,4%\n1Y,70,\n2Y,80,90\n", quote="caplet", index="SOFR")
    curves, surface = load(tmp_path)
    vols = to_quantlib(surface, curves)
    assert vols.volatility(0.1, 0.04) == pytest.approx(0.0070)
    assert vols.volatility(surface.smile("2Y").expiry_time, 0.03) == pytest.approx(0.0085)
    assert vols.volatility(20.0, 0.15) == pytest.approx(0.0090)
