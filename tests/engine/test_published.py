import csv

import numpy as np
import pytest
import QuantLib as ql

from pdml_assets.engine import price
from pdml_assets.script import parse_script, read_script
from tests.engine.scripts import (
    DISCOUNTED,
    LOGNORMAL,
    MARKET,
    assert_greek,
    assert_price,
    heston_model,
    slope,
)

# A call as a put and a forward: in the harder cases the stock's variance is infinite.
EUROPEAN = (
    "forward = spot*exp((rate - dividend)*t) - strike\n"
    "T: option pays positivepart(strike - stock) + (forward if side > 0 else 0)" + DISCOUNTED
)
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.3, "rho": -0.7}


def assert_within_step_bias(script, values, expected, rounding):
    """Three standard errors, plus the change that halving the step makes."""
    paths, steps_per_year = (2**15, 32) if values["T"] < 5 else (2**19, 6)
    steps_per_year *= 2 if values["sigma"] > 1 else 1
    coarse, fine = (
        price(script, values, paths=paths, steps_per_year=steps)["option"]
        for steps in (steps_per_year, 2 * steps_per_year)
    )
    assert abs(fine.price - expected) < 3 * fine.stderr + abs(fine.price - coarse.price) + rounding
    assert abs(fine.price - coarse.price) + fine.stderr < 1e-3 * max(
        values["spot"], values["strike"]
    )


def market_handles(spot, rate):
    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rates, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, day_count))
        for level in (rate, 0.0)
    )
    return today, ql.QuoteHandle(ql.SimpleQuote(spot)), rates, dividends


def fourier_heston(spot=100.0, strike=100.0, **model):
    """A one-year call, with a rate of 3%."""
    today, quote, rates, dividends = market_handles(spot, 0.03)
    process = ql.HestonProcess(rates, dividends, quote, *(model[name] for name in HESTON))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
    return option.NPV()


LONG_DATED = [pytest.param(index, marks=pytest.mark.slow) for index in (*range(10), 11, 12, 21)]


@pytest.mark.parametrize("index", [10, *range(13, 21), *LONG_DATED])
def test_published_heston_prices(shared, index):
    with (shared / "reference" / "heston_european.csv").open(encoding="utf-8") as file:
        row = list(csv.DictReader(file))[index]
    renamed = {"vol_of_var": "sigma", "r": "rate", "q": "dividend", "call_put": "side"}
    values = {renamed.get(key, key): float(text) for key, text in row.items() if key != "reference"}
    script, expected = parse_script(heston_model() + EUROPEAN), values.pop("price")
    assert_within_step_bias(script, values, expected, rounding=5e-4)


def test_the_published_asian_price():
    average = " + ".join(f"stock[{month}*t/12]" for month in range(1, 13))
    text = heston_model() + f"1: option pays positivepart(({average})/12 - 100)" + DISCOUNTED
    values = {"v0": 0.09, "kappa": 11.35, "theta": 0.022, "sigma": 0.618, "rho": -0.5}
    values |= {"spot": 120.0, "rate": 0.05, "dividend": 0.0}
    result = price(parse_script(text), values, paths=2**15, steps_per_year=96)["option"]
    assert_price(result, 22.50, bias=0.05)


def test_heston_greeks_against_fourier_integration():
    values = {**HESTON, "spot": 100.0, "strike": 110.0}
    contract = {"rate": 0.03, "dividend": 0.0, "T": 1.0, "side": 1.0}
    script = parse_script(heston_model() + EUROPEAN)
    result = price(script, values | contract, greeks=list(values), paths=2**17, steps_per_year=16)
    for name in values:
        assert_greek(result["option"], name, slope(fourier_heston, values, name, 1e-4), bias=0.01)


def quantlib_barrier(spot, vol, barrier):
    today, quote, rates, dividends = market_handles(spot, MARKET["rate"])
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        quote, dividends, rates, ql.BlackVolTermStructureHandle(surface)
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, MARKET["strike"])
    option = ql.BarrierOption(
        ql.Barrier.UpOut, barrier, 0.0, payoff, ql.EuropeanExercise(today + 365)
    )
    option.setPricingEngine(ql.AnalyticBarrierEngine(process))
    return option.NPV()


def test_a_continuous_barrier_against_quantlib():
    # The highest point of the Brownian bridge over each step, drawn exactly.
    text = (
        LOGNORMAL
        + """
    reach = sqrt((x_new - x)**2 - 2*vol**2*d_t*log(normcdf(d_U/sqrt(d_t))))
    top = max(top, 0.5*(x + x_new + reach))
    init: top = x
    1: option pays positivepart(stock - strike) if exp(top) < barrier else 0"""
    )
    values = {"spot": 100.0, "vol": 0.2, "barrier": 135.0}
    script = parse_script(text + DISCOUNTED)
    result = price(script, MARKET | values, greeks=list(values), paths=2**19, steps_per_year=2)
    assert_price(result["option"], quantlib_barrier(**values))
    for name in values:
        assert_greek(result["option"], name, slope(quantlib_barrier, values, name), bias=0.005)


LISTED = {
    "shortrate": 0.03,
    "kappa": 1.5,
    "longtermvariance": 0.04,
    "volofvol": 0.3,
    "rho": -0.7,
    "initialvariance": 0.04,
    "maturity": 1.0,
    "strike": 100.0,
    "initiallogspot": np.log(100),
}


def test_the_papers_heston_listing(shared):
    result = price(read_script(shared / "paper" / "heston_call.sde"), LISTED, paths=2**14)
    assert_price(result["calloption"], fourier_heston(**HESTON))


def test_heston_far_from_the_feller_condition_stays_finite(shared):
    values = {**LISTED, "kappa": 0.5, "volofvol": 1.1}
    script = read_script(shared / "paper" / "heston_call.sde")
    result = price(script, values, greeks=list(values), paths=2**11, steps_per_year=50)[
        "calloption"
    ]
    assert np.isfinite(
        [result.price, *result.greeks.values(), *result.greek_stderrs.values()]
    ).all()


def test_the_papers_exotics_once_the_bracket_is_closed(shared):
    text = (shared / "paper" / "heston_exotics.sde").read_text()
    script = parse_script(text.replace("stock[t])-asianstrike)", "stock[t])-asianstrike))"))
    values = {**LISTED, "initialspot": 100.0, "asianstrike": 0.0, "barrier": 1e6}
    result = price(script, values, paths=2**14)
    forwards = 100 * np.exp(-0.03) * (1 + 0.03 / 252) ** np.arange(253)
    assert_price(result["asiancalloption"], forwards[:-1].mean())
    assert_price(result["asiancalloption1"], forwards[63::63].mean())
    assert_price(result["uocalloption"], fourier_heston(**HESTON))
    assert "'stockint' has no initial value and starts at zero." in result.notes


def test_the_papers_cheyette_listing_in_its_gaussian_limit(shared):
    script = read_script(shared / "paper" / "cheyette_caplet.sde")
    values = dict.fromkeys(script.inputs, 0.0) | {"mr": 0.03, "volbterm": 0.01, "measT": 1.25}
    loading = -np.expm1(-0.03 * 0.25) / 0.03
    values |= {"fixingtime": 1.0, "maturity": 1.25, "pf": 1.0, "khat": 1.0}
    values |= {"cx": loading, "cy": 0.5 * loading**2}
    deviation = loading * 0.01 * np.sqrt(-np.expm1(-0.06) / 0.06)
    exact = ql.blackFormula(ql.Option.Call, 1.0, 1.0, deviation)
    assert_price(price(script, values, paths=2**13)["caplet"], exact, bias=2e-4 * exact)
