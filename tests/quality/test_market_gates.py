import datetime
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pdml_assets.errors import GateError, PdmlError
from pdml_assets.market import Curve, Curves, build_curves, build_surface, read_manifest
from pdml_assets.quality import check_curves, check_vols
from pdml_assets.settings import GateThresholds

LIMITS = GateThresholds()
AS_OF = datetime.date(2024, 3, 19)
YEARS = np.array([0.25, 0.5, 1, 2, 3, 4, 5, 7, 10])
TENORS = ["1Y", "2Y", "3Y", "5Y", "7Y"]
OFFSETS = np.array([-0.01, -0.005, 0, 0.005, 0.01, 0.02])


def curve_table(form, rates):
    dates = [AS_OF + datetime.timedelta(round(365 * years)) for years in YEARS]
    if form == "discount":
        return {"date": dates, "discount": np.exp(-rates * YEARS)}
    return {
        "zero": {"time": YEARS, "discount_zero": rates},
        "par": {"tenor": [f"{12 * years:.0f}M" for years in YEARS], "ois": rates},
    }[form]


def rising(level):
    return level + 0.01 * (1 - np.exp(-YEARS / 3))


def smile_grid():
    return 90 + 1e5 * OFFSETS**2 - 2.0 * np.arange(len(TENORS))[:, None]


def write_day(folder, form="zero", level=0.03, rates=None, vols=None, **changes):
    keys = {"as_of": AS_OF, "index": "USD-SOFR", "curves": "curves.csv", "vols": "vols.csv"}
    keys |= {"quote": "cap", "vol_type": "normal", "vol_unit": "bp"}
    keys |= ({} if form == "discount" else {"curve_unit": "decimal"}) | changes
    (folder / "market.yaml").write_text("".join(f"{k}: {v}\n" for k, v in keys.items()))
    table = curve_table(form, rising(level) if rates is None else rates)
    pd.DataFrame(table).to_csv(folder / "curves.csv", index=False)
    strikes = [f"{100 * (level + offset):.2f}%" for offset in OFFSETS]
    grid = pd.DataFrame(smile_grid() if vols is None else vols, TENORS, strikes)
    grid.to_csv(folder / "vols.csv", index_label="tenor")
    return folder


def curves_of(folder):
    return build_curves(read_manifest(folder))


def surface_of(folder):
    return build_surface(read_manifest(folder), curves_of(folder))


def with_forwards(folder, times, forwards):
    curve = Curve(np.r_[0, times], np.r_[0, -np.cumsum(forwards * np.diff(times, prepend=0))])
    return replace(curves_of(write_day(folder)), discount=curve, forecast=curve)


@pytest.mark.parametrize("level", [-0.01, 0.03, 0.25])
def test_a_smooth_market_passes_quietly_at_any_level_of_rates(tmp_path, level):
    write_day(tmp_path, "par", level, vols=smile_grid() * max(1, level / 0.04))
    for result in (
        check_curves(curves_of(tmp_path), LIMITS),
        check_vols(surface_of(tmp_path), LIMITS),
    ):
        assert result.errors == result.warnings == ()


@pytest.mark.parametrize("form", ["discount", "zero", "par"])
@pytest.mark.parametrize("shift", [0.015, -0.015])
def test_a_spike_at_any_pillar_is_stopped_and_named(tmp_path, form, shift):
    for pillar, years in enumerate(YEARS):
        rates = rising(0.03) + shift * (np.arange(len(YEARS)) == pillar)
        result = check_curves(curves_of(write_day(tmp_path, form, rates=rates)), LIMITS)
        named_years = float(result.errors[0].cell.split("(")[1].split()[0])
        assert named_years == pytest.approx(years, abs=0.03)


def test_a_spike_is_measured_as_the_move_in_the_forwards(tmp_path):
    forwards = np.array([0.03, 0.03, 0.05, 0.01, 0.03, 0.03])
    curves = with_forwards(tmp_path, np.arange(1.0, 7), forwards)
    result = check_curves(replace(curves_of(tmp_path), forecast=curves.forecast), LIMITS)
    assert result.errors[0].value == pytest.approx(200)
    with pytest.raises(GateError, match=r"^forecast curve, pillar 2027-03-19 .* 200 bp, above 75"):
        result.raise_if_failed()


