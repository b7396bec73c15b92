import numpy as np
import pytest
from scipy.stats import qmc

from pdml_assets.engine import sample
from pdml_assets.script import ScriptError, parse_script
from tests.engine.scripts import CALL, DISCOUNTED, LOGNORMAL, MARKET, black_scholes, slope


def box(points):
    vol, strike, maturity = qmc.Sobol(3, rng=1).random(points).T
    return {**MARKET, "vol": 0.1 + 0.3 * vol, "strike": 90 + 20 * strike, "T": 0.5 + maturity}


def sampled(values, text=CALL, **options):
    return sample(parse_script(text), values, steps_per_year=2, **options)


def test_the_stated_noise_is_the_noise():
    values = box(512)
    result = sampled(values, paths=1000, draws="pseudo", greeks=["vol", "T"])
    scores = [(result.mean["call"] - black_scholes(**values)) / result.stderr["call"]]
    for name, found in result.derivative["call"].items():
        error = found - slope(black_scholes, values, name)
        scores.append(error / result.derivative_stderr["call"][name])
    assert np.abs(np.std(scores, axis=1) - 1).max() < 4 / np.sqrt(2 * 512)
    assert np.abs(np.mean(scores, axis=1)).max() < 4 / np.sqrt(512)


@pytest.mark.parametrize("paths", [256, 5000])
def test_sobol_points_beat_their_stated_noise(paths):
    values = box(64)
    result = sampled(values, paths=paths)
    scores = (result.mean["call"] - black_scholes(**values)) / result.stderr["call"]
    assert np.sqrt(np.mean(scores**2)) < 0.4


@pytest.mark.parametrize("paths", [1, 2])
def test_single_paths_are_independent_of_their_points(paths):
    values = box(2**14)
    result = sampled(values, paths=paths)
    errors = result.mean["call"] - black_scholes(**values)
    assert np.isnan(result.stderr["call"]).all() == (paths == 1)
    for name in ("vol", "strike", "T"):
        for half in (values[name] < values[name].mean(), values[name] > values[name].mean()):
            assert abs(errors[half].mean()) < 4 * errors[half].std() / np.sqrt(half.sum())


def test_dates_may_fall_in_another_order_at_each_point():
    maturities = np.array([2.0, 0.25, 1.0, 0.0, 0.5])
    result = sampled({"T": maturities}, "d_c = d_t\nT: p pays c\n1: q pays c[T/2]", paths=3)
    np.testing.assert_allclose([result.mean["p"], result.mean["q"]], [maturities, maturities / 2])


def test_digital_derivatives_over_a_box():
    values = box(64)
    result = sampled(
        values, LOGNORMAL + "T: p pays stock > strike" + DISCOUNTED, paths=4096, greeks=["spot"]
    )
    exact = slope(lambda **at: black_scholes(**at, digital=True), values, "spot")
    assert (
        abs(result.derivative["p"]["spot"] - exact) < 4 * result.derivative_stderr["p"]["spot"]
    ).all()


@pytest.mark.parametrize("draws", ["sobol", "pseudo"])
@pytest.mark.parametrize("paths", [1, 600])
def test_neither_the_batch_nor_the_back_end_changes_the_paths(monkeypatch, draws, paths):
    values = {**MARKET, "vol": np.linspace(0.1, 0.3, 11), "strike": 50.0}
    usual = sampled(values, paths=paths, draws=draws).mean["call"]
    monkeypatch.setattr("pdml_assets.engine.numpy_backend._LANES", 256)
    other = sampled(values, paths=paths, draws=draws, backend="tensorflow").mean["call"]
    np.testing.assert_allclose(other, usual, rtol=1e-6)


def test_a_broken_point_is_named():
    with pytest.raises(ScriptError, match="for instance at spot=-1"):
        sampled({**MARKET, "spot": [100.0, -1.0]}, paths=4)
