import subprocess
import sys

import numpy as np
import pytest
import QuantLib as ql

from pdml_assets.market import bachelier_price, bachelier_vega, implied_normal_vol


@pytest.mark.parametrize("call", [True, False])
def test_price_and_vega_match_quantlib(call):
    side = ql.Option.Call if call else ql.Option.Put
    for strike in (-0.02, 0.0, 0.01, 0.035):
        expected = ql.bachelierBlackFormula(side, strike, 0.01, 0.008 * 2)
        assert bachelier_price(0.01, strike, 0.008, 4, call) == pytest.approx(expected, rel=1e-12)
        up, down = (ql.bachelierBlackFormula(side, strike, 0.01, s) for s in (0.016001, 0.015999))
        assert bachelier_vega(0.01, strike, 0.008, 4) == pytest.approx((up - down) / 1e-6, rel=1e-7)


def test_vol_comes_back_from_the_money_to_the_far_wing():
    strikes = 0.02 + 0.01 * np.r_[0, np.geomspace(1e-12, 37, 2000)]
    prices = bachelier_price(0.02, strikes, 0.01, 1.0)
    np.testing.assert_allclose(implied_normal_vol(prices, 0.02, strikes, 1.0), 0.01, rtol=1e-12)


def test_a_call_with_no_time_value_left_goes_to_a_vol_and_back():
    price = bachelier_price(-0.01, -0.02, 1e-5, 0.01)
    vol = implied_normal_vol(price, -0.01, -0.02, 0.01)
    assert bachelier_price(-0.01, -0.02, vol, 0.01) == price == 0.01


def test_prices_without_a_vol_give_nan():
    vols = implied_normal_vol([0.009, 0.0, -1.0, np.nan], 0.02, [0.01, 0.03, 0.03, 0.03], 1.0)
    assert np.isnan(vols).all()


def test_the_formulae_need_neither_quantlib_nor_pandas():
    code = (
        "import sys; from pdml_assets.market import bachelier_price;"
        "assert not {'QuantLib', 'pandas'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