MONTHS = np.arange(1, 121) / 12
TURN = np.sort(np.r_[MONTHS, 0.75 + 3 / 365])


@pytest.mark.parametrize(
    ("times", "forwards"),
    [
        (MONTHS, 0.02 + np.random.default_rng(1).normal(0, 0.002, 120)),
        (MONTHS, 0.25 + np.random.default_rng(2).normal(0, 0.01, 120)),
        (TURN, np.where(np.arange(121) == 9, 0.07, 0.02)),
        (TURN, np.where(np.arange(121) == 9, -0.06, -0.005)),
        (MONTHS, np.where(MONTHS < 0.5, 0.08, 0.17)),
        (YEARS, np.array([0.5, 1.5, 2.6, 3.4, 2.9, 2.5, 2.4, 2.4, 2.3]) / 100),
        (YEARS, np.zeros(9)),
        (np.array([10.0]), np.array([0.03])),
    ],
    ids=["noisy", "high", "turn", "negative turn", "step", "hikes", "zero", "one pillar"],
)
def test_rough_but_real_curves_pass(tmp_path, times, forwards):
    assert check_curves(with_forwards(tmp_path, times, forwards), LIMITS).errors == ()


def test_disorder_and_absurd_rates_are_stopped(tmp_path):
    disordered = with_forwards(tmp_path, np.array([1.0, 3, 2, 4]), np.full(4, 0.03))
    assert "(2.00 years)" in check_curves(disordered, LIMITS).errors[0].cell
    for forward in (-0.3, 3.0, np.nan):
        assert not check_curves(with_forwards(tmp_path, YEARS, np.full(9, forward)), LIMITS).passed


@pytest.mark.parametrize("form", ["zero", "par"])
@pytest.mark.parametrize("level", [-0.012, 0.001, 0.03])
@pytest.mark.parametrize(("scale", "unit"), [(1, "percent"), (1, "bp"), (100, "bp")])
def test_rates_declared_in_too_small_a_unit_are_stopped(tmp_path, form, level, scale, unit):
    curves = curves_of(write_day(tmp_path, form, rates=scale * rising(level), curve_unit=unit))
    result = check_curves(Curves.from_dataset(curves.to_dataset()), LIMITS)
    assert "curve_unit: decimal" in result.errors[0].remedy


NEAR_ZERO = np.linspace(1e-4, 6e-4, len(YEARS))


@pytest.mark.parametrize(
    ("form", "rates", "unit"),
    [
        ("discount", NEAR_ZERO, None),
        ("discount", NEAR_ZERO, "percent"),
        ("zero", NEAR_ZERO, "decimal"),
        ("par", NEAR_ZERO, "decimal"),
        ("par", [f"{100 * rate:.4f}%" for rate in NEAR_ZERO], "percent"),
        ("zero", 100 * (NEAR_ZERO - 6e-4), "percent"),  # as decimals, these would be -5%
    ],
)
def test_a_curve_near_zero_only_warns_where_no_unit_explains_it(tmp_path, form, rates, unit):
    keys = {"curve_unit": unit} if unit else {}
    result = check_curves(curves_of(write_day(tmp_path, form, rates=rates, **keys)), LIMITS)
    assert result.passed
    assert [warning.rule for warning in result.warnings] == ["curve's largest zero rate"]


@pytest.mark.parametrize("factor", [10, 0.1])
@pytest.mark.parametrize(
    "style", [{}, {"quote": "caplet"}, {"vol_type": "lognormal", "vol_unit": "percent"}]
)
@pytest.mark.parametrize(("row", "column"), [(0, 0), (4, 5), (0, 3), (2, 2)])
def test_a_vol_off_by_ten_is_named_even_among_empty_cells(tmp_path, factor, style, row, column):
    vols = smile_grid() / (3 if "vol_type" in style else 1)
    vols[[1, 2, 2, 3, 0], [2, 1, 3, 2, 1]] = np.nan
    vols[row, column] *= factor
    result = check_vols(surface_of(write_day(tmp_path, vols=vols, **style)), LIMITS)
    assert result.errors[0].cell.startswith(f"vols.csv, line {row + 2}, column {column + 2} ")


