import json

import numpy as np
import pytest
import xarray as xr

from pdml_assets.errors import InputError
from pdml_assets.market import Curves, Smile, VolSurface, cap_schedule, restrip
from tests.market.days import (
    CURVES,
    VOLS,
    cap_value,
    caplets_of,
    flat_curve,
    flat_vol,
    load,
    refusal,
    repriced_vols,
    surface_of,
    write_day,
)


def assert_reprices(surface):
    quotes = surface.quotes.query("used")
    repriced_bp = repriced_vols(surface, quotes) * 1e4
    np.testing.assert_allclose(repriced_bp, quotes["normal_vol_bp"], atol=1e-4)
    assert quotes["repricing_error_bp"].abs().max() < 1e-4


@pytest.mark.parametrize("index", ["USD-LIBOR-3M", "EUR-EURIBOR-6M", "USD-SOFR", "GBP-SONIA"])
def test_every_cap_reprices_from_the_table(tmp_path, index):
    surface = surface_of(tmp_path, index=index)
    assert surface.quotes["used"].all()
    assert_reprices(surface)


@pytest.mark.parametrize("index", ["USD-LIBOR-3M", "USD-SOFR"])
def test_a_humped_curve_of_caplet_vols_is_recovered(tmp_path, index):
    def true_vols(caplets):
        time = caplets["expiry_time"].to_numpy()
        return 1e-4 * (65 + 45 * time * np.exp(-time / 3) - 25 * np.exp(-time / 4))

    blank = surface_of(tmp_path, index=index)
    lines = ["tenor,strike,vol"]
    for years in range(1, 8):
        for strike in (0.02, 0.03, 0.04):
            caplets = caplets_of(blank, strike, years)
            lines.append(
                f"{years},{strike:%},{flat_vol(caplets, strike, true_vols(caplets)) * 1e4}"
            )
    table = surface_of(tmp_path, CURVES, "\n".join(lines), index=index).table()
    table = table[table["expiry_time"].between(0.9, 6.1)]
    np.testing.assert_allclose(table["normal_vol_bp"], true_vols(table) * 1e4, atol=0.5)


def test_flat_quotes_give_flat_caplets_even_where_prices_underflow(tmp_path):
    surface = surface_of(tmp_path, CURVES, "tenor,-20%,3%,40%\n1Y,20,20,20\n5Y,20,20,20\n")
    np.testing.assert_allclose(surface.table()["normal_vol_bp"], 20, rtol=1e-9)


def test_floors_strip_as_caps_do(tmp_path):
    assert surface_of(tmp_path, quote="floor").table().equals(surface_of(tmp_path).table())


def test_the_shift_travels_with_lognormal_quotes_at_negative_forwards(tmp_path):
    vols = "tenor,ATM,-2%,-1%,1%\n2Y,20.5,26,20.6,17\n5Y,22,27,22.1,18\n"
    keys = {"vol_type": "lognormal", "vol_unit": "percent", "shift": 0.03}
    surface = surface_of(tmp_path, flat_curve(-1), vols, **keys)
    assert surface.smile("2Y").forward == pytest.approx(-0.01, abs=2e-4)
    quotes = surface.quotes
    np.testing.assert_allclose(100 * repriced_vols(surface, quotes, 0.03), quotes["quoted_vol"])


def test_lognormal_caplet_quotes_keep_their_price(tmp_path):
    keys = {"quote": "caplet", "vol_type": "lognormal", "vol_unit": "percent", "shift": "1%"}
    table = surface_of(tmp_path, CURVES, "tenor,5%\n2Y,25\n", **keys).table().tail(1)
    normal = cap_value(table, 0.05, table["normal_vol_bp"] / 1e4)
    assert normal == pytest.approx(cap_value(table, 0.05, 0.25, 0.01), rel=1e-10)


def test_lognormal_needs_shifted_strikes_and_forwards_above_zero(tmp_path):
    keys = {"vol_type": "lognormal", "vol_unit": "percent", "shift": 0.01}
    vols = "tenor,-1%,1%\n2Y,50,40\n"
    assert "column 2: the strike -1.000% plus the shift" in refusal(tmp_path, CURVES, vols, **keys)
    assert "forward of" in refusal(tmp_path, flat_curve(-2), "tenor,1%\n2Y,40\n", **keys)
    assert surface_of(tmp_path, flat_curve(-2), vols).quotes["used"].all()


