"""Every day of the year, and conventions beyond the usual ones, against QuantLib's."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

from pdml_assets.market import (
    INDICES,
    Curves,
    build_curves,
    cap_schedule,
    read_manifest,
    swap_cashflows,
    to_quantlib,
)
from pdml_assets.market.calendars import evaluation_date
from pdml_assets.market.indices import find_index
from tests.market.days import CURVES, curves_of, handles, load, ore_day, write_day

TODAY = ql.Date(19, 3, 2024)
PAR = "tenor,ois,swap\nON,4.1,\n1W,4.1,\n1M,4.1,{}\n1Y,4,{}\n2Y,3.9,{}\n"


@pytest.fixture
def today():
    with evaluation_date(TODAY.to_date()):
        yield


def sweep(folder, name, days):
    swaps = ("4.2", "4.2", "4.1") if INDICES[name].kind == "term" else ("",) * 3
    files = read_manifest(write_day(folder, PAR.format(*swaps), index=name, curve_unit="percent"))
    for day in days:
        curves = build_curves(replace(files, as_of=day))
        caplets = cap_schedule(name, curves, "2Y")
        assert np.abs(caplets.forward - 0.04).max() < 0.004, day
        assert (
            np.abs(
                curves.discount.mean_forward(np.arange(25) / 365, np.arange(1, 26) / 365) - 0.0412
            ).max()
            < 0.001
        ), day
        assert (caplets.expiry_day > 0).all(), day
        assert swap_cashflows(name, curves, "1M", "1Y").forward == pytest.approx(0.041, abs=0.003)


@pytest.mark.parametrize("name", INDICES)
def test_the_days_before_a_month_ends_on_a_weekend(tmp_path, name):
    ends = (date(2024, 3, 31), date(2025, 5, 31))
    sweep(tmp_path, name, [end - timedelta(days) for end in ends for days in range(6)])


@pytest.mark.slow
@pytest.mark.parametrize("name", INDICES)
def test_every_day_of_three_years(tmp_path, name):
    sweep(tmp_path, name, [date(2023, 1, 1) + timedelta(days) for days in range(1096)])


def test_an_ore_overnight_swap_at_a_months_end(tmp_path):
    text = "IR_SWAP/RATE/USD/0D/1D/1D 0.041\nIR_SWAP/RATE/USD/2D/1D/2Y 0.04\n"
    caps = "CAPFLOOR/RATE_NVOL/USD/2Y/1D/0/0/0.04 0.008"
    manifest = ore_day(tmp_path, text + caps, "SOFR", line="20250530 {} {}\n") / "market.yaml"
    manifest.write_text(manifest.read_text().replace("2024-03-19", "2025-05-30"))
    assert load(tmp_path)[0].discount.discount(3 / 365) == pytest.approx(1 / (1 + 0.041 * 3 / 360))


def test_indices_are_found_without_their_usual_tenor():
    assert [find_index(name).name for name in ("AUD-BBSW", "stibor", "TONAR")] == [
        "AUD-BBSW-3M",
        "SEK-STIBOR-3M",
        "JPY-TONA",
    ]


def test_a_payment_lag(tmp_path, today):
    keys = {"index": "USD-SOFR", "conventions": "{payment_lag: 2}", "curve_unit": "percent"}
    curves = curves_of(tmp_path, "tenor,ois\n1Y,6\n2Y,5\n5Y,4\n", **keys)
    discount, _ = handles(curves)
    index = ql.Sofr(discount)

    def swap(tenor, **terms):
        return ql.MakeOIS(ql.Period(tenor), index, 0.03, paymentLag=2, **terms)

    assert swap("2Y").fairRate() == pytest.approx(0.05, abs=1e-10)
    expected = swap("3Y", effectiveDate=ql.Date(21, 3, 2025))
    found = swap_cashflows(curves.conventions, curves, "1Y", "3Y")
    assert found.forward == pytest.approx(expected.fairRate(), abs=1e-10)
    annuity = found.annuity @ curves.discount.discount(found.times)
    assert annuity == pytest.approx(-1e4 * expected.fixedLegBPS())
    first = cap_schedule(curves.conventions, curves, "1Y").discount[0]
    assert first == pytest.approx(discount.discount(ql.Date(25, 6, 2024)))


def test_periods_of_28_days(tmp_path, today):
    conventions = "{kind: term, tenor: 28D, calendar: Mexico, day_count: ACT/360, spot_lag: 1}"
    text = "tenor,swap\n28D,11.2%\n3M,11.1%\n1Y,10.6%\n728D,9.8%\n7Y,9%\n"
    curves, surface = load(write_day(tmp_path, text, index="MXN-TIIE-28D", conventions=conventions))
    curve, mexico, weeks = handles(curves)[0], ql.Mexico(), ql.Period("4W")
    index = ql.IborIndex(
        "TIIE", weeks, 1, ql.MXNCurrency(), mexico, ql.Following, False, ql.Actual360(), curve
    )
    spot = mexico.advance(TODAY, 1, ql.Days)
    dates = ql.MakeSchedule(spot, spot + 728, weeks, calendar=mexico, convention=ql.Following)
    swap = ql.VanillaSwap(
        ql.Swap.Payer, 1, dates, 0.1, ql.Actual360(), dates, index, 0, ql.Actual360()
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
    assert swap.fairRate() == pytest.approx(0.098, abs=1e-8)
    caplets = cap_schedule(curves.conventions, curves, "2Y")
    assert caplets.end_day.tolist() == [day - TODAY for day in list(dates)[2:]]
    assert (caplets.accrual[0], len(surface.caplets)) == (28 / 360, 7 * 13 - 1)


@pytest.mark.parametrize("tenor", ["1Y", "2Y"])
def test_eur_swaps_of_a_year_are_on_3m(tmp_path, today, tenor):
    text = "tenor,ois,swap_3m,swap\n2Y,3,3.15,3.3\n5Y,2.7,2.85,3\n"
    curves = curves_of(tmp_path, text, index="EUR-EURIBOR-6M", curve_unit="percent")
    curves = Curves.from_dataset(curves.shifted(10).to_dataset())
    discount, forecast = handles(curves, "discount", "forecast_3m" if tenor == "1Y" else "forecast")
    expected = ql.EuriborSwapIsdaFixA(ql.Period(tenor), forecast, discount).fixing(
        ql.Date(19, 3, 2025)
    )
    found = swap_cashflows("EUR-EURIBOR-6M", curves, "1Y", tenor).forward
    assert found == pytest.approx(expected, abs=1e-7)


def test_quantlib_reprices_an_overnight_cap_on_the_exported_surface(tmp_path, today):
    curves, surface = load(write_day(tmp_path, CURVES, index="USD-SOFR"))
    discount, forecast = handles(curves)
    vols = ql.OptionletVolatilityStructureHandle(to_quantlib(surface, curves))
    index, caplets = ql.Sofr(forecast), cap_schedule("USD-SOFR", curves, "2Y")
    dates = [TODAY + int(day) for day in (caplets.start_day[0], *caplets.end_day)]
    plain = ql.OvernightLeg([1.0], ql.Schedule(dates), index)
    capped = [
        ql.CappedFlooredOvernightIndexedCoupon(ql.as_overnight_indexed_coupon(each), 0.03)
        for each in plain
    ]
    pricer = ql.BlackCompoundingOvernightIndexedCouponPricer(vols, True)  # the vols are effective
    for coupon in capped:
        coupon.setPricer(pricer)
    price = ql.CashFlows.npv(plain, discount, False) - ql.CashFlows.npv(capped, discount, False)
    expected = sum(
        annuity * ql.bachelierBlackFormula(ql.Option.Call, 0.03, forward, 79.3e-4 * time**0.5)
        for annuity, forward, time in zip(
            caplets.annuity, caplets.forward, caplets.expiry_time, strict=True
        )
    )
    assert price == pytest.approx(expected, rel=1e-6)
