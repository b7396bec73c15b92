from functools import partial
from random import Random

import numpy as np
import pytest
from scipy.special import ndtr

from pdml_assets.engine import Piecewise, evaluate_formula, price
from pdml_assets.engine.program import evaluate
from pdml_assets.script import ScriptError, differentiate, graph, parse_formula, parse_script
from tests.engine.scripts import (
    CALL,
    DISCOUNTED,
    LOGNORMAL,
    MARKET,
    assert_greek,
    assert_price,
    black_scholes,
    slope,
)
from tests.script.random_trees import random_tree, show

# Allowed for the width of the ramps that stand in for jumps.
SMOOTHING_BIAS = 0.005


def priced(text, values, greeks, **options):
    options = {"paths": 2**16, "steps_per_year": 2, **options}
    return price(parse_script(text), values, greeks=greeks, **options)


def test_tangents_of_random_expressions_match_finite_differences():
    random, compared = Random(4), 0
    values = dict(zip("xy", np.random.default_rng(4).uniform(0.1, 1.9, (2, 20)), strict=True))
    for _ in range(300):
        formula = parse_formula(show(random_tree(random, ["x", "y"], 3)), "tree")
        tangents = differentiate([formula.node], lambda n: graph.constant(n.value == "x"))
        (found,) = evaluate(tuple(tangents), lambda node: values[node.value])
        function = partial(lambda formula, **at: evaluate_formula(formula, at), formula)
        with np.errstate(all="ignore"):
            coarse, fine = (
                slope(function, values, "x", bump) + np.zeros(20) for bump in (1e-5, 1e-6)
            )
            settled = (abs(coarse - fine) < 1e-6) & (abs(function(**values)) < 1e4)
        found = np.broadcast_to(found, 20)
        np.testing.assert_allclose(found[settled], fine[settled], atol=1e-5, err_msg=formula.text)
        compared += np.count_nonzero(fine[settled])
    assert compared > 1000


def test_black_scholes_greeks_in_every_input():
    result = priced(CALL, MARKET, list(MARKET))
    assert result.notes == ()
    for name in MARKET:
        assert_greek(result["call"], name, slope(black_scholes, MARKET, name))


def test_the_greek_in_a_sampling_time():
    text = LOGNORMAL + "T: p pays positivepart(stock - 1.05*stock[start])" + DISCOUNTED
    result = priced(text, {**MARKET, "start": 0.4}, ["start", "T"])["p"]
    theta = slope(black_scholes, {**MARKET, "T": 1.1}, "T")
    assert_greek(result, "start", -theta)
    assert_greek(result, "T", theta)


def test_greeks_with_piecewise_volatility():
    def exact(shift, T):
        variance = 0.5 * (0.1 + shift) ** 2 + (T - 0.5) * (0.3 + shift) ** 2
        return black_scholes(**{**MARKET, "vol": np.sqrt(variance / T), "T": T})

    result = priced(CALL, {**MARKET, "vol": Piecewise([0.5, 4], [0.1, 0.3, 1])}, ["vol", "T"])
    assert_greek(result["call"], "vol", slope(exact, {"shift": 0, "T": 1.5}, "shift"))
    assert_greek(result["call"], "T", slope(exact, {"shift": 0, "T": 1.5}, "T"))


def test_the_correlation_greek_of_an_exchange_option():
    text = """
    d_x = -0.02*d_t + 0.2*d_W
    d_y = -0.045*d_t + 0.3*d_Z
    d_W*d_Z = rho
    1: p pays positivepart(exp(x) - exp(y))
    """

    def margrabe(rho):
        return 2 * ndtr(0.5 * np.sqrt(0.13 - 0.12 * rho)) - 1

    result = priced(text, {"rho": 0.4}, ["rho"])["p"]
    assert_price(result, margrabe(0.4))
    assert_greek(result, "rho", slope(margrabe, {"rho": 0.4}, "rho"))