@pytest.mark.parametrize(
    ("good", "bad", "place"),
    [("88.1,99.2", "40,99.2", "line 4, column 5"), ("79.3", "793", "line 3, column 4")],
)
def test_an_unreachable_cap_is_named_and_the_others_are_kept(tmp_path, good, bad, place):
    surface = surface_of(tmp_path, CURVES, VOLS.replace(good, bad))
    assert surface.quotes.query("not used")["cell"].tolist() == [f"vols.csv, {place}"]
    assert any(place in note and "left out" in note for note in surface.notes)
    assert surface.table()["normal_vol_bp"].between(50, 130).all()
    assert_reprices(surface)


def test_a_ladder_whose_smooth_curve_would_vanish_is_stepped_with_a_warning(tmp_path):
    surface = surface_of(tmp_path, flat_curve(3), "tenor,3%\n3Y,8\n4Y,80\n5Y,85\n")
    assert "in steps" in surface.notes[0]
    assert surface.table()["normal_vol_bp"].min() == pytest.approx(8)
    assert_reprices(surface)


@pytest.mark.parametrize("seed", range(6))
def test_noisy_quotes_with_gaps_reprice_with_positive_vols(tmp_path, seed):
    random = np.random.default_rng(seed)
    vols = 90 * np.exp(random.normal(0, 0.03 * (seed + 1), (7, 5)))
    cells = np.where(random.random(vols.shape) < 0.2, "", vols.round(2).astype(str))
    lines = [f"{years}Y,{','.join(row)}" for years, row in enumerate(cells, start=1)]
    surface = surface_of(tmp_path, CURVES, "\n".join(["tenor,ATM,1%,2%,4%,5%", *lines]))
    assert surface.table()["normal_vol_bp"].min() > 1
    assert_reprices(surface)


def test_an_atm_column_is_used_beside_the_strikes(tmp_path):
    vols = "tenor,ATM,2%,4%\n1Y,70,74,76\n2Y,79,81,84\n3Y,84,85,88\n"
    curves, surface = load(write_day(tmp_path, CURVES, vols))
    atm = surface.quotes.query("atm")
    cap = cap_schedule("USD-LIBOR-3M", curves, "3Y")
    assert cap.annuity @ (cap.forward - atm["strike"].iloc[-1]) == pytest.approx(0, abs=1e-15)
    assert surface.smile("2Y").strikes.tolist() == [0.02, atm["strike"].iloc[-1], 0.04]
    assert surface.quotes["used"].all()
    assert_reprices(surface)


def test_an_atm_strike_column_gives_the_strikes(tmp_path):
    vols = "tenor,ATM strike,ATM vol,2%,3%\n2Y,3%,79,81,79.5\n3Y,3.05%,84,85,84.2\n"
    surface = surface_of(tmp_path, CURVES, vols)
    atm = surface.quotes.query("atm")
    assert atm["strike"].tolist() == [0.03, 0.0305]
    assert atm["used"].tolist() == [False, True]
    assert_reprices(surface)


def test_atm_only_caps_give_one_strike(tmp_path):
    surface = surface_of(tmp_path, CURVES, "tenor,ATM\n1Y,70\n2Y,79\n3Y,20\n5Y,86\n")
    smile = surface.smile("2Y")
    assert surface.atm_only
    assert smile.strikes.tolist() == [smile.forward]
    assert surface.quotes["used"].tolist() == [True, True, False, True]
    assert_reprices(surface)


def test_a_strike_is_in_a_smile_only_where_quotes_support_it(tmp_path):
    vols = "tenor,1%,2%,3%,4%,5%\n2Y,,80,,86,95\n3Y,90,83,84,88,\n5Y,91,84,85,89,\n"
    surface = surface_of(tmp_path, CURVES, vols)
    assert surface.smile("1Y").strikes.tolist() == [0.02, 0.03, 0.04, 0.05]
    assert surface.smile("3Y").strikes.tolist() == [0.01, 0.02, 0.03, 0.04]
    low, middle, high, _ = surface.smile("1Y").normal_vols
    assert low < middle < high
    assert len(surface.table()) == 19 * 5


def test_a_gap_in_the_front_row_keeps_the_smile_of_the_rows_below(tmp_path):
    vols = "tenor,2%,3%,4%\n1Y,90,,90\n2Y,90,60,90\n5Y,90,60,90\n"
    table = surface_of(tmp_path, flat_curve(3), vols).table()
    np.testing.assert_allclose(table.query("strike == 0.03")["normal_vol_bp"], 60)


def test_a_forward_outside_the_strikes_takes_the_nearest_vol_with_a_warning(tmp_path):
    surface = surface_of(tmp_path, flat_curve(7))
    smile = surface.smile("2Y")
    assert smile.atm_vol == pytest.approx(smile.normal_vols[-1])
    assert "outside the quoted strikes" in smile.notes[0]
    assert "extrapolated flat in strike" in surface.notes[0]


