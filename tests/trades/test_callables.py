"""Callables against QuantLib's finite differences and trees, in the Hull-White limit."""

from dataclasses import dataclass

import numpy as np
import pytest
import QuantLib as ql
import yaml

from pdml_assets import InputError, calibrate
from tests.market.days import write_day

TODAY = ql.Date(19, 3, 2024)
TARGET, ROLL = ql.TARGET(), ql.ModifiedFollowing
THIRTY, ACTUAL, YEARS = ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual360(), ql.Actual365Fixed()
PILLARS = np.array([0, 2, 10, 40])
DISCOUNT, FORECAST = np.array([[0, 0.03, 0.033, 0.035], [0, 0.032, 0.0345, 0.036]])
SETTINGS = {"model": "hull_white", "surrogates": "none", "maturities": "2Y"}


@dataclass
class Market:
    """One day in pdml and in QuantLib, where a yearly term leg stands for an overnight one."""

    model: object
    index: ql.IborIndex
    fixed_days: ql.DayCounter
    curve: ql.YieldTermStructureHandle

    def hull_white(self, kappa=0.03, curve=None):
        return ql.HullWhite(curve or self.curve, kappa, self.model.parameters["sigma"].item())

    def swap(self, start, end, strike, payer):
        fixed, floating = (schedule(start, end, p) for p in (ql.Period("1Y"), self.index.tenor()))
        side = ql.Swap.Payer if payer else ql.Swap.Receiver
        swap = ql.VanillaSwap(
            side, 1, fixed, strike, self.fixed_days, floating, self.index, 0, ACTUAL
        )
        swap.setPricingEngine(ql.DiscountingSwapEngine(self.curve))
        return swap

    def bermudan(self, swap, notice=2, kappa=0.03):
        dates = [TARGET.advance(day, -notice, ql.Days) for day in swap.fixedSchedule()][:-1]
        option = ql.Swaption(swap, ql.BermudanExercise([day for day in dates if day > TODAY]))
        option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(self.hull_white(kappa), 600, 500))
        return option.NPV()


def schedule(start, end, period):
    return ql.Schedule(start, end, period, TARGET, ROLL, ROLL, ql.DateGeneration.Backward, False)


def handle(zeros):
    dates = [TODAY + 365 * int(years) for years in PILLARS]
    curve = ql.DiscountCurve(dates, np.exp(-zeros * PILLARS).tolist(), YEARS)
    return ql.YieldTermStructureHandle(curve)


def curve_text(zeros):
    rows = [f"{t},{d:%},{f:%}" for t, d, f in zip(PILLARS, DISCOUNT, zeros, strict=True)]
    return "\n".join(["time,discount_zero,forecast_zero", *rows[1:]])


def spot_after(years):
    return TARGET.advance(TARGET.advance(TODAY, ql.Period(years, ql.Years)), 2, ql.Days)


@pytest.fixture(scope="module")
def markets(tmp_path_factory, store):
    settings, found = ql.Settings.instance(), {}
    before, settings.evaluationDate = settings.evaluationDate, TODAY
    for name, period, zeros, days in (
        ("EUR-EURIBOR-6M", "6M", FORECAST, THIRTY),
        ("EUR-ESTR", "1Y", DISCOUNT, ACTUAL),
    ):
        folder = write_day(tmp_path_factory.mktemp("callables"), curve_text(zeros), index=name)
        terms = (2, ql.EURCurrency(), TARGET, ROLL, False, ACTUAL, handle(zeros))
        index = ql.IborIndex(name, ql.Period(period), *terms)
        found[name] = Market(
            calibrate(folder, store=store, **SETTINGS), index, days, handle(DISCOUNT)
        )
    yield found
    ql.IndexManager.instance().clearHistories()
    settings.evaluationDate = before


@pytest.fixture
def term(markets):
    return markets["EUR-EURIBOR-6M"]


@pytest.fixture
def overnight(markets):
    return markets["EUR-ESTR"]


def assert_matches(found, expected, option=None):
    """To 0.3% of the option or half a bp, of which noise could take only a small part."""
    allowed = max(0.003 * abs(option or expected), 0.5e-4)
    assert 5 * found.stderr < allowed
    assert found.price == pytest.approx(expected, abs=allowed)
    assert found.lower <= found.price <= found.upper < found.lower + allowed