@pytest.mark.parametrize(
    "amount",
    [
        "1 if stock > strike else 0",
        "not log(stock/strike) <= 0",
        "strike < stock < 1e6",
        "stock > strike or stock < 1e-6",
        "(stock >= strike) == 1",
    ],
)
def test_digital_greeks_are_smoothed_and_values_are_not(amount):
    text = LOGNORMAL + f"T: p pays {amount}" + DISCOUNTED
    digital = partial(black_scholes, digital=True)
    result = priced(text, MARKET, ["spot", "strike", "vol"])
    assert result["p"].price == priced(text, MARKET, [])["p"].price
    assert "smoothed" in result.notes[0]
    assert_price(result["p"], digital(**MARKET))
    for name in result["p"].greeks:
        assert_greek(result["p"], name, slope(digital, MARKET, name), SMOOTHING_BIAS)


def survival(barrier, vol, steps=12):
    """The chance that a monthly random walk stays below a barrier, by quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    levels, weights = barrier - 3 * (1 - nodes), 3 * weights

    def density(move):
        return np.exp(-0.5 * steps * (move / vol) ** 2) * np.sqrt(steps / (2 * np.pi)) / vol

    alive = density(levels)
    for _ in range(steps - 1):
        alive = density(levels[:, None] - levels) @ (weights * alive)
    return weights @ alive


BARRIERS = [
    ("s = max(s, x_new)\ninit: s = 0", "s < barrier"),
    ("s = s*(x_new < barrier)\ninit: s = 1", "s"),
    ("s = 0 if x_new >= barrier else s\ninit: s = 1", "1 if s else 0"),
    ("s = s and x_new < barrier\ninit: s = 1", "s > 0"),
    ("s = max(s, x_new > barrier)\ninit: s = 0", "s < 0.5"),
    ("s = s + (x_new > barrier)\ninit: s = 0", "s == 0"),
    ("s = 1 if s > 0 or x_new > barrier else 0\ninit: s = 0", "1 - s"),
]


@pytest.mark.parametrize(("latch", "amount"), BARRIERS)
def test_barrier_greeks_however_the_barrier_is_written(latch, amount):
    values = {"barrier": 0.6, "vol": 0.8}
    text = f"d_x = vol*d_W\n{latch}\n1: p pays {amount}"
    result = priced(text, values, list(values), steps_per_year=12, paths=2**21)
    assert any("smoothed" in note for note in result.notes)
    assert_price(result["p"], survival(**values))
    for name in values:
        assert_greek(result["p"], name, slope(survival, values, name), SMOOTHING_BIAS)


@pytest.mark.parametrize("backend", ["native", "numpy", "tensorflow"])
def test_roots_of_zero_and_branches_not_taken_have_finite_derivatives(backend):
    text = """
    d_x = vol*d_W
    root = sqrt(positivepart(x_new)) + positivepart(x_new)**0.7
    guarded = x_new*log(x_new) if x_new > 0 else 0
    init: root = sqrt(positivepart(-vol))
    init: guarded = 0
    1: a pays root
    1: b pays guarded
    1: c pays x*x*sqrt(x) if x > 0 else 0
    """
    options = {"steps_per_year": 1, "paths": 2**14, "backend": backend}
    result = priced(text, {"vol": 1.0}, ["vol"], **options)
    up, down = (priced(text, {"vol": 1 + bump}, [], paths=2**18) for bump in (1e-4, -1e-4))
    for name in result:
        assert_greek(result[name], "vol", (up[name].price - down[name].price) / 2e-4)
    assert any("'guarded' has a branch" in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "values", "greek", "words"),
    [
        (CALL, {**MARKET, "vol": lambda time: 0.2 + time}, "T", "slope of 'vol' in time"),
        (CALL, {**MARKET, "vol": Piecewise([1.5], [0.1, 0.2])}, "T", "coincides"),
        (CALL, {**MARKET, "T": 0.0}, "T", "coincides"),
        ("d_x = (t < end)*d_W\n1: p pays x*x", {"end": 0.5}, "end", "switches"),
        ("d_x = (t < 0.5)*d_W\nT: p pays x*x", {"T": 1.0}, "T", "switches"),
        ("d_x = d_W + d_Z\nd_W*d_Z = rho\n1: p pays x*x", {"rho": 1.0}, "rho", "singular"),
    ],
)
def test_a_greek_that_would_be_wrong_is_refused(text, values, greek, words):
    with pytest.raises(ScriptError, match=words):
        priced(text, values, [greek])
