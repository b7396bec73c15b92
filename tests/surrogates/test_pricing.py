import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pdml_assets import load_surrogate
from pdml_assets.errors import InputError
from tests.surrogates.markets import black_scholes

AT = {"spot": 100, "vol": 0.2, "maturity": 1}


def test_values_broadcast_in_any_order(lognormal):
    spots, vols = np.linspace(85, 115, 1000), np.array([[0.15], [0.2], [0.3]])
    call = lognormal.price({"maturity": 1, "vol": vols, "spot": spots}, greeks=["vol"])["call"]
    exact = black_scholes(spots, vols, 1)["call"]
    assert call.price.shape == call.greeks["vol"].shape == (3, 1000)
    np.testing.assert_allclose(call.price, exact["price"], atol=0.02)
    np.testing.assert_allclose(call.greeks["vol"], exact["vol"], atol=0.5)


def test_numbers_tables_and_empty_arrays(lognormal):
    single = lognormal.price(AT)["call"].price
    assert isinstance(single, float)
    table = pd.DataFrame([{**AT, "strike": 100}] * 2)
    assert lognormal.price(table)["call"].price == pytest.approx([single] * 2)
    assert lognormal.price({**AT, "spot": []})["call"].price.shape == (0,)


def test_it_extrapolates_only_when_asked(lognormal):
    beyond = {**AT, "vol": [0.4, 0.1 * 4, 0.41]}
    with pytest.raises(InputError, match=r"vol: 0\.41 is outside the learnt range, 0\.1 to 0\.4\."):
        lognormal.price(beyond)
    found = lognormal.price(beyond, extrapolate=True)["call"].price[-1]
    assert found == pytest.approx(black_scholes(100, 0.41, 1)["call"]["price"], abs=0.05)


@pytest.mark.parametrize(
    ("values", "greeks", "message"),
    [
        ({"spot": 100, "vol": 0.2}, [], "maturity: it has no value"),
        ({**AT, "spots": 1}, [], "Did you mean 'spot'"),
        ({**AT, "strike": 105}, [], "strike: the surrogate was learnt with it at 100"),
        ({**AT, "spot": [100, np.nan]}, [], "spot: a value is missing"),
        ({**AT, "spot": "high"}, [], "not a number"),
        ({**AT, "spot": [90, 100], "vol": [0.2] * 3}, [], r"spot \[2\], vol \[3\]"),
        (AT, ["rate"], "'rate' has no range. It has a fixed value"),
    ],
)
def test_bad_values_are_named(lognormal, values, greeks, message):
    with pytest.raises(InputError, match=message):
        lognormal.price(values, greeks=greeks)


@pytest.fixture
def saved(lognormal, tmp_path):
    lognormal.save(tmp_path / "saved")
    return tmp_path / "saved"


def test_everything_survives_saving(lognormal, saved):
    loaded = load_surrogate(saved)
    for name in vars(lognormal).keys() - {"network", "density"}:
        assert getattr(loaded, name) == getattr(lognormal, name), name
    assert loaded.summary() == lognormal.summary()
    assert loaded.price(AT)["digital"].price == lognormal.price(AT)["digital"].price
    assert xr.open_zarr(saved, chunks=None).attrs["script_text"] == lognormal.script_text


def test_loading_pricing_and_calibrating_never_import_tensorflow(saved):
    program = """
import sys, pdml_assets
assert "numpy" not in sys.modules
surrogate = pdml_assets.load_surrogate(sys.argv[1])
at = {"spot": 100, "maturity": 1}
call = surrogate.price({**at, "vol": 0.2}, greeks=["spot"])["call"]
fit = surrogate.calibrate({"call": call.price}, at, fit=["vol"], constraints=["vol < 0.3"])
print(round(fit.parameters["vol"], 5), "tensorflow" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program, saved], capture_output=True, text=True)
    assert done.stdout == "0.2 False\n", done.stderr


def test_saving_again_leaves_other_files_alone(lognormal, saved):
    (saved / "notes.txt").write_text("mine")
    (saved / "weights" / "c" / "0").write_bytes(b"")
    lognormal.save(saved)
    assert (saved / "notes.txt").read_text() == "mine"
    assert load_surrogate(saved).holdout == lognormal.holdout


def test_another_zarr_group_is_not_overwritten(lognormal, tmp_path):
    (tmp_path / "zarr.json").write_text("{}")
    with pytest.raises(InputError, match="is not a surrogate's"):
        lognormal.save(tmp_path)
    assert (tmp_path / "zarr.json").read_text() == "{}"


def test_damage_is_noticed(saved):
    weights = saved / "weights" / "c" / "0"
    weights.write_bytes(weights.read_bytes()[::-1])
    with pytest.raises(InputError, match="weights/c/0 is damaged"):
        load_surrogate(saved)
    root = saved / "zarr.json"
    root.write_text(root.read_text().replace('"rate": 0.03', '"rate": 0.04'))
    with pytest.raises(InputError, match=r"zarr\.json is damaged"):
        load_surrogate(saved)


def test_a_newer_format_and_a_wrong_folder_are_refused(saved):
    root = json.loads((saved / "zarr.json").read_text())
    root["attributes"]["pdml"]["format"] += 1
    (saved / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match="Upgrade pdml"):
        load_surrogate(saved)
    with pytest.raises(InputError, match="no script's surrogate here"):
        load_surrogate(saved.parent)
