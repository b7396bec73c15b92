"""Scenarios and the Jacobian, against calibrations of market files that were really changed."""

import numpy as np
import pandas as pd
import pytest

from pdml_assets import calibrate
from pdml_assets.cli import main
from pdml_assets.errors import InputError
from pdml_assets.models.loading import SHIPPED
from tests.trades.markets import CHEAP, LEVELS_BP, STRIKES, hull_white_on, write_market

SEARCHED = ["level", "a", "eta"]


def searched(table, scenario=None):
    """In the order of the Jacobian's rows."""
    rows = table if scenario is None else table[table["scenario"] == scenario]
    return rows[SEARCHED].to_numpy().ravel()


def assert_same_move(found, expected, share):
    """Moves are compared in basis points of vol, roughly."""
    units = np.resize([1e4, 100, 3], len(found))
    assert np.linalg.norm((found - expected) * units) < share * np.linalg.norm(expected * units)


def test_no_shift_returns_the_day(model):
    result = model.scenarios({"none": {"vol": 0}}, checks=0)
    assert searched(result.parameters) == pytest.approx(searched(model.parameters), rel=1e-6)
    assert list(result.parameters) == ["scenario", *model.parameters]


def test_a_scenario_is_the_calibration_of_changed_files(model, store, tmp_path):
    bumps = {(tenor, strike): 4 + 2 * int(tenor[0]) for tenor in LEVELS_BP for strike in STRIKES}
    bumps["2Y", 4.0] += 1
    changed = calibrate(write_market(tmp_path, bumps), store=store, **CHEAP)
    result = model.scenarios({"up": {"vol 1Y": 6, "vol 5Y": 14, "vol 2Y 4%": 1}}, checks=0)
    base = searched(model.parameters)
    assert_same_move(searched(result.parameters) - base, searched(changed.parameters) - base, 0.03)
    assert result.summary["rms_bp"].item() == pytest.approx(changed.rms_bp, abs=0.1)


def test_a_sample_is_within_half_a_bp_of_full_recalibration(model):
    rng = np.random.default_rng(1)
    shifts = pd.DataFrame(rng.normal(size=(260, 3)) * [30, 30, 5])
    shifts.columns = ["curve 1Y", "curve 5Y", "vol"]
    result = model.scenarios(shifts)
    assert set(result.summary["method"]) == {"surrogates"}
    assert list(result.checks["chosen"])[::3] == ["largest move", "at random"]
    assert result.summary.set_index("scenario")["rms_bp"].idxmax() in set(result.checks["scenario"])
    assert result.checks["error_bp"].between(1e-4, 0.5).all()
    # Others in the batch have more strikes in their windows, which must not matter.
    counts = {name: len(w.problem.by_quote("strikes")) for name, w in result.models.items()}
    assert len(set(counts.values())) > 1
    name = min(counts, key=counts.get)
    alone = model.scenarios(shifts.loc[[int(name)]], checks=0)
    assert searched(alone.parameters) == pytest.approx(searched(result.parameters, name), rel=1e-5)


def test_a_scenario_outside_the_domain_is_simulated(model):
    result = model.scenarios({"calm": {"vol": 1}, "wild": {"vol": 320}}, checks=0)
    _, wild = result.summary.itertuples()
    assert list(result.summary["method"]) == ["surrogates", "monte_carlo"]
    assert "outside 10 to 400" in wild.reason
    assert wild.rms_bp < 1
    assert "1 of 2 scenarios needed Monte Carlo prices" in result.notes[0]


def test_a_scenario_that_fits_poorly_is_recalibrated_in_full(model):
    summary = model.scenarios({"spike": {"vol 2Y 3%": 15}}).summary
    assert summary["method"].item() == "full"
    assert "the quick fit misses by" in summary["reason"].item()


def test_a_day_without_standing_surrogates_is_simulated(hull_white, store, tmp_path):
    result = hull_white.scenarios({"up": {"vol": 1}, "down": {"vol": -1}})
    assert set(result.summary["method"]) == {"monte_carlo"}
    move = np.subtract(*result.parameters["sigma"]) / 2
    by_vol = hull_white.jacobian().filter(like="vol").sum(axis=1).item()
    bumps = {(tenor, strike): 1 for tenor in LEVELS_BP for strike in STRIKES}
    changed = hull_white_on("GBP-LIBOR-3M", tmp_path, store, bumps).parameters["sigma"].item()
    assert result.parameters["sigma"][0] == pytest.approx(changed, abs=0.05e-4)
    assert move == pytest.approx(by_vol, rel=0.02)


@pytest.mark.parametrize("column", ["vol 2Y 3%", "vol 3Y 4.5%", "curve 2Y"])
def test_the_jacobian_predicts_small_scenarios(model, column):
    neighbours = {"curve 1Y": 0, "curve 3Y": 0}
    result = model.scenarios({s: {**neighbours, column: s} for s in (0.5, -0.5)}, checks=0)
    move = searched(result.parameters, "0.5") - searched(result.parameters, "-0.5")
    assert_same_move(model.jacobian()[column].to_numpy(), move, 0.04)


