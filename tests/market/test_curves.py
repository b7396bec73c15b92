import numpy as np
import pytest

from tests.market.days import CURVES, curves_of, flat_curve, refusal


def test_factors_are_log_linear_and_the_last_forward_carries_on(tmp_path):
    curve = curves_of(tmp_path, "time,discount\n1,0.98\n3,0.9\n").discount
    np.testing.assert_allclose(curve.discount([0, 2, 5]), [1, (0.98 * 0.9) ** 0.5, 0.81 / 0.98])
    np.testing.assert_allclose(curve.mean_forward([1, 2, 9], [2, 2, 12]), np.log(0.98 / 0.9) / 2)


def test_the_table_reproduces_zero_rates_on_two_grids(tmp_path):
    text = "time,discount_zero,forecast_zero\n0.5,2,\n0.7013,,2.5\n2.0001,3,\n4,,3.5\n"
    curves = curves_of(tmp_path, text, curve_unit="percent")
    assert curves.forecast.discount(4) == pytest.approx(np.exp(-0.14))
    table = curves.table()
    days = (table["date"].to_numpy("datetime64[D]") - np.datetime64("2024-03-19")).astype(int)
    assert np.diff(days).max() <= 31
    every_day = np.arange(30 * 365)
    for name in ("discount", "forecast"):
        interpolated = np.exp(np.interp(every_day, days, np.log(table[name])))
        np.testing.assert_allclose(interpolated, getattr(curves, name).discount(every_day / 365))


def test_a_shift_that_depends_on_time_moves_the_zero_rates(tmp_path):
    curves = curves_of(tmp_path, flat_curve(3)).shifted(lambda time: 10 * np.minimum(time, 5))
    times = np.array([0.5, 2, 20])
    np.testing.assert_allclose(curves.forecast.mean_forward(0, times), [0.0305, 0.032, 0.035])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("tenor,ois\n1Y,4.1\n", {}, "line 2, column 2: '4.1' has no unit"),
        ("tenor,ois\n1Y,4.1\n", {"curve_unit": "decimal"}, "`curve_unit: percent`"),
        ("tenor,ois\n1Y,30%\n20Y,1%\n50Y,34%\n", {}, "line 4, column 2: no curve reprices"),
        ("tenor,ois,swap\n2Y,4%,4%\n", {"index": "USD-SOFR"}, "for term indices"),
        ("date,discount\n2024-09-19,0.03\n", {}, "cannot be a discount factor"),
        ("date,discount\n2024-03-19,1\n", {}, "no pillar after"),
        (CURVES + "2023-03-19,1.01,1.01\n", {}, "before the market's date"),
        (CURVES + "2025-03-19,0.97,0.969\n", {}, "second value for one pillar"),
        (CURVES.replace("forecast", "forcast"), {}, "Did you mean 'forecast'?"),
        ("date,discount\n03/04/2025,0.97\n", {}, "could be 2025-04-03 or 2025-03-04"),
    ],
)
def test_bad_curves_are_refused_by_place_and_cause(tmp_path, text, keys, message):
    assert message in refusal(tmp_path, text, **keys)


def test_a_setting_settles_the_order_of_day_and_month(tmp_path):
    curves = curves_of(tmp_path, "date,discount\n03/04/2025,0.97\n", date_order="month_first")
    assert curves.discount.last_time == 350 / 365