@pytest.mark.parametrize(
    ("index", "expiry", "years", "strike", "payer"),
    [
        ("EUR-EURIBOR-6M", 1, 9, 0.035, True),
        ("EUR-ESTR", 2, 5, 0.02, False),
        *(
            pytest.param(index, expiry, years, strike, payer, marks=pytest.mark.slow)
            for index, expiry, years in (("EUR-EURIBOR-6M", 1, 29), ("EUR-ESTR", 10, 20))
            for strike in (0.02, 0.035, 0.05)
            for payer in (True, False)
        ),
    ],
)
def test_bermudans_match_finite_differences(markets, index, expiry, years, strike, payer):
    market, start = markets[index], spot_after(expiry)
    swap = market.swap(start, start + ql.Period(years, ql.Years), strike, payer)
    found = market.model.bermudan(f"{expiry}Y", f"{years}Y", strike, payer=payer).price()
    assert_matches(found, market.bermudan(swap))
    assert found.best_european < found.price
    assert 0 < found.exercise_probabilities.sum() < 1
    assert len(found.exercise_probabilities) == years


def test_one_exercise_date_is_the_european(model):
    # The last half year of USD-LIBOR is one fixed period.
    bermudan, european = (
        each("2Y", "6M", 0.035).price() for each in (model.bermudan, model.swaption)
    )
    noise = np.hypot(bermudan.stderr, european.stderr)
    assert 0 < noise < 0.003 * european.price
    assert bermudan.price == pytest.approx(european.price, abs=6 * noise)
    assert (bermudan.upper, bermudan.best_european) == pytest.approx((bermudan.price,) * 2)


def test_a_trade_of_dates_that_began_in_the_past_has_only_its_later_rights(term):
    found = term.model.bermudan("2021-05-10", "2030-06-14", 0.03, notice=25).price()
    swap = term.swap(ql.Date(14, 6, 2024), ql.Date(14, 6, 2030), 0.03, True)
    assert_matches(found, term.bermudan(swap, notice=25))
    notice = TARGET.advance(ql.Date(14, 6, 2024), -25, ql.Days)
    assert found.exercise_probabilities.index[0] == (notice - TODAY) / 365


def test_a_seasoned_cancellable_swap_is_the_swap_and_a_bermudan_on_its_opposite(term):
    start, end = ql.Date(16, 1, 2023), ql.Date(16, 1, 2031)
    term.index.addFixing(ql.Date(12, 1, 2024), 0.039)
    opposite = term.swap(ql.Date(16, 1, 2026), end, 0.034, False)
    swap, option = term.swap(start, end, 0.034, True).NPV(), term.bermudan(opposite)
    found = term.model.cancellable_swap("3Y", "5Y", 0.034, start="2023-01-16", fixing=0.039).price()
    assert found.parts["price"]["swap"] == pytest.approx(swap, abs=1e-10)
    assert_matches(found, swap + option, option)


def test_an_overnight_period_that_has_begun_compounds_on(overnight):
    index = ql.OvernightIndex("estr", 0, ql.EURCurrency(), TARGET, ACTUAL, overnight.curve)
    start, growth = ql.Date(15, 1, 2024), 1.0
    for day in TARGET.businessDayList(start, TODAY - 1):
        index.addFixing(day, 0.039)
        growth *= 1 + 0.039 * (TARGET.advance(day, 1, ql.Days) - day) / 360
    dates = schedule(start, start + ql.Period("4Y"), ql.Period("1Y"))
    swap = ql.OvernightIndexedSwap(
        ql.Swap.Receiver, [1, 0.75, 0.5, 0.25], dates, 0.03, ACTUAL, index
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(overnight.curve))
    terms = {"start": "2024-01-15", "fixing": (growth - 1) * 360 / (TODAY - start), "payer": False}
    trade = overnight.model.cancellable_swap("2Y", "2Y", 0.03, amortisation="linear", **terms)
    assert trade.price(paths=4096).parts["price"]["swap"] == pytest.approx(swap.NPV(), abs=1e-10)


def test_an_amortising_bermudan_matches_gaussian_quadrature(overnight):
    shares, start = [1.0, 1.0, 0.8, 0.5, 0.3], spot_after(1)
    dates = schedule(start, start + ql.Period("5Y"), ql.Period("1Y"))
    legs = (dates, [0.033] * 5, ACTUAL, dates, overnight.index, [1.0] * 5, [0.0] * 5, ACTUAL)
    swap = ql.NonstandardSwap(ql.Swap.Payer, shares, shares, *legs)
    notices = ql.BermudanExercise([TARGET.advance(day, -2, ql.Days) for day in dates][:-1])
    numbers = (overnight.model.parameters["sigma"].item(), 0.03)
    gsr = ql.Gsr(overnight.curve, [], *([ql.QuoteHandle(ql.SimpleQuote(n))] for n in numbers), 7)
    option = ql.NonstandardSwaption(swap, notices)
    option.setPricingEngine(ql.Gaussian1dNonstandardSwaptionEngine(gsr, 128))
    found = overnight.model.bermudan("1Y", "5Y", 0.033, amortisation=shares).price()
    assert_matches(found, option.NPV())