def test_quotes_beyond_the_curve_are_stripped_with_a_warning(tmp_path):
    surface = surface_of(tmp_path, CURVES, VOLS + "30Y,80,79,79,82,90\n")
    assert surface.quotes["used"].all()
    assert "extrapolated" in surface.notes[0]


def test_maturities_must_be_quoted_and_distinct(tmp_path):
    surface = surface_of(tmp_path, index="EUR-EURIBOR-6M")
    assert surface.smile("18m").label == "18M"
    with pytest.raises(InputError, match="no quotes for the 90M caplet"):
        surface.smile("90M")
    with pytest.raises(InputError, match="1Y and 13M are both"):
        surface.smiles(["1Y", "13M"])


def test_the_longest_caps_tenor_means_its_last_caplet(tmp_path):
    surface = surface_of(tmp_path)
    smile = surface.smile("7Y")
    assert smile.expiry_time == surface.table()["expiry_time"].max()
    assert "expires in 6.76 years" in smile.notes[0]
    assert not surface.smile("6Y").notes


def test_atm_caps_may_share_a_strike(tmp_path):
    vols = "tenor,ATM strike,ATM,2%,3%,4%\n1Y,3.1%,71,74,70,76\n2Y,3.08%,80,81,79,84\n"
    surface = surface_of(tmp_path, CURVES, vols + "3Y,3.08%,83,85,84,88\n5Y,3%,87,86,,89\n")
    assert surface.quotes["used"].all()
    assert not surface.table().duplicated(["start_date", "strike"]).any()
    assert_reprices(surface)


def test_atm_caps_that_share_a_strike_do_not_shape_the_longer_ones(tmp_path):
    rows = [("1Y", 3.05, 110), ("2Y", 3.05, 100), ("5Y", 3.06, 80), ("7Y", 3.04, 70)]
    lines = [f"{tenor},{strike}%,{vol},{vol},{vol}\n" for tenor, strike, vol in rows]
    surface = surface_of(tmp_path, flat_curve(3), "tenor,ATM strike,ATM,3%,3.1%\n" + "".join(lines))
    assert len(surface.smile("4Y").strikes) == 3
    assert np.ptp(surface.smile("4Y").normal_vols) < 0.1e-4


@pytest.mark.parametrize("zeros", [(9, 8, 6.5, 4.3, 3.3), (0, 0.3, 1.2, 3, 4.2)])
def test_one_vol_strips_to_itself_where_later_caplets_add_no_value(tmp_path, zeros):
    pillars = zip((0.5, 1, 2, 5, 10), zeros, strict=True)
    curves = "time,discount_zero\n" + "".join(f"{time},{zero}%\n" for time, zero in pillars)
    rows = "".join(f"{years}Y,20,20,20,20\n" for years in (1, 2, 3, 5, 7, 10))
    surface = surface_of(tmp_path, curves, "tenor,0%,3%,6%,9%\n" + rows)
    assert surface.quotes["used"].all()
    assert np.allclose(surface.table()["normal_vol_bp"], 20, rtol=0, atol=1e-3)


@pytest.mark.parametrize("as_of", ["2021-05-29", "2021-05-31"])
def test_par_swaps_are_read_on_a_holiday(tmp_path, as_of):
    par = "tenor,ois,swap\n1Y,3%,3%\n2Y,3%,3%\n10Y,3%,3%\n"
    surface = surface_of(tmp_path, par, as_of=as_of)
    # 3% semi-annual 30/360 is about 2.945% quarterly ACT/360.
    assert np.allclose(surface.caplets.forward, 0.02945, rtol=0, atol=1e-4)


def test_a_cap_that_is_not_whole_periods_is_left_out(tmp_path):
    surface = surface_of(tmp_path, CURVES, "tenor,3%\n3M,60\n1Y,70\n14M,72\n2Y,75\n")
    assert surface.quotes["used"].tolist() == [False, True, False, True]


def test_a_smile_of_caplet_quotes_holds_its_own_quotes_only(tmp_path):
    vols = "tenor,ATM,2%,4%\n1Y,70,,76\n2Y,79,81,84\n5Y,84,85,88\n"
    surface = surface_of(tmp_path, CURVES, vols, quote="caplet")
    corrected = surface_of(tmp_path, CURVES, vols.replace("85", "86"), quote="caplet")
    smile = surface.smile("1Y")
    assert smile.strikes.tolist() == [smile.forward, 0.04]
    assert smile.normal_vols.tolist() == [0.0070, 0.0076]
    assert surface.smile("2Y").to_dataset().identical(corrected.smile("2Y").to_dataset())
    with pytest.raises(InputError, match="quoted caplets are 1Y, 2Y, 5Y"):
        surface.smile("3Y")
    assert "same caplet" in refusal(tmp_path, CURVES, vols + "13M,1,1,1", quote="caplet")


