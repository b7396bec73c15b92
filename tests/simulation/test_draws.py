import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from pdml_assets.errors import InputError
from pdml_assets.simulation import normals
from pdml_assets.simulation.draws import inverse_normal
from pdml_assets.simulation.sobol import MAX_DIMENSIONS, Sobol, direction_numbers

KINDS = ["sobol", "pseudo"]


def test_direction_numbers_give_scipys_points():
    engine = qmc.Sobol(MAX_DIMENSIONS, scramble=False, bits=32)
    points = (engine.random_base2(14) * 2**32).astype(np.uint32)
    # In Gray-code order, point 2**(k + 1) - 1 is the k-th direction number alone.
    np.testing.assert_array_equal(direction_numbers()[:, :14].T, points[2 ** np.arange(1, 15) - 1])


def test_scrambled_points_are_still_a_net():
    sobol = Sobol(40, np.random.default_rng(1), block_bits=9)
    points = np.hstack([sobol.block(2), sobol.block(3)])
    assert (np.sort(points >> 22, axis=1) == np.arange(1024)).all()
    assert len({*zip(points[0] >> 27, points[1] >> 27, strict=True)}) == 1024


def test_the_inverse_normal_is_accurate_to_the_last_tail():
    bits = np.concatenate([np.arange(0, 2**32, 40_009), 2**31 + np.arange(-50, 50)]).astype("u4")
    found = np.empty(len(bits), np.float32)
    inverse_normal(bits, found)
    np.testing.assert_allclose(found, ndtri((bits.view("i4") + 0.5) / 2**32 + 0.5), atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("steps", [7, 600])
def test_draws_are_independent_standard_normals(kind, steps):
    paths = 4096
    draws = normals(kind, seed=1, steps=steps, factors=2, paths=paths).reshape(-1, paths)
    chosen = draws[:: max(len(draws) // 30, 1)]
    standard_error = 1 / np.sqrt(paths)
    assert np.abs(chosen.mean(axis=1)).max() < 4 * standard_error
    assert np.abs(np.cov(chosen) - np.eye(len(chosen))).max() < 4 * np.sqrt(2) * standard_error
    tail = ndtr(-3.0)
    assert abs((draws > 3).mean() - tail) < 4 * np.sqrt(tail / draws.size)


@pytest.mark.parametrize("kind", KINDS)
def test_the_batch_size_does_not_change_the_paths(kind):
    size = {"seed": (3, 1), "steps": 9, "factors": 2}
    pieces = [(0, 1), (1, 700), (701, 1299)]
    batches = [normals(kind, first_path=first, paths=count, **size) for first, count in pieces]
    whole = normals(kind, paths=2000, dtype="float32", **size)
    np.testing.assert_array_equal(np.concatenate(batches, axis=-1), whole)


@pytest.mark.parametrize("kind", KINDS)
def test_seeds_are_independent(kind):
    count = 300
    seeds = [*range(count), *((seed, 0) for seed in range(count))]
    ends = np.array([normals(kind, seed=s, steps=1, factors=1, paths=1).item() for s in seeds])
    assert abs(ends.std() - 1) < 4 / np.sqrt(4 * count)
    assert abs(np.corrcoef(ends.reshape(2, count))[0, 1]) < 4 / np.sqrt(count)


@pytest.mark.parametrize("steps", [50, 200])
def test_sobol_serves_every_factor_far_better_than_chance(steps):
    paths = 4096
    ends = normals(seed=2, steps=steps, factors=3, paths=paths).sum(axis=0) / np.sqrt(steps)
    errors = np.maximum(ends, 0).mean(axis=1) - 1 / np.sqrt(2 * np.pi)
    assert np.abs(errors).max() < 0.3 * np.maximum(ends, 0).std() / np.sqrt(paths)


@pytest.mark.parametrize("fault", [{"kind": "sobel"}, {"seed": -1}, {"first_path": 2**32}])
def test_bad_requests_are_refused(fault):
    with pytest.raises(InputError):
        normals(**{"seed": 1, "steps": 1, "factors": 1, "paths": 1, **fault})
