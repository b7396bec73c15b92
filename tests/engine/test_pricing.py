import tracemalloc

import numpy as np
import pytest

from pdml_assets.engine import Piecewise, price
from pdml_assets.errors import InputError
from pdml_assets.script import parse_script
from tests.engine.scripts import (
    CALL,
    DISCOUNTED,
    LOGNORMAL,
    MARKET,
    assert_price,
    black_scholes,
    documented,
)


def priced(text, values=MARKET, **options):
    return price(parse_script(text), values, **{"paths": 2**14, "steps_per_year": 4, **options})


@pytest.mark.parametrize("draws", ["sobol", "pseudo"])
def test_standard_errors_are_honest(draws):
    count = 60
    calls = [priced(CALL, paths=1001, draws=draws, seed=seed)["call"] for seed in range(count)]
    errors = np.array([call.price for call in calls]) - black_scholes(**MARKET)
    stated = np.sqrt(np.mean([call.stderr**2 for call in calls]))
    assert abs(errors.mean()) < 4 * stated / np.sqrt(count)
    assert abs(errors.std() / stated - 1) < 4 / np.sqrt(2 * count)


def test_put_call_parity_and_the_three_ways_to_discount():
    result = priced(
        CALL
        + "d_account = rate*d_t\n"
        + "T: put pays positivepart(strike - stock[t]) numeraire exp(account)\n"
        + "T: forward pays exp(-rate*T)*(stock - strike) nodiscount"
    )
    assert result["call"].price - result["put"].price == pytest.approx(result["forward"].price)
    assert_price(result["call"], black_scholes(**MARKET))


def test_sampling_times_land_on_the_grid_exactly():
    result = priced(
        "d_clock = d_t\nlate = clock + t + curve\n"
        "T: p pays clock[0.123] + 10*late[t/7] + 100*clock[0] + clock[0.1*3] - clock[0.3]\n"
        "0.77: q pays late\n0: now pays 5 + clock",
        {"T": 1.5, "curve": lambda time: time},
    )
    expected = {"p": 0.123 + 30 * 1.5 / 7, "q": 3 * 0.77, "now": 5}
    assert {name: each.price for name, each in result.items()} == pytest.approx(expected, abs=1e-13)


def test_a_forward_start_option():
    text = LOGNORMAL + "T: p pays positivepart(stock - 1.05*stock[0.37])" + DISCOUNTED
    assert_price(priced(text)["p"], black_scholes(**{**MARKET, "T": 1.5 - 0.37}))


def test_piecewise_inputs_and_curves():
    pieces = Piecewise([0.3, 1.1, 7.0], [0.1, 0.35, 0.2, 9.0])
    variance = 0.3 * 0.1**2 + 0.8 * 0.35**2 + 0.4 * 0.2**2
    text = (
        LOGNORMAL + "d_i = rate*d_t\nT: call pays positivepart(stock - strike) discountby exp(-i)"
    )
    result = priced(text, {**MARKET, "vol": pieces, "rate": lambda time: 0.04 * time})
    assert_price(result["call"], black_scholes(**{**MARKET, "vol": np.sqrt(variance / 1.5)}))


def test_correlations_that_depend_on_time_and_state():
    result = priced(
        "d_x = d_W\nd_y = d_Z\nd_z = 0.6*d_V + 0.8*d_W\nd_W*d_Z = 0.5*u*(t < 0.5)\nd_V*d_Z = -0.3\n"
        "init: u = uniform()\n1: xy pays x*y\n1: yz pays y*z\n1: yy pays y*y",
        {},
        paths=2**18,
    )
    for name, expected in {"xy": 0.125, "yz": 0.8 * 0.125 - 0.18, "yy": 1.0}.items():
        assert_price(result[name], expected)


def test_perfect_correlation_is_allowed():
    result = priced("d_x = d_W + d_Z\nd_y = d_V\nd_W*d_Z = rho\n1: p pays abs(x)", {"rho": -1})
    assert result["p"].price == 0


def test_random_initial_values_are_independent_and_can_be_shared():
    text = "d_x = d_W\ninit: x = y + normal()\ninit: y = 2*normal()\n1: xx pays x*x\n1: xy pays x*y"
    result = priced(text, {})
    assert_price(result["xx"], 6.0)
    assert_price(result["xy"], 4.0)


