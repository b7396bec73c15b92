"""Routes and fallbacks, and days read back from the store."""

import datetime
import shutil
from pathlib import Path

import numpy as np
import pytest

from pdml_assets import models
from pdml_assets.errors import GateError, InputError
from pdml_assets.pipeline import calibrate_day
from pdml_assets.script import graph, tangents
from pdml_assets.storage import artefact_key, prune
from pdml_assets.trades.calibrated_day import load_day
from tests.pipeline.builders import MONDAY, TUESDAY, WEDNESDAY, write_day

SHIPPED = Path(models.__file__).with_name("shipped")


def add_swaptions(folder, table):
    with (folder / "market.yaml").open("a") as manifest:
        manifest.write(
            "swaptions: swaptions.csv\nswaption_vol_type: normal\nswaption_vol_unit: bp\n"
        )
    (folder / "swaptions.csv").write_text(table)


def test_a_day_loads_without_its_market_or_model_files(workspace):
    shutil.copy(SHIPPED / "cheyette_sv.yaml", "mine.yaml")
    settings = workspace.settings("model=mine.yaml", "fit=bootstrap", "fixed.eta=0.7")
    made = calibrate_day(workspace.days / TUESDAY, settings)
    original = workspace.day(TUESDAY, "model=mine.yaml", "fit=bootstrap", "fixed.eta=0.7")
    expected = original.problem()
    shutil.rmtree(workspace.days)
    Path("mine.yaml").unlink()

    day = load_day()
    assert (day.key, day.market, str(day.as_of)) == (made.key, "usd", TUESDAY)
    assert (day.model.name, day.settings) == ("mine", settings)
    assert artefact_key("problem", 1, day.problem) == artefact_key("problem", 1, expected)
    vector = day.problem.space.vector(np.array([fit.values for fit in day.fits]))
    found = day.standing_surrogates().pricer(day.problem, [1])(vector[None])[0]
    np.testing.assert_allclose(found, np.concatenate([fit.surrogate_values for fit in day.fits]))


def test_a_failed_day_is_recorded_and_never_handed_out(workspace):
    folder = write_day(workspace.days, TUESDAY, changes={(2, 3.0): 800})
    with pytest.raises(GateError, match="2Y, strike 3%"):
        calibrate_day(folder, workspace.settings())
    assert [each.status for each in workspace.store.history("usd")] == ["approved", "failed"]
    assert str(load_day("usd").as_of) == MONDAY
    with pytest.raises(InputError, match=f"no approved day {TUESDAY}"):
        load_day("usd", datetime.date.fromisoformat(TUESDAY))
    with pytest.raises(InputError, match="Did you mean 'usd'"):
        load_day("uds")


def test_a_trial_leaves_the_history_alone(workspace):
    day = calibrate_day(workspace.days / TUESDAY, workspace.settings(), record=False)
    assert day.validation.rms_bp < 1
    assert len(workspace.store.history("usd")) == 1


def test_bad_swaption_data_is_a_note_unless_swaptions_are_fitted(workspace):
    add_swaptions(workspace.days / MONDAY, "no,vols,here\n")
    day, _ = workspace.run(MONDAY)
    assert "swaptions.csv" in day.notes[0] and day.validation.out_of_sample.empty
    with pytest.raises(InputError, match=r"swaptions\.csv"):
        workspace.run(MONDAY, "instruments=both")


def test_swaptions_are_repriced_unseen_or_fitted_on_the_same_surrogates(workspace):
    add_swaptions(workspace.days / MONDAY, "expiry,2Y,5Y\n1Y,80,77\n2Y,80,77\n")
    assert len(workspace.run(MONDAY)[0].validation.out_of_sample) == 4
    day, computed = workspace.run(MONDAY, "instruments=both", "maturities=1Y")
    assert day.standing_surrogates() and "surrogate" not in computed
    assert len(load_day().problem.smiles) == 3


