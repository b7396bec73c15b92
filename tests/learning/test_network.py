from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

from pdml_assets.errors import InputError
from pdml_assets.learning import Ensemble, Network
from tests.learning.functions import points


def random_network(seed, widths=(3, 6, 5, 4), activation="swish"):
    rng = np.random.default_rng(seed)
    layers = [(rng.normal(size=shape), rng.normal(size=shape[1])) for shape in pairwise(widths)]
    return Network(layers, activation)


MEMBERS = [random_network(0), random_network(1, (3, 7, 4), "softplus"), random_network(2)]


@pytest.mark.parametrize("model", [*MEMBERS[:2], Ensemble(MEMBERS), Ensemble(MEMBERS[::2])])
def test_jacobian_matches_differences(model):
    x = points(7)
    values, jacobian = model.jacobian(x)
    differences = [(model(x + step) - model(x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(values, model(x))
    np.testing.assert_allclose(jacobian, np.stack(differences, axis=2), atol=1e-6)


def test_ensemble_averages_members_of_different_shapes():
    x = points(5)
    np.testing.assert_allclose(Ensemble(MEMBERS)(x), np.mean([m(x) for m in MEMBERS], axis=0))


@pytest.mark.parametrize("members", [[], [MEMBERS[0], random_network(0, (2, 5, 4))]])
def test_ensemble_refuses_members_that_do_not_match(members):
    with pytest.raises(InputError, match="ensemble"):
        Ensemble(members)


def test_network_survives_zarr_exactly(tmp_path):
    MEMBERS[1].to_dataset().to_zarr(tmp_path / "n.zarr", consolidated=False)
    loaded = Network.from_dataset(xr.open_zarr(tmp_path / "n.zarr", consolidated=False))
    np.testing.assert_array_equal(loaded(points(5)), MEMBERS[1](points(5)))


def test_truncated_weights_are_refused():
    with pytest.raises(InputError, match="damaged"):
        Network.from_dataset(MEMBERS[0].to_dataset().isel(weight=slice(-1)))


def test_weights_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        MEMBERS[0].layers[0][0][0, 0] = 1
