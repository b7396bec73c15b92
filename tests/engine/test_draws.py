import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from pdml_assets.engine import Draws
from pdml_assets.engine.draws import Dimensions
from pdml_assets.engine.native.backend import make_normals
from pdml_assets.engine.native.ir import Function
from pdml_assets.engine.native.jit import VECTORS, VECTORS_VARIABLE, compiled, processor
from pdml_assets.engine.native.normals import inverse_normal, tail_log, threefry
from pdml_assets.engine.sobol import MAX_DIMENSIONS, direction_numbers
from pdml_assets.errors import InputError

KINDS = ["sobol", "pseudo"]


def normals(kind="sobol", *, seed, steps, factors, paths, first_path=0, halved=False):
    draws, wanted = Draws(seed, paths, kind, halved=halved), range(first_path, first_path + paths)
    made = make_normals(draws, Dimensions(steps, factors), range(1), wanted)
    return made.reshape(steps, factors, paths).astype(float)


def run(function, *arrays):
    compiled(str(function), processor()).function(len(arrays))(*(a.ctypes.data for a in arrays))


def test_direction_numbers_give_scipys_points():
    engine = qmc.Sobol(MAX_DIMENSIONS, scramble=False, bits=32)
    points = (engine.random_base2(14) * 2**32).astype(np.uint32)
    # In Gray-code order, point 2**(k + 1) - 1 is the k-th direction number alone.
    np.testing.assert_array_equal(direction_numbers()[:, :14].T, points[2 ** np.arange(1, 15) - 1])


def test_scrambled_points_are_still_a_net():
    made = normals(seed=1, steps=1, factors=40, paths=1024, first_path=3072)[0]
    # Single precision may move a point that lies on a cell's edge.
    assert np.abs(np.sort(ndtr(made)) * 1024 - 0.5 - np.arange(1024)).max() < 0.501
    assert len({*map(tuple, (ndtr(made[:2].T) * 32).astype(int))}) >= 1023


@pytest.mark.parametrize("vectors", VECTORS)
def test_the_inverse_normal_is_accurate_to_the_last_tail(monkeypatch, vectors):
    monkeypatch.setenv(VECTORS_VARIABLE, vectors)
    tail = np.geomspace(1, 2**31, 16_384).astype("u4") - 1
    words = np.concatenate([np.arange(0, 2**32, 32_768).astype("u4") + 12_345, tail, ~tail])
    function = Function("ptr", "ptr")
    with function.loop(0, len(words), 16) as at:
        word = function.arguments[0].load("i32", at, 16)
        function.arguments[1].store(inverse_normal(word, tail_log(word)), at)
    found = np.empty(len(words), np.float32)
    run(function, words, found)
    np.testing.assert_allclose(found, ndtri((words + 0.5) / 2**32), atol=3e-6, rtol=0)


@pytest.mark.parametrize(
    ("word", "published"),
    [(0, "9c6ca96a e17eae66 fc10ecd4 5256a7d8"), (-1, "2a881696 57012287 f6c7446e a16a6732")],
)
def test_threefry_gives_the_known_answers_of_random123(word, published):
    function, found = Function("ptr"), np.empty(4, np.uint32)
    given = [function.constant(word, "i32")] * 4
    for at, value in enumerate(threefry(given, given)):
        function.arguments[0].store(value, at)
    run(function, found)
    assert " ".join(f"{each:08x}" for each in found) == published


def test_halved_steps_follow_the_same_brownian_paths():
    size = {"seed": 5, "factors": 2, "paths": 4096}
    wholes, halves = normals(steps=37, **size), normals(steps=74, halved=True, **size)
    np.testing.assert_allclose((halves[::2] + halves[1::2]) / np.sqrt(2), wholes, atol=1e-5)
    assert np.abs(halves.var(axis=-1) - 1).max() < 5 * np.sqrt(2 / 4096)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("vectors", VECTORS[1:])
def test_every_instruction_set_makes_the_same_draws(monkeypatch, kind, vectors):
    size = {"seed": 5, "steps": 21, "factors": 3, "paths": 500}
    usual = normals(kind, **size)
    monkeypatch.setenv(VECTORS_VARIABLE, vectors)
    np.testing.assert_allclose(normals(kind, **size), usual, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("steps", [7, 600])
def test_draws_are_independent_standard_normals(kind, steps):
    # The paths of one net are not independent, so errors are measured between seeds.
    parts = [normals(kind, seed=s, steps=steps, factors=2, paths=64) for s in range(256)]
    draws = np.reshape(parts, (256, -1, 64))
    chosen = draws[:, :: max(steps // 10, 1)]
    products = chosen @ chosen.swapaxes(1, 2) / 64 - np.eye(chosen.shape[1])
    for errors in (chosen.mean(axis=2), products, (draws > 3).mean(axis=(1, 2)) - ndtr(-3.0)):
        assert (np.abs(errors.mean(axis=0)) < 5 * errors.std(axis=0) / 16).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_batch_size_does_not_change_the_paths(kind):
    size = {"seed": (3, 1), "steps": 9, "factors": 2}
    pieces = [(0, 1), (1, 700), (701, 1299)]
    batches = [normals(kind, first_path=first, paths=count, **size) for first, count in pieces]
    whole = normals(kind, paths=2000, **size)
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


@pytest.mark.parametrize("fault", [{"kind": "sobel"}, {"seed": -1}, {"paths": 2**32 + 1}])
def test_bad_requests_are_refused(fault):
    with pytest.raises(InputError):
        normals(**{"seed": 1, "steps": 1, "factors": 1, "paths": 1, **fault})
