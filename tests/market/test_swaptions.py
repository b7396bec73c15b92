import numpy as np
import pytest
import QuantLib as ql

from pdml_assets.errors import InputError
from pdml_assets.market import Swaptions, bachelier_price
from tests.market.days import load, swaptions_of

GRID = "expiry,2Y,5Y\n1Yr,95,\n6m,99,91\n"


def test_a_grid_is_at_the_money_and_survives_as_a_dataset(tmp_path):
    swaptions = Swaptions.from_dataset(swaptions_of(tmp_path, GRID).to_dataset())
    assert swaptions.labels == (("6M", "2Y"), ("6M", "5Y"), ("1Y", "2Y"))
    smile = swaptions.smile("12M", "2y")
    assert (smile.strikes.tolist(), smile.atm_vol) == ([smile.forward], 0.0095)
    with pytest.raises(InputError, match="1Yx5Y is not quoted"):
        swaptions.smile("1Y", "5Y")


@pytest.mark.parametrize(
    "text",
    [
        "5Y,2Y,expiry\n,95,1Y\n91,99,6M\n",
        "expiry,2Y,5Y,Remarks\n1Y,95,,checked\n6M,99,91,\nAverage,97,91,\n",
    ],
)
def test_a_grid_as_saved(tmp_path, text):
    swaptions = swaptions_of(tmp_path, text)
    assert swaptions.labels == (("6M", "2Y"), ("6M", "5Y"), ("1Y", "2Y"))
    assert swaptions.normal_vol.tolist() == [0.0099, 0.0091, 0.0095]


def test_shifted_lognormal_quotes_in_a_list_keep_their_prices(tmp_path):
    text = "expiry,tenor,offset (bp),vol\n2Y,5Y,100,20\n2Y,5Y,ATM,22\n2Y,5Y,-500,40\n"
    keys = {"swaption_vol_type": "lognormal", "swaption_vol_unit": "percent"}
    swaptions = swaptions_of(tmp_path, text, swaption_shift=0.01, **keys)
    smile = swaptions.smile("2Y", "5Y")
    expected = [
        ql.blackFormula(
            ql.Option.Call, strike, smile.forward, vol * smile.expiry_time**0.5, 1, 0.01
        )
        for strike, vol in zip(smile.strikes, (0.22, 0.20), strict=True)
    ]
    prices = bachelier_price(smile.forward, smile.strikes, smile.normal_vols, smile.expiry_time)
    np.testing.assert_allclose(prices, expected)
    assert "line 4, column 4: its shifted forward or strike is not above zero" in swaptions.notes[0]


def test_a_day_without_swaptions_has_none(tmp_path):
    assert swaptions_of(tmp_path, "", swaptions=None) is None


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (GRID, {"swaptions": "absent.csv"}, "no such file"),
        (GRID, {"swaption_vol_type": "nomal"}, "Did you mean 'normal'"),
        (GRID, {"swaption_vol_unit": "decimal"}, "`swaption_vol_unit: bp`"),
        (GRID + "12M,96,\n6M,98,92\n", {}, "second value"),
        ("expiry,tenor,2%,3%\n1Y,2Y,92,90\n", {}, "could be a strike or an offset"),
        ("Tenor,1Y,2Y\n1Y,92,90\n5Y,80,81\n", {}, "'Tenor' does not settle whether the rows"),
        (GRID, {"swaption_vol_unit": None}, "has no unit"),
    ],
)
def test_bad_swaptions_are_refused_and_leave_the_caps_usable(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        swaptions_of(tmp_path, text, **keys)
    assert load(tmp_path)[1].quotes["used"].all()