@pytest.mark.slow
def test_a_bootstrap_has_scenarios_and_a_jacobian(model, market, store):
    day = calibrate(market, store=store, **CHEAP | {"fit": "bootstrap"})
    shifts = {"none": {"vol": 0}, "far": {"vol": 8, "curve": 40}}
    shifts |= {size: {"vol 2Y 3%": size} for size in (0.2, -0.2)}
    result = day.scenarios(shifts, checks=2)
    assert set(result.summary["method"]) == {"surrogates"}
    assert searched(result.parameters, "none") == pytest.approx(searched(day.parameters), rel=1e-5)
    assert result.checks["error_bp"].max() < 0.5
    move = searched(result.parameters, "0.2") - searched(result.parameters, "-0.2")
    assert_same_move(day.jacobian()["vol 2Y 3%"].to_numpy(), move / 0.4, 0.1)


@pytest.mark.slow
def test_a_parameter_on_its_bound_stays_there(market, store, tmp_path):
    declaration = tmp_path / "capped.yaml"
    declaration.write_text(
        (SHIPPED / "cheyette.yaml")
        .read_text()
        .replace("bounds: [-1.0, 1.2], usual: [-0.35, 0.5]", "bounds: [-0.2, 0.01]")
    )
    day = calibrate(market, store=store, **CHEAP | {"model": declaration})
    jacobian = day.jacobian()
    assert day.parameters["a"].tolist() == pytest.approx([0.01, 0.01])
    assert not jacobian.loc[["a 1Y", "a 2Y"]].to_numpy().any()
    result = day.scenarios({size: {"vol": size} for size in (0.5, -0.5)}, checks=0)
    up, down = result.parameters[["level", "a"]].to_numpy().reshape(2, -1)
    assert jacobian.filter(like="vol").sum(axis=1).tolist() == pytest.approx(up - down, rel=0.02)


@pytest.mark.slow
def test_swaption_quotes_can_be_shifted(store, tmp_path):
    keys = {"swaptions": "grid.csv", "swaption_vol_type": "normal", "swaption_vol_unit": "bp"}
    (write_market(tmp_path, **keys) / "grid.csv").write_text("expiry,2Y\n1Y,80\n2Y,85\n")
    settings = {"model": "hull_white", "instruments": "swaptions", "swaption_tenors": "2Y"}
    day = calibrate(tmp_path, store=store, **CHEAP | settings)
    assert list(day.quotes.index) == ["vol 1Yx2Y ATM", "vol 2Yx2Y ATM"]
    trade = day.swaption("2Y", "2Y")
    # The trade is one of the quotes, and an at-the-money price is linear in its normal vol.
    per_bp = trade.price().price / 85
    assert trade.vegas()["vega"].tolist() == pytest.approx([0, per_bp], abs=0.02 * per_bp)
    moved = trade.under(day.scenarios({"up": {"vol 2Yx2Y ATM": 5}}))
    assert moved["change"].item() == pytest.approx(5 * per_bp, rel=0.03)


@pytest.mark.parametrize(
    ("shifts", "message"),
    [
        ({"s": {"rates": 1}}, "column 'rates': this is not a shift"),
        ({"s": {"vol 2Y 3.1%": 1}}, "no such quote. Did you mean 'vol 2Y 3"),
        ({"s": {"curve 5Y": 1}}, "one tenor alone"),
        ({"s": {"vol": "high"}}, "scenario 's', column 'vol': 'high' is no shift"),
        ({"s": {"curve": np.inf}}, "is no shift"),
        ({"s": {"vol 1Y": 1, "VOL 12M": 1}}, "given twice"),
        ({"s": {"vol": -200}}, "scenario 's', vols.csv.*Keep every vol above zero"),
        ({"curve": 25}, "not shifts by scenario"),
        ({}, "there is no shift"),
    ],
)
def test_faulty_shifts_are_named(model, shifts, message):
    with pytest.raises(InputError, match=message):
        model.scenarios(shifts)


def test_the_command_reads_a_spreadsheets_file(model, store, tmp_path, capsys):
    path, out = tmp_path / "shifts.csv", tmp_path / "out"
    text = "Scenario;Curve (bp);vol_1Y;vol_5Y;Vol 2Y 3,50%\r\n=up;25;;;\r\ntilt;;-1,5;2;0,5\r\n"
    path.write_text(text, encoding="utf-16")
    command = ["scenarios", str(path), "--store", str(store), "--out", str(out), "--checks", "0"]
    assert main([*command, "--jacobian"]) == 0
    shifts = {"up": {"curve": 25}, "tilt": {"vol 1Y": -1.5, "vol 5Y": 2, "vol 2Y 3.5%": 0.5}}
    written = pd.read_csv(out / "scenario_parameters.csv")
    assert searched(written) == pytest.approx(
        searched(model.scenarios(shifts, checks=0).parameters)
    )
    assert list(written["scenario"].unique()) == ["'=up", "tilt"]
    jacobian = pd.read_csv(out / "jacobian.csv", index_col="shift")
    assert jacobian.T.to_numpy() == pytest.approx(model.jacobian().to_numpy())
    path.write_text("scenario,curve\nup,1%\n")
    assert main(command) == 2
    assert "shifts.csv, line 2, column 2" in capsys.readouterr().err
    assert pd.read_csv(out / "scenario_parameters.csv").equals(written)
