"""Real markets at the default settings, on one standing surrogate."""

import pytest

from pdml_assets import calibrate

pytestmark = pytest.mark.slow
CUBE = "raw-ore-sofr-2024-03-19"
TO_25Y = "1Y,2Y,3Y,4Y,5Y,7Y,10Y,15Y,20Y,25Y"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("real") / "store"


@pytest.mark.parametrize(
    ("market", "settings", "most_bp"),
    [
        ("usd-sofr-2024-03-19", {}, 0.8),
        ("eur-euribor-2015-04-30", {}, 1.65),
        (CUBE, {"coterminal": "30Y", "maturities": TO_25Y}, 0.8),
    ],
)
def test_a_real_day_is_fitted_on_the_standing_surrogate(shared, store, market, settings, most_bp):
    model = calibrate(shared / "markets" / market, store=store, **settings)
    assert model.rms_bp < most_bp
    assert (model.fit["surrogate_error_bp"] ** 2).mean(skipna=False) < 1
    assert len(list(store.glob("artefacts/surrogate/*"))) == 5