@pytest.mark.parametrize(
    ("part", "words"),
    [(np.s_[0], "all of 1Y"), (np.s_[:, 5], "all of strike 5%"), (np.s_[:], "median normal vol")],
)
def test_a_whole_row_column_or_grid_off_by_ten_is_stopped(tmp_path, part, words):
    vols = smile_grid() * 0.6
    vols[part] *= 10
    result = check_vols(surface_of(write_day(tmp_path, vols=vols, quote="caplet")), LIMITS)
    assert any(words in str(error) for error in result.errors)


def test_vols_are_held_to_the_range_of_their_type(tmp_path):
    surface = surface_of(write_day(tmp_path))
    [error] = check_vols(
        surface, GateThresholds(max_normal_vol_bp=129, max_lognormal_vol=1e-3)
    ).errors
    assert (error.value, error.threshold) == (pytest.approx(130), 129)


@pytest.mark.parametrize("quote", ["cap", "caplet"])
@pytest.mark.parametrize(("bump", "blocks"), [(1.17, False), (1.5, True)])
def test_butterfly_arbitrage_warns_then_blocks(tmp_path, quote, bump, blocks):
    vols = smile_grid()
    vols[4, 3] *= bump
    result = check_vols(surface_of(write_day(tmp_path, vols=vols, quote=quote)), LIMITS)
    finding = (result.errors if blocks else result.warnings)[0]
    assert (finding.rule, result.passed) == ("butterfly arbitrage", not blocks)
    assert finding.cell.endswith("(7Y, strike 3.5%)")


@pytest.mark.slow
def test_real_days_pass_and_a_vol_off_by_ten_does_not(shared):
    manifests = sorted((shared / "markets").rglob("market.yaml"))
    assert manifests
    for number, manifest in enumerate(manifests):
        surface = surface_of(manifest.parent)
        assert check_curves(curves_of(manifest.parent), LIMITS).errors == (), manifest
        assert check_vols(surface, LIMITS).errors == (), manifest
        quotes = surface.inputs
        for row in (
            0,
            len(quotes.vol) - 1,
            np.random.default_rng(number).integers(len(quotes.vol)),
        ):
            vols = quotes.vol * np.where(np.arange(len(quotes.vol)) == row, 10, 1)
            result = check_vols(replace(surface, inputs=replace(quotes, vol=vols)), LIMITS)
            assert result.errors[0].cell.startswith(quotes.cells[row]), manifest


@pytest.mark.parametrize(
    ("day", "right", "wrong"),
    [
        ("eur-euribor-2015-04-30", "vol_unit: percent", "vol_unit: decimal"),
        ("eur-euribor-2015-04-30", "vol_unit: percent", "vol_unit: bp"),
        ("usd-libor-2016-02-05", "vol_unit: bp", "vol_unit: percent"),
        ("raw-usd-gaps", "vol_unit: decimal", "vol_unit: percent"),
        ("raw-usd-gaps", "curve_unit: decimal", "curve_unit: percent"),
        ("sofr-daily/2024-04-16", "curve_unit: percent", "curve_unit: decimal"),
        ("sofr-daily/2024-04-16", "curve_unit: percent", "curve_unit: bp"),
    ],
)
def test_a_wrong_unit_on_a_real_day_is_stopped(shared, tmp_path, day, right, wrong):
    folder = shutil.copytree(
        shared / "markets" / day, tmp_path / "day", copy_function=shutil.copyfile
    )
    manifest = folder / "market.yaml"
    manifest.write_text(manifest.read_text().replace(right, wrong))
    with pytest.raises(PdmlError, match=wrong.split(":")[0]):
        check_curves(curves_of(folder), LIMITS).raise_if_failed()
        check_vols(surface_of(folder), LIMITS).raise_if_failed()