@pytest.mark.parametrize("index", ["USD-LIBOR-3M", "USD-SOFR"])
def test_the_table_of_caplet_quotes_has_every_caplet_at_every_strike(tmp_path, index):
    vols = "tenor,1%,2%,3%,4%\n1Y,,49.96,,56.403\n3Y,62.145,60.3,58.579,61\n"
    table = surface_of(tmp_path, CURVES, vols, quote="caplet", index=index).table()
    grid = table.pivot(index="expiry_time", columns="strike", values="normal_vol_bp")
    assert grid.shape == (12, 4)
    first, last = grid.iloc[3], grid.iloc[11]
    assert last.tolist() == [62.145, 60.3, 58.579, 61]
    assert first.tolist() == [49.96, 49.96, pytest.approx((49.96 + 56.403) / 2), 56.403]
    assert (grid.iloc[:3] == first).all(axis=None)
    share = (grid.index[6] - first.name) / (last.name - first.name)
    np.testing.assert_allclose(grid.iloc[6], first + share * (last - first))


def test_a_caplet_quote_between_two_expiries_is_warned_of(tmp_path):
    surface = surface_of(tmp_path, CURVES, "tenor,2%,4%\n1M,60,61\n1Y,72,73\n", quote="caplet")
    (note,) = surface.notes
    assert note.startswith("vols.csv, line 2, column 2: no caplet expires at 1M")


def test_short_euro_caps_on_three_months_set_the_early_six_month_vols(tmp_path):
    vols = VOLS.replace("2Y,", "18M,86,78,75,81,94\n2Y,")
    short_caps = vols[: vols.index("3Y")]
    quarterly = surface_of(tmp_path, CURVES, short_caps, index="EUR-EURIBOR-3M")
    surface = surface_of(
        tmp_path, CURVES, vols, index="EUR-EURIBOR-6M", three_month_caps_until="2Y"
    )
    for label in ("6M", "1Y", "18M"):
        np.testing.assert_allclose(
            surface.smile(label).normal_vols, quarterly.smile(label).normal_vols, rtol=1e-8
        )
    longer = surface.quotes.query("tenor_years > 2")
    np.testing.assert_allclose(repriced_vols(surface, longer) * 1e4, longer["quoted_vol"])
    assert surface.quotes["used"].all()
    assert "does not apply" in refusal(tmp_path, three_month_caps_until="2Y")


def test_restripping_equals_reading_the_moved_files(tmp_path):
    curves, surface = load(write_day(tmp_path, flat_curve(3)))
    shift_bp = np.where(surface.quotes["quoted_vol"] == 79.3, 1.0, 0.0)
    moved = surface_of(tmp_path, flat_curve(3.25), VOLS.replace("79.3", "80.3")).table()
    restripped = restrip(surface, curves.shifted(25), shift_bp).table()
    for column in ("forward", "discount", "normal_vol_bp"):
        np.testing.assert_allclose(restripped[column], moved[column], rtol=1e-9)
    with pytest.raises(InputError, match="one for each quote"):
        restrip(surface, curves, [1.0, 2.0])
    with pytest.raises(InputError, match="above zero"):
        restrip(surface, curves, -75)


def test_stripping_is_smooth_in_the_quotes(tmp_path):
    curves, surface = load(write_day(tmp_path))
    direction = np.random.default_rng(1).normal(size=25)
    vols = surface.table()["normal_vol_bp"]
    small, large = (
        (restrip(surface, curves, size * direction).table()["normal_vol_bp"] - vols) / size
        for size in (1e-4, -1e-2)
    )
    np.testing.assert_allclose(small, large, atol=0.01)


def test_results_come_back_from_zarr(tmp_path):
    def stored(result):
        dataset = result.to_dataset()
        json.dumps(dataset.attrs, allow_nan=False)
        dataset.to_zarr(tmp_path / "store", mode="w", consolidated=False)
        return xr.load_dataset(tmp_path / "store", engine="zarr", consolidated=False)

    curves, surface = load(write_day(tmp_path, CURVES, VOLS.replace("79.3", "793")))
    loaded_curves = Curves.from_dataset(stored(curves))
    loaded = VolSurface.from_dataset(stored(surface))
    assert loaded_curves.table().equals(curves.table())
    assert loaded.quotes.equals(surface.quotes)
    assert loaded.table().equals(surface.table())
    assert restrip(loaded, loaded_curves).table().equals(surface.table())
    assert repr(Smile.from_dataset(stored(loaded.smile("2Y")))) == repr(surface.smile("2Y"))
