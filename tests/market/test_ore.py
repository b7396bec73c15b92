from dataclasses import replace
from datetime import date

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


SOFR_SWAPS = "IR_SWAP/RATE/USD/2D/1D/3Y 0.04\nCAPFLOOR/RATE_NVOL/USD/2Y/1D/0/0/0.04 0.008\n"


def forward_between(curves, start, end):
    days = np.array([(date.fromisoformat(each) - curves.as_of).days for each in (start, end)])
    first, last = curves.forecast.discount(days / 365)
    return (first / last - 1) * 360 / (days[1] - days[0])


@pytest.mark.parametrize("contract", ["XCME:SRA", "CME", "3MSOFR"])
def test_a_contracts_name_is_free_text(tmp_path, contract):
    text = SOFR_SWAPS + f"OI_FUTURE/PRICE/USD/2024-09/{contract}/3M 95"
    curves, _ = load(ore_day(tmp_path, text, "SOFR"))
    assert forward_between(curves, "2024-06-19", "2024-09-18") == pytest.approx(0.05, abs=1e-5)


def test_term_futures_and_imm_fras(tmp_path):
    text = "MM_FUTURE/PRICE/USD/2024-09/ED/3M 96.5\nIMM_FRA/RATE/USD/4/5 0.036\n"
    curves, _ = load(ore_day(tmp_path, RATES + CAPS + text))
    assert forward_between(curves, "2024-09-18", "2024-12-18") == pytest.approx(0.035)
    assert forward_between(curves, "2024-12-18", "2025-03-19") == pytest.approx(0.036)


@pytest.mark.parametrize(("serial", "is_kept"), [(96.58, True), (96.1, False)])
def test_overlapping_futures_are_kept_unless_they_make_a_spike(tmp_path, serial, is_kept):
    prices = {"09": 96.6, "10": serial, "11": 96.57, "12": 96.55}
    text = "".join(f"MM_FUTURE/PRICE/USD/2024-{m}/ED/3M {price}\n" for m, price in prices.items())
    curves, _ = load(ore_day(tmp_path, RATES + CAPS + text))
    assert any("lines 15-16" in note and "spike" in note for note in curves.notes) != is_kept
    assert curves.forecast.spikes().max() < 35e-4
    assert forward_between(curves, "2024-09-18", "2024-12-18") == pytest.approx(0.034)


def test_caplet_vols_are_not_stripped_again(tmp_path):
    caplets = CAPS.replace("/0/0/", "/N/N/").replace("/1/1/", "/Y/Y/")
    _, surface = load(ore_day(tmp_path, RATES + caplets, keys="quote: caplet"))
    assert surface.smile("2Y").normal_vols.tolist() == [0.008]
    assert surface.quotes["atm"].tolist() == [False, False, True]


def test_strikes_relative_to_the_money(tmp_path):
    text = RATES + CAPS + "CAPFLOOR/RATE_NVOL/USD/5Y/3M/0/1/0.01 0.009"
    quotes = load(ore_day(tmp_path, text))[1].quotes.set_index("quoted_vol")
    assert quotes["strike"][0.009] - quotes["strike"][0.0086] == pytest.approx(0.01)
    assert quotes["used"].all()


def test_short_caps_on_3m_are_known_by_their_keys(tmp_path):
    text = RATES.replace("/3M", "/6M") + CAPS.replace("5Y/3M", "5Y/6M")
    found = load(ore_day(tmp_path, text, "USD-LIBOR-6M"))[1]
    told = load(ore_day(tmp_path, text, "USD-LIBOR-6M", "three_month_caps_until: 2Y"))[1]
    assert len(found.quotes) == 3
    assert found.table().equals(told.table())


def test_another_indexs_vols_are_not_taken(tmp_path):
    with pytest.raises(InputError, match="caps are on the 3M index of the file's swaps"):
        load(ore_day(tmp_path, RATES + CAPS, "USD-SOFR"))
    curves, _ = load(ore_day(tmp_path, RATES + "SWAPTION/RATE_NVOL/USD/1Y/2Y/ATM 0.01", "USD-SOFR"))
    with pytest.raises(InputError, match="the swaptions name no index"):
        build_swaptions(read_manifest(tmp_path), curves)
    six_month = "IR_SWAP/RATE/USD/2D/6M/5Y 0.04\nSWAPTION/RATE_NVOL/USD/1Y/2Y/ATM 0.01"
    curves, _ = load(ore_day(tmp_path, RATES + CAPS + six_month, "USD-LIBOR-6M"))
    with pytest.raises(InputError, match="no cap is on USD-LIBOR-6M"):
        build_swaptions(read_manifest(tmp_path), curves)


@pytest.mark.parametrize(("keys", "rate"), [("", 0.035), ("basis_spread_on: shorter", 0.037)])
def test_a_basis_on_the_wrong_leg_is_warned_of_and_a_key_moves_it(tmp_path, keys, rate):
    text = RATES + "BASIS_SWAP/BASIS_SPREAD/3M/6M/USD/5Y 0.001\n" + CAPS.replace("3M", "6M")
    curves, _ = load(ore_day(tmp_path, text, "USD-LIBOR-6M", keys))
    assert spot_swap_rate(curves, "USD-LIBOR-6M", "5Y") == pytest.approx(rate, abs=3e-5)
    assert any("6M curve about 10.0 bp below the 3M" in note for note in curves.notes) != bool(keys)


@pytest.mark.parametrize(
    ("second", "keys", "forward"),
    [(0.0331, "", 0.033), (0.02, "ore_repeats: first", 0.033), (0.02, "ore_repeats: last", 0.02)],
)
def test_repeated_keys(tmp_path, second, keys, forward):
    curves, _ = load(ore_day(tmp_path, RATES + CAPS + f"FRA/RATE/USD/3M/3M {second}", keys=keys))
    assert cap_schedule("USD-LIBOR-3M", curves, "1Y").forward[0] == pytest.approx(forward)
    assert any("the key is repeated" in note for note in curves.notes)


def test_values_far_apart_are_all_listed_at_once(tmp_path):
    repeats = "FRA/RATE/USD/3M/3M -0.001\nCAPFLOOR/RATE_NVOL/USD/2Y/3M/0/0/0.03 0.005"
    with pytest.raises(
        InputError, match=r"3M/3M is 0.033 .* -0.001 .*0.03 is 0.0080 .*ore_repeats"
    ):
        load(ore_day(tmp_path, RATES + CAPS + repeats))
