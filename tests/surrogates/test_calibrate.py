import numpy as np
import pytest

from pdml_assets import learn
from pdml_assets.errors import InputError
from tests.surrogates.markets import EXAMPLES, RATE, black_scholes, heston_calls, rms

SPOTS = np.array([90.0, 100.0, 110.0])
EXACT = black_scholes(SPOTS, 0.25, 1.2)
CALLS = {"call": EXACT["call"]["price"]}
CONTRACTS = {"spot": SPOTS, "maturity": 1.2}


def test_two_payoffs_give_back_vol_and_maturity(lognormal):
    prices = {payoff: EXACT[payoff]["price"] for payoff in ("digital", "call")}
    weights = {"digital": 10, "call": 1}
    fit = lognormal.calibrate(prices, {"spot": SPOTS}, fit=["maturity", "vol"], weights=weights)
    assert fit.parameters == pytest.approx({"vol": 0.25, "maturity": 1.2}, rel=0.02)
    assert (fit.on_edge, fit.binding) == ({}, ())
    repriced = lognormal.price({"spot": SPOTS, **fit.parameters})
    for payoff, given in prices.items():
        assert fit.prices[payoff] == pytest.approx(repriced[payoff].price)
        assert fit.residuals[payoff] == pytest.approx(fit.prices[payoff] - given)


def test_a_quote_of_no_weight_is_priced_but_not_fitted(lognormal):
    prices = {"call": CALLS["call"] + [0, 2, 0]}
    fit = lognormal.calibrate(prices, CONTRACTS, fit=["vol"], weights=[1, 0, 1])
    assert fit.residuals["call"] == pytest.approx([0, -2, 0], abs=0.02)
    assert fit.rms_residual == pytest.approx(2 / np.sqrt(3), abs=0.02)


def test_edges_are_reported(lognormal):
    dear = {"call": black_scholes(SPOTS, 0.5, 1.2)["call"]["price"]}
    assert lognormal.calibrate(dear, CONTRACTS, fit=["vol"]).on_edge == {"vol": "upper"}
    fit = lognormal.calibrate(CALLS, CONTRACTS, fit=["vol"], bounds={"vol": (0.3, 0.35)})
    assert (fit.on_edge, fit.parameters) == ({"vol": "lower"}, pytest.approx({"vol": 0.3}))


def test_a_constraint_may_use_given_and_fixed_values(lognormal):
    binding = "vol**2*maturity <= 2*rate"
    fit = lognormal.calibrate(CALLS, CONTRACTS, fit=["vol"], constraints=[binding, "vol > 0.12"])
    assert fit.parameters["vol"] == pytest.approx(np.sqrt(2 * RATE / 1.2))
    assert fit.binding == (binding,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prices": CALLS["call"]}, "which payoff"),
        ({"prices": {"cal": 1}}, "Did you mean 'call'"),
        ({"prices": {"call": [1, np.nan, 2]}}, "missing"),
        ({"prices": {"call": [1, 2]}}, "do not broadcast"),
        ({"prices": {"call": CALLS["call"][:, None]}}, "one price for each contract"),
        ({"prices": {"call": 9}, "values": {"spot": 99}, "fit": ["vol", "maturity"]}, "1 cannot"),
        ({"values": {"spot": SPOTS}}, "maturity: it has no value"),
        ({"values": {**CONTRACTS, "maturity": 3}}, "maturity: 3 is outside"),
        ({"fit": []}, "names no input"),
        ({"fit": ["vol", "spot"]}, "spot: it has a value and is also to be fitted"),
        ({"weights": [1, -1, 1]}, "negative"),
        ({"weights": {"digital": 1}}, "same payoffs"),
        ({"bounds": {"vol": (0.2, 0.5)}}, r"vol: 0\.5 is outside"),
        ({"bounds": {"spot": (90, 95)}}, "'spot' is not fitted"),
        ({"constraints": ["vol - 0.2"]}, "not one inequality"),
        ({"constraints": ["vols < 0.2"]}, "Did you mean 'vol'"),
        ({"constraints": ["vol > 0.5"]}, r"no point was found in the ranges with vol > 0\.5"),
    ],
)
def test_bad_arguments_are_named(lognormal, change, message):
    with pytest.raises(InputError, match=message):
        lognormal.calibrate(**{"prices": CALLS, "values": CONTRACTS, "fit": ["vol"], **change})


STRIKES = np.linspace(85, 115, 7)
REVERSION = {"kappa": 2.0, "theta": 0.05}
FELLER = "2*kappa*theta >= xi**2"


@pytest.fixture(scope="module")
def heston():
    ranges = {"strike": (80, 120), "v0": (0.02, 0.08), "xi": (0.2, 0.6), "rho": (-0.8, -0.2)}
    values = {"spot": 100, "rate": RATE, "maturity": 1, **REVERSION}
    sizes = {"points": 256, "paths": 2048, "holdout_points": 16, "holdout_paths": 4096}
    return learn(EXAMPLES / "heston.sde", ranges, values, steps_per_year=32, **sizes)


@pytest.mark.parametrize("truth", [(0.04, 0.4, -0.6), (0.065, 0.3, -0.35)])
def test_heston_fitted_to_quantlib_is_repriced_by_quantlib(heston, truth):
    truth = dict(zip(["v0", "xi", "rho"], truth, strict=True))
    quotes = heston_calls(STRIKES, **truth, **REVERSION)
    fit = heston.calibrate(quotes, {"strike": STRIKES}, fit=list(truth), constraints=[FELLER])
    # A tenth of a point of volatility, at a vega of 38.
    assert rms(heston_calls(STRIKES, **fit.parameters, **REVERSION) - quotes) < 0.038
    assert fit.parameters["v0"] == pytest.approx(truth["v0"], rel=0.1)


def test_fellers_condition_holds_where_the_quotes_break_it(heston):
    quotes = heston_calls(STRIKES, v0=0.04, xi=0.58, rho=-0.6, **REVERSION)
    free, held = (
        heston.calibrate(quotes, {"strike": STRIKES}, fit=["v0", "xi", "rho"], constraints=rules)
        for rules in ([], [FELLER])
    )
    assert free.parameters["xi"] > 0.5
    assert (held.parameters["xi"], held.binding) == (pytest.approx(np.sqrt(0.2)), (FELLER,))