@pytest.mark.parametrize(
    ("level_bp", "overrides", "reason"),
    [
        (8, ["strike_deviations=20"], "outside the surrogates' domain"),
        (80, ["standing.hidden=1", "standing.steps=1"], "standing surrogates failed their gate"),
    ],
)
def test_the_direct_fit_steps_in_with_the_reason_and_only_once(
    workspace, level_bp, overrides, reason
):
    folder = write_day(workspace.days, WEDNESDAY, level_bp)
    if level_bp < 10:
        (folder / "vols.csv").write_text("tenor,2.95%,3%,3.05%\n1Y,8.1,8,8.1\n2Y,8.1,8,8.1\n")
    day, computed = workspace.run(WEDNESDAY, *overrides)
    assert reason in (*day.notes, *day.validation.notes)[0] and day.validation.rms_bp < 1
    assert set(day.validation.metrics["seed"]) == {"none"} and day.standing_surrogates() is None
    assert load_day(day=datetime.date(2025, 6, 2)).standing_surrogates()
    prune(workspace.store)
    again, computed = workspace.run(WEDNESDAY, *overrides)
    assert again.key == day.key and not computed


def test_standing_samples_that_fail_the_martingale_test_serve_no_day(workspace):
    # The drift is wrong only at levels that the standing samples reach and this day does not.
    rates = (SHIPPED / "cheyette_rates.sde").read_text()
    wrong = "diffusion) + 0.5*positivepart(level - 0.011)*d_t\nintegral"
    Path("rates.sde").write_text(rates.replace("diffusion)\nintegral", wrong))
    declaration = (SHIPPED / "cheyette_sv.yaml").read_text()
    Path("mine.yaml").write_text(declaration.replace("cheyette_rates.sde", "rates.sde"))
    day, _ = workspace.run(TUESDAY, "model=mine.yaml")
    assert "martingale error" in day.notes[0] and day.validation.rms_bp < 1
    assert day.standing_surrogates() is None


def test_another_models_day_is_not_a_previous_value(workspace):
    same, other = workspace.day(TUESDAY), workspace.day(TUESDAY, "model=cheyette_lognormal_sv")
    table = same.previous().table(same.model, ["2Y", "3Y"])
    np.testing.assert_array_equal(table[0], load_day().fits[1].values)
    assert (
        np.isnan(table[1]).all()
        and np.isnan(other.previous().table(other.model, ["1Y", "2Y"])).all()
    )


def test_a_faulty_compiler_is_caught_by_tensorflow_and_stops_the_day(fresh, monkeypatch):
    monkeypatch.setitem(tangents._SLOPES, "sqrt", lambda x, y: graph.ONE / y)
    # A model of its own, so that no other test meets its plans.
    shutil.copy(SHIPPED / "cheyette_sv.yaml", "faulty.yaml")
    variance = (SHIPPED / "square_root_variance.sde").read_text()
    Path("square_root_variance.sde").write_text(variance.replace("1.5", "1.4999"))
    with pytest.raises(GateError, match="gap from TensorFlow's derivatives"):
        fresh.run(MONDAY, "model=faulty.yaml", "standing.points=256")


def test_a_direct_fit_trains_nothing_and_leaves_the_surrogate_columns_empty(fresh):
    day, computed = fresh.run(MONDAY, "surrogates=none")
    assert not {"density", "samples", "surrogate", "audit"} & set(computed)
    fit, metrics = day.validation.fit, day.validation.metrics
    assert fit[["surrogate_vol_bp", "surrogate_price"]].isna().all(axis=None)
    assert metrics["selected"].all() and metrics["model_error"].notna().all()
    assert day.validation.rms_bp == pytest.approx(
        fresh.run(MONDAY, "surrogates=per_day")[0].validation.rms_bp, abs=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["tensorflow", "numpy"])
def test_another_engine_runs_every_stage(fresh, engine):
    route = ("surrogates=per_day", "maturities=1Y")
    native, _ = fresh.run(MONDAY, *route)
    other, computed = fresh.run(MONDAY, *route, f"engine={engine}")
    assert {"density", "samples", "audit", "surrogate", "parameters", "validation"} <= set(computed)
    vols_bp = [day.validation.fit["mc_vol_bp"].to_numpy() for day in (other, native)]
    np.testing.assert_allclose(*vols_bp, atol=0.05)
