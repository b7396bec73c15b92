import numpy as np
from scipy.stats import norm

from pdml_assets.engine import price
from pdml_assets.experiments import paper_setup, pricing


def test_with_a_constant_volatility_the_caplet_has_the_hull_white_price():
    b, kappa, strike, tenor = 0.01, 0.03, 0.03, paper_setup.TENOR_YEARS
    values = paper_setup.PAPER_VALUES | {"a": 0.0, "b": b, "eta": 0.0, "strike": strike}
    (found,) = price(
        paper_setup.caplet_script(), values, paths=2**16, steps_per_year=128, backend="numpy"
    ).values()
    deviation = b * -np.expm1(-kappa * tenor) / kappa * np.sqrt(-np.expm1(-2 * kappa) / (2 * kappa))
    growth, struck = 1 + tenor * paper_setup.FORWARD, 1 + tenor * strike
    d = np.log(growth / struck) / deviation + deviation / 2
    exact = growth * norm.cdf(d) - struck * norm.cdf(d - deviation)
    assert abs(found.price - exact) < 4 * found.stderr


def test_the_ground_truth_pairs_each_point_with_its_own_price_and_derivatives():
    study = pricing.Study("", {"b": (0.008, 0.02, 2), "strike": (0.02, 0.03, 3)})
    truth = pricing.ground_truth(study, 2**15)
    rows = zip(study.points, truth["mean"].to_numpy(), truth["stderr"].to_numpy(), strict=True)
    for (b, strike), mean, stderr in rows:
        values = paper_setup.PAPER_VALUES | {"b": b, "strike": strike}
        (alone,) = price(
            paper_setup.caplet_script(), values, paths=2**13, steps_per_year=12, greeks=study.names
        ).values()
        noise = np.hypot(stderr, [alone.stderr, *alone.greek_stderrs.values()])
        assert (np.abs(mean - [alone.price, *alone.greeks.values()]) < 5 * noise).all()