def test_euler_converges_at_first_order():
    text = "d_x = x*d_t\ninit: x = 1\n1: p pays x"
    errors = [np.e - priced(text, {}, paths=2, steps_per_year=n)["p"].price for n in (100, 200)]
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("draws", ["sobol", "pseudo"])
def test_the_batch_size_does_not_change_the_result(monkeypatch, draws):
    usual = priced(CALL, paths=9999, draws=draws, greeks=["vol"])["call"]
    monkeypatch.setattr("pdml_assets.engine.native.backend._MOST_WORK", 1e4)
    found = priced(CALL, paths=9999, draws=draws, greeks=["vol"])["call"]
    assert (found.price, found.stderr) == pytest.approx((usual.price, usual.stderr), rel=1e-10)
    assert found.greeks == pytest.approx(usual.greeks, rel=1e-12)


@pytest.mark.parametrize("other", ["native", "tensorflow"])
def test_the_back_ends_give_the_same_prices(other):
    text = CALL + "init: x0 = normal()\nT: p pays stock[0.5] > stock*exp(0.1*x0)"
    plain, compiled = (
        priced(text, paths=5000, greeks=["vol", "T"], backend=backend)
        for backend in ("numpy", other)
    )
    for name in plain:
        assert compiled[name].price == pytest.approx(plain[name].price, rel=1e-12)
        assert compiled[name].greeks == pytest.approx(plain[name].greeks, rel=1e-9)


def test_memory_does_not_grow_with_the_paths():
    peaks = []
    for paths in (2**20, 2**20, 2**24):
        tracemalloc.start()
        priced(CALL, paths=paths)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2 * peaks[1]


PAIR = "d_x = d_W\nd_y = d_Z\n1: p pays x*y\n"
REFUSALS = [
    (CALL, {k: v for k, v in MARKET.items() if k != "vol"}, r":2:19: 'vol' .*--set vol="),
    (CALL.replace("(stock -", "(stok -"), MARKET, "Did you mean 'stock'"),
    (CALL.replace("strike", "strikes"), MARKET, "Did you mean 'strike'"),
    (CALL, {**MARKET, "stock": 1.0}, "cannot also be given a value"),
    (CALL, {**MARKET, "vol": np.nan}, "not finite"),
    (CALL, {**MARKET, "vol": "high"}, "not a number"),
    (CALL, {**MARKET, "vol": [0.1, 0.2]}, r"sample\(\)"),
    (CALL, {**MARKET, "vol": Piecewise([2, 1], [1, 2, 3])}, "do not increase"),
    (CALL, {**MARKET, "vol": Piecewise([1], [1])}, "1 values for 1 times"),
    (CALL, {**MARKET, "vol": lambda time: np.where(time < 1, 0.2, np.inf)}, "at time 1.125"),
    (CALL, {**MARKET, "T": -1.0}, "this time is -1"),
    (CALL, {**MARKET, "T": 20250101.0}, "maturities are in years"),
    (CALL, {**MARKET, "T": lambda time: time}, "cannot itself depend on time"),
    (CALL + "1: p pays stock[T]", MARKET, "after the maturity of 'p'"),
    (LOGNORMAL, MARKET, "no payoff"),
    (PAIR + "d_W*d_Z = rho", {"rho": 1.2}, ":4:1: the correlations are not positive"),
    (PAIR + "d_W*d_Z = 2*t", {}, ":4:1: the correlations are not positive"),
    (PAIR + "d_W*d_Z = x/2", {}, ":4:1: the correlations are not positive"),
    ("d_v = sqrt(v)*d_W\ninit: v = 0.1\n1: p pays v > 0", {}, ":1:1: 'v' is not finite"),
    ("d_x = d_W\n1: p pays positivepart(log(x + 3))", {}, ":2:4: 'p' is not finite"),
]


@pytest.mark.parametrize(("text", "values", "words"), REFUSALS)
def test_an_error_rather_than_a_wrong_price(text, values, words):
    with pytest.raises(InputError, match=words):
        priced(text, values)


@pytest.mark.parametrize(
    "option",
    [{"paths": 1}, {"paths": 1e4}, {"steps_per_year": 0}, {"greeks": ["x"]}, {"backend": "jax"}],
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=f"^{next(iter(option))}: "):
        priced(CALL, **option)


def test_the_manuals_examples_run():
    for text in documented("language.md", "sde"):
        script = parse_script(text)
        result = price(script, dict.fromkeys(script.inputs, 0.5), paths=64, steps_per_year=8)
        assert list(result) == list(dict(script.amounts()))
    session = {}
    for code in documented("simulation.md", "python"):
        exec(code, session)
    assert_price(session["call"], black_scholes(100, 0.2, 0.03, 105, 1.5), bias=0.01)
