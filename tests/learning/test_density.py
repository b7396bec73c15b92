import numpy as np
import pytest
import xarray as xr

from pdml_assets.errors import InputError
from pdml_assets.learning import Density, adaptive_density

BOX = Density.uniform(["a", "b"], [-1, 1], [1, 4])
PILOT = BOX.sample(4096, seed=0)


def pdf(density, points):
    marginals = zip(points.T, density.grid, density.density, strict=True)
    return np.prod([np.interp(*marginal) for marginal in marginals], axis=0)


def test_uniform_points_are_stratified_and_seeded():
    assert (np.histogram(PILOT[:, 1], 16, (1, 4))[0] == 256).all()
    np.testing.assert_array_equal(BOX.sample(100, seed=0), PILOT[:100])
    assert not np.isin(BOX.sample(100, seed=1), PILOT).any()
    np.testing.assert_allclose(pdf(BOX, PILOT), 1 / 6)


def test_density_and_samples_follow_the_inverse_magnitude():
    density = adaptive_density(BOX, PILOT, -PILOT[:, 1], over=["b"])
    np.testing.assert_allclose(pdf(density, PILOT), 0.5 / (PILOT[:, 1] * np.log(4)), rtol=0.02)
    levels = np.linspace(0.05, 0.95, 10)
    drawn = density.sample(4096, seed=1)
    np.testing.assert_allclose(np.quantile(drawn[:, 1], levels), 4**levels, rtol=2e-3)


def test_two_parameters_even_out_a_product():
    sizes = np.exp(PILOT[:, 0]) * PILOT[:, 1]
    evened = pdf(adaptive_density(BOX, PILOT, sizes, over=["a", "b"]), PILOT) * sizes
    np.testing.assert_allclose(evened, evened.mean(), rtol=0.03)


@pytest.mark.parametrize("sizes", [0 * PILOT[:, 0], PILOT[:, 0] > 0, np.exp(20 * PILOT[:, 0])])
def test_density_stays_positive_and_integrates_to_one(sizes):
    density = adaptive_density(BOX, PILOT, sizes, over=["a", "b"])
    assert (density.density.min(axis=1) > density.density.max(axis=1) / 51).all()
    np.testing.assert_allclose(np.trapezoid(density.density, density.grid), 1)
    drawn = density.sample(500, seed=2)
    assert ((drawn >= BOX.lower) & (drawn <= BOX.upper)).all()


def test_density_survives_zarr_exactly(tmp_path):
    density = adaptive_density(BOX, PILOT, PILOT[:, 1], over=["b"])
    density.to_dataset().to_zarr(tmp_path / "d.zarr", consolidated=False)
    loaded = Density.from_dataset(xr.open_zarr(tmp_path / "d.zarr", consolidated=False))
    assert loaded.names == ("a", "b")
    np.testing.assert_array_equal(loaded.sample(9, seed=3), density.sample(9, seed=3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Density.uniform(["a"], [1], [1]), "range of 'a'"),
        (lambda: Density.uniform(["a", "a"], [0], [1]), "once"),
        (lambda: BOX.sample(0, seed=1), "at least one"),
        (lambda: adaptive_density(BOX, PILOT, PILOT[:, 1], over=["B"]), "Did you mean 'b'"),
        (lambda: adaptive_density(BOX, PILOT, np.nan * PILOT[:, 1], over=["b"]), "not finite"),
        (lambda: adaptive_density(BOX, PILOT[:1], [1.0], over=["b"]), "do not cover"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
