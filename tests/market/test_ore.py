from dataclasses import replace

import numpy as np
import pytest

from pdml_assets.errors import InputError
from pdml_assets.market import build_swaptions, cap_schedule, read_manifest, swap_cashflows
from tests.market.days import CAPS, RATES, load, ore_day, repriced_vols, surface_of


def spot_swap_rate(curves, index, years):
    # A swap that expires tomorrow is a day away from the quoted one.
    return swap_cashflows(index, curves, "1D", years).forward


@pytest.mark.parametrize(
    "line", ["20240319 {} {}\n", "2024-03-19,{},{}\r\n", '19/03/2024;"{}";{}\n']
)
def test_curves_and_caps_of_the_day_and_currency(tmp_path, line):
    curves, surface = load(ore_day(tmp_path, RATES + CAPS + CAPS, line=line))
    assert cap_schedule("USD-LIBOR-3M", curves, "1Y").forward[0] == pytest.approx(0.033)
    assert spot_swap_rate(curves, "USD-LIBOR-3M", "5Y") == pytest.approx(0.036, abs=1e-5)
    assert surface.quotes["atm"].tolist() == [False, False, True]
    np.testing.assert_allclose(repriced_vols(surface, surface.quotes), [0.008, 0.0085, 0.0086])


@pytest.mark.parametrize(("currency", "spread"), [("USD", -0.001), ("EUR", 0.001)])
def test_basis_swaps_build_a_curve_that_has_no_swaps(tmp_path, currency, spread):
    text = (
        RATES.replace("/EUR/", "/CHF/").replace("USD", currency)
        + f"BASIS_SWAP/BASIS_SPREAD/3M/6M/{currency}/5Y {spread}\n"
        + CAPS.replace("3M", "6M").replace("USD", currency)
    )
    index = {"USD": "USD-LIBOR-6M", "EUR": "EUR-EURIBOR-6M"}[currency]
    curves, _ = load(ore_day(tmp_path, text, index))
    assert spot_swap_rate(curves, index, "5Y") == pytest.approx(0.037, abs=3e-5)


def test_a_basis_over_the_overnight_curve(tmp_path):
    text = "IR_SWAP/RATE/USD/2D/1D/5Y 0.03\nBASIS_SWAP/BASIS_SPREAD/3M/1D/USD/5Y 0.002\n"
    curves, _ = load(ore_day(tmp_path, text + CAPS))
    spread = curves.forecast.mean_forward(0, 5) - curves.discount.mean_forward(0, 5)
    assert spread == pytest.approx(0.002, rel=0.02)


def test_named_overnight_quotes_and_futures_come_first(tmp_path):
    named = "IR_SWAP/RATE/USD/SOFR/2D/1D/5Y 0.04\nOI_FUTURE/PRICE/USD/2024-09/XCME:SRA/3M 95\n"
    early = "OI_FUTURE/PRICE/USD/2024-06/XCME:SRA/3M 94.5\n"
    curves, _ = load(ore_day(tmp_path, RATES + named + early + CAPS.replace("3M", "1D"), "SOFR"))
    years = cap_schedule(replace(curves.conventions, tenor_months=12), curves, "5Y")
    assert np.average(years.forward, weights=years.annuity) == pytest.approx(0.04)
    start, end = curves.forecast.discount(np.array([92, 183]) / 365)  # 19 June to 18 September
    assert (start / end - 1) * 360 / 91 == pytest.approx(0.05, abs=1e-5)


def test_each_vol_type_is_chosen_by_the_manifest(tmp_path):
    others = (
        "CAPFLOOR/RATE_LNVOL/USD/5Y/3M/0/0/0.03 0.25\nCAPFLOOR/SHIFT/USD/3M 0.01\n"
        "CAPFLOOR/RATE_SLNVOL/USD/5Y/3M/0/0/0.03 0.2\n"
    )
    with pytest.raises(InputError, match="Set `vol_type`"):
        load(ore_day(tmp_path, RATES + CAPS + others))
    for text, keys, shift, vol in (
        (others, "vol_type: lognormal", 0.0, 0.25),
        (others, "shift: 0.02\nvol_type: lognormal", 0.02, 0.2),
        (others.partition("\n")[2], "", 0.01, 0.2),
    ):
        _, surface = load(ore_day(tmp_path, RATES + text, keys=keys))
        assert repriced_vols(surface, surface.quotes, shift) == pytest.approx([vol])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RATES + CAPS + "FRA/RATE/USD/3M/3M 0.034", "values far apart"),
        (RATES.replace("0.036", "3.6") + CAPS, "as decimals"),
        (RATES + CAPS + "IR_SWAP/RATE/USD/5Y 0.03", "does not have the fields"),
        (RATES, "no cap vols"),
        (CAPS + "IR_SWAP/RATE/USD/2D/1D/1Y 0.03", "no swaps"),
        (CAPS, "no quotes of 2024-03-19"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(ore_day(tmp_path, text))


@pytest.mark.parametrize("smile", [(0.0095, 0.0101), (-0.0002, 0.0004)], ids=["vols", "spreads"])
def test_a_swaption_cube(tmp_path, smile):
    key = "SWAPTION/RATE_NVOL/USD/1Y/2Y"
    cube = f"{key}/ATM 0.0097\n{key}/Smile/-0.01 {smile[0]}\n{key}/Smile/0.01 {smile[1]}\n"
    curves, _ = load(ore_day(tmp_path, RATES + CAPS + cube))
    found = build_swaptions(read_manifest(tmp_path), curves).smile("1Y", "2Y")
    np.testing.assert_allclose(found.normal_vols, [0.0095, 0.0097, 0.0101])
    np.testing.assert_allclose(found.strikes - found.forward, [-0.01, 0, 0.01])


def test_a_table_of_vols_can_go_with_ore_curves(tmp_path):
    ore_day(tmp_path, RATES)
    assert len(surface_of(tmp_path, ore="ore.txt", curves=None).quotes) == 25