def test_a_callable_bond_matches_a_tree_on_the_risky_curve(term):
    risky, start, end = handle(DISCOUNT + 0.008), ql.Date(15, 11, 2023), ql.Date(15, 11, 2031)
    dates, calls = schedule(start, end, ql.Period("6M")), ql.CallabilitySchedule()
    for day in list(dates)[4:-1]:
        calls.append(
            ql.Callability(ql.BondPrice(101, ql.BondPrice.Clean), ql.Callability.Call, day)
        )
    terms = (0, 100, dates, [0.045], ACTUAL, ROLL, 100, start)
    bond, plain = ql.CallableFixedRateBond(*terms, calls), ql.FixedRateBond(*terms)
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(term.hull_white(curve=risky), 1500))
    plain.setPricingEngine(ql.DiscountingBondEngine(risky))
    coupons = {"frequency": "6M", "day_count": "ACT/360", "start": "2023-11-15", "notice": 0}
    found = term.model.callable_bond(
        "2025-11-15", "2031-11-15", 0.045, credit_spread=0.008, call_price=1.01, **coupons
    ).price()
    assert found.parts["price"]["bond"] == pytest.approx(plain.NPV() / 100, abs=1e-10)
    assert_matches(found, bond.NPV() / 100, (plain.NPV() - bond.NPV()) / 100)
    assert found.price == found.upper < found.best_european


def test_a_scripted_cancellable_swap_matches_the_trade(overnight):
    """Its periods are those of the swap from spot, to within a few days."""
    script = """
        1 to 5 every 1: swap pays forward_rate(0, 1)[t - 1] - strike discountby discount
        1 to last every 1: out may cancel swap discountby discount
    """
    found = overnight.model.payoff(script, strike=0.033, last=4).price(paths=32_768)
    expected = overnight.model.cancellable_swap("1Y", "4Y", 0.033 * 360 / 365, notice=0).price()
    assert found.price == pytest.approx(
        expected.price, abs=0.01 * expected.parts["price"]["option"]
    )
    assert found.price <= found.upper < 1.01 * found.price
    shares = expected.exercise_probabilities.to_numpy()
    assert found.exercise_probabilities.to_numpy() == pytest.approx(shares, abs=0.03)


def test_deltas_and_the_sensitivity_to_kappa_match_finite_differences(overnight):
    start, trade = spot_after(1), overnight.model.bermudan("1Y", "5Y", 0.033)

    def value(shift=0.0, kappa=0.03):
        curve = handle(DISCOUNT + shift)
        market = Market(overnight.model, overnight.index.clone(curve), ACTUAL, curve)
        return market.bermudan(
            market.swap(start, start + ql.Period("5Y"), 0.033, True), kappa=kappa
        )

    delta = trade.deltas(paths=32_768)["frozen_delta"].sum()
    assert delta == pytest.approx((value(1e-4) - value(-1e-4)) / 2, rel=0.015)
    found = trade.sensitivity("kappa")
    frozen = (value(kappa=0.035) - value(kappa=0.025)) / 0.01
    assert found["frozen_sensitivity"] == pytest.approx(frozen, rel=0.02)


@pytest.mark.slow
def test_the_sensitivity_to_kappa_is_that_of_calibrating_again(market, store):
    settings = {"surrogates": "none", "maturities": "1Y,2Y,3Y", "store": store}
    up, down, centre = (
        calibrate(market, fixed={"kappa": kappa}, **settings).bermudan("1Y", "3Y", 0.033)
        for kappa in (0.05, 0.01, 0.03)
    )
    found = centre.sensitivity()
    expected = (up.price(paths=2**19).price - down.price(paths=2**19).price) / 0.04
    assert found["sensitivity"] == pytest.approx(expected, rel=0.1)
    assert found["frozen_sensitivity"] < 1.5 * expected < 0


def test_vegas_and_deltas_add_up_to_parallel_scenarios(model):
    trade = model.bermudan("1Y", "2Y", 0.033)
    shifts = {f"{kind} {bp}": {kind: bp} for kind in ("curve", "vol") for bp in (1, -1)}
    prices = trade.under(model.scenarios(shifts, checks=0), paths=2**18)["price"].to_numpy()
    delta, vega = (prices[::2] - prices[1::2]) / 2
    assert trade.deltas()["delta"].sum() == pytest.approx(delta, rel=0.02)
    assert trade.vegas()["vega"].sum() == pytest.approx(vega, rel=0.02)


