from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pdml_assets.errors import InputError
from pdml_assets.learning import Samples, train
from tests.learning.functions import axes, curve, exact_samples, points, relative_error, slopes

RECIPES = {
    "levenberg_marquardt": {"steps": 30, "hidden": (32,)},
    "soap": {"steps": 800, "trainer": "soap"},
    "adam": {"steps": 2500, "trainer": "adam"},
}
QUICK = RECIPES["levenberg_marquardt"]


@pytest.mark.parametrize(
    ("recipe", "limit"),
    [({}, 1e-3), (QUICK, 1e-3), (RECIPES["soap"], 5e-3), (RECIPES["adam"], 3e-2)],
)
def test_trainers_learn_values_and_derivatives(recipe, limit):
    network = train(exact_samples(128), **recipe)
    x = 0.9 * points(200, seed=5)
    expected = slopes(x, axes(200)).swapaxes(1, 2)
    assert relative_error(network) < limit
    assert np.linalg.norm(network.jacobian(x)[1] - expected) < 3 * limit * np.linalg.norm(expected)


@pytest.mark.parametrize("recipe", RECIPES.values(), ids=RECIPES)
def test_derivatives_help_on_few_noisy_samples(recipe):
    x, rng = points(96), np.random.default_rng(1)
    values = curve(x) + 0.03 * rng.normal(size=(96, 1))
    derivatives = slopes(x, axes(96)) + 0.03 * rng.normal(size=(96, 3, 1))
    with_derivatives = relative_error(train(Samples(x, values, derivatives), **recipe))
    assert with_derivatives < 0.7 * relative_error(train(Samples(x, values), **recipe))


@pytest.mark.parametrize("kind", ["indices", "tangents"])
def test_partial_sets_and_tangents_help(kind):
    x = points(24)
    random = np.random.default_rng(2).normal(size=(24, 2, 3)) * [[1e3], [1e-3]]
    tangents, directions = (axes(24, [2, 0]), [2, 0]) if kind == "indices" else (random, random)
    partial = train(Samples(x, curve(x), slopes(x, tangents), directions), **QUICK)
    assert relative_error(partial) < 0.3 * relative_error(train(Samples(x, curve(x)), **QUICK))


@pytest.mark.parametrize("trainer", ["levenberg_marquardt", "soap"])
def test_measured_noise_disarms_heavy_tailed_labels(trainer):
    x, rng = points(128), np.random.default_rng(3)
    noise = np.full((128, 3, 1), 1e-3)
    noise[:, 2] = 0.01 * np.abs(rng.standard_cauchy((128, 1))) ** 1.5
    derivatives = slopes(x, axes(128)) + noise * rng.normal(size=noise.shape)
    weighted = Samples(x, curve(x), derivatives, value_noise=1e-3, derivative_noise=noise)
    error = relative_error(train(weighted, **RECIPES[trainer]))
    assert error < 5e-3
    assert error < 0.2 * relative_error(
        train(Samples(x, curve(x), derivatives), **RECIPES[trainer])
    )


@pytest.mark.parametrize("noise", [None, 1e-12])
def test_a_nearly_zero_label_gets_no_huge_weight(noise):
    x, idle = points(128), np.random.default_rng(4).normal(size=(128, 1))
    labels = np.concatenate([slopes(x, axes(128)), np.full((128, 1, 12), 1e-12)], axis=1)
    samples = Samples(np.hstack([x, idle]), curve(x), labels, derivative_noise=noise)
    network = train(samples, **QUICK)
    assert relative_error(lambda x: network(np.hstack([x, x[:, :1]]))) < 2e-3


def test_noise_is_smoothed_rather_than_fitted():
    x = points(256)
    noisy = curve(x) + 0.05 * np.random.default_rng(5).normal(size=(256, 12))
    assert np.std(train(Samples(x, noisy), **QUICK)(x) - curve(x)) < 0.3 * 0.05


def test_samples_of_zero_weight_are_ignored():
    x, weights = points(256), np.arange(256) % 2
    spoilt = curve(x) + 1 - weights[:, None]
    assert relative_error(train(Samples(x, spoilt, weights=weights), **QUICK)) < 3e-3


def test_units_and_constant_columns_do_not_matter():
    def inputs(x):
        return np.hstack([x * [1e-6, 1, 1e4] + [0, 100, 0], np.full((len(x), 1), 0.1)])

    x, units = points(128), np.logspace(-9, 3, 12)
    values = np.hstack([curve(x) * units, np.full((128, 1), 0.7)])
    network = train(Samples(inputs(x), values), common_scale=False, **QUICK)
    assert relative_error(lambda x: network(inputs(x))[:, :-1] / units) < 3e-3
    np.testing.assert_allclose(network(inputs(x))[:, -1], 0.7)


@pytest.mark.parametrize("trainer", ["levenberg_marquardt", "soap"])
@pytest.mark.parametrize("level", [0.0, 0.3])
def test_a_constant_is_learnt(trainer, level):
    network = train(Samples(points(16), np.full((16, 2), level)), trainer=trainer, steps=20)
    np.testing.assert_allclose(network(points(4, seed=1)), level, atol=1e-9)


@pytest.mark.parametrize("trainer", RECIPES)
def test_a_seed_gives_the_same_bytes_in_any_thread(trainer):
    def weights(seed):
        network = train(exact_samples(300), trainer=trainer, steps=5, seed=seed)
        return network.to_dataset()["weights"].to_numpy().tobytes()

    with threadpool_limits(1):
        alone = weights(1)
    with threadpool_limits(2):
        before = threadpool_info()
        assert weights(1) == alone
        assert threadpool_info() == before
    with ThreadPoolExecutor(2) as pool:
        same, other = pool.map(weights, [1, 2])
    assert alone == same != other


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": np.ones(4)}, r"values: has shape \[4\]"),
        ({"values": [[1], [1], [np.nan], [1]]}, "sample 2 is not finite"),
        ({"derivatives": np.ones((4, 2, 1))}, "directions: has shape"),
        ({"derivatives": np.ones((4, 1, 1)), "directions": [3]}, "from 0 to 2"),
        ({"directions": [0]}, "derivatives: are missing"),
        ({"weights": -np.ones(4)}, "negative"),
        ({"weights": np.zeros(4)}, "all are zero"),
        ({"value_noise": np.ones(3)}, "value_noise: has shape"),
    ],
)
def test_bad_samples_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Samples(**{"inputs": points(4), "values": np.ones((4, 1)), **change})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trainer": "adams"}, "Did you mean 'adam'"),
        ({"hidden": ()}, "positive widths"),
        ({"steps": 0}, "at least one"),
        ({"hidden": (128, 128)}, "Use 'soap'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        train(exact_samples(8), **options)