def test_a_bond_past_its_last_call_is_a_plain_bond(term):
    found = term.model.callable_bond("1Y", "1Y", 0.04, start="2023-01-16").price()
    expected = 1.04 * np.exp(-0.03 * (ql.Date(16, 1, 2025) - TODAY) / 365)
    assert (found.price, found.lower, found.stderr) == pytest.approx((expected, expected, 0))
    assert found.notes == ("Its last exercise date has passed.",)


@pytest.mark.parametrize(
    ("kind", "terms", "message"),
    [
        ("bermudan", {"expiry": "soon"}, "expiry: 'soon' is neither a tenor nor a date"),
        ("bermudan", {"expiry": "2010-01-04"}, "the trade has ended"),
        ("bermudan", {"expiry": "2019-06-03"}, "the last exercise date has passed"),
        ("bermudan", {"tenor": "2024-06-03"}, "tenor: the trade ends on 2024-06-03"),
        ("bermudan", {"expiry": "90Y", "tenor": "90Y"}, "ends after 100 years"),
        ("bermudan", {"strike": 3.5}, "strike: 3.5 is not a rate"),
        ("bermudan", {"notice": -1}, "not a notice period"),
        ("bermudan", {"amortisation": [1, 0.5]}, "2 values for 5 fixed periods"),
        ("cancellable_swap", {"start": "2024-01-15"}, "a floating period began on 2024-01-15"),
        ("cancellable_swap", {"fixing": 0.03}, "no floating period has begun"),
        ("cancellable_swap", {"start": "2Y", "expiry": "2025-01-15"}, "not after the start"),
        ("callable_bond", {"call_price": 101}, "1.02 for 102%"),
        ("callable_bond", {"day_count": "ACT/365"}, "Did you mean 'ACT/365F'"),
    ],
)
def test_faulty_terms_are_named(term, kind, terms, message):
    rate = "coupon" if kind == "callable_bond" else "strike"
    with pytest.raises(InputError, match=message):
        getattr(term.model, kind)(**{"expiry": "1Y", "tenor": "5Y", rate: 0.03} | terms)


TWO_FACTORS = """
G(k, u) = -expm1(-k*u)/k
C(j, k) = -expm1(-(j + k)*t)/(j + k)
y11 = sigma**2*C(kappa, kappa)
y12 = rho*sigma*nu*C(kappa, quick)
y22 = nu**2*C(quick, quick)
bond_variance(p, q) = p*p*y11 + 2*p*q*y12 + q*q*y22
log_bond(u) = -G(kappa, u)*x1 - G(quick, u)*x2 - 0.5*bond_variance(G(kappa, u), G(quick, u))
moved(x, k, drift, shock) = exp(-0.5*k*d_t)*(exp(-0.5*k*d_t)*x + drift*d_t + shock)
x1 = moved(x1, kappa, 0.5*(y11 + y12 + y11_new + y12_new), sigma*d_W)
x2 = moved(x2, quick, 0.5*(y12 + y22 + y12_new + y22_new), nu*d_V)
integral = integral + 0.5*(x1 + x2 + x1_new + x2_new)*d_t
d_W*d_V = rho
init: x1 = 0
init: x2 = 0
init: integral = 0
"""
HELD = {"kappa": 0.03, "quick": 0.5, "nu": 0.008, "rho": -0.6}


@pytest.mark.slow
def test_a_model_with_two_factors_matches_finite_differences(overnight, store, tmp_path):
    (tmp_path / "g2.sde").write_text(TWO_FACTORS)
    held = {
        n: {"bounds": [-1, 1], "value": v, "varies": False, "fit": False} for n, v in HELD.items()
    }
    parameters = {"sigma": {"bounds": [0.001, 0.03]}, **held}
    declared = {
        "description": "G2",
        "script": ["g2.sde"],
        "level": "sigma",
        "parameters": parameters,
    }
    (tmp_path / "g2.yaml").write_text(yaml.safe_dump(declared))
    folder = write_day(tmp_path / "day", curve_text(DISCOUNT), index="EUR-ESTR")
    model = calibrate(folder, store=store, **SETTINGS | {"model": tmp_path / "g2.yaml"})
    start = spot_after(1)
    swap = overnight.swap(start, start + ql.Period("9Y"), 0.033, True)
    notices = [TARGET.advance(day, -2, ql.Days) for day in swap.fixedSchedule()][:-1]
    option = ql.Swaption(swap, ql.BermudanExercise(notices))
    g2 = ql.G2(overnight.curve, 0.03, model.parameters["sigma"].item(), 0.5, 0.008, -0.6)
    option.setPricingEngine(ql.FdG2SwaptionEngine(g2, 200, 100, 100))
    assert_matches(model.bermudan("1Y", "9Y", 0.033).price(), option.NPV())
