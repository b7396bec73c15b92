import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pdml_assets import calibration
from pdml_assets.calibration import correction, fitting, market_box
from pdml_assets.calibration.search import best_end, global_search
from pdml_assets.errors import InputError
from pdml_assets.models.loading import SHIPPED
from pdml_assets.rates import Purpose
from pdml_assets.surrogates.per_day import PerDayDesign
from pdml_assets.surrogates.standing import StandingDesign
from tests.calibration.markets import (
    STRIKES,
    cheap,
    fit,
    flat_day,
    model_day,
    read_day,
    train,
    write_day,
)

TRUE = np.array([0.007, -0.15, 0.8, 0.009, 0.1, 0.8])


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return model_day(tmp_path_factory.mktemp("day"), cheap(), TRUE)


@pytest.fixture(scope="module")
def standing():
    return train(StandingDesign.of(cheap()), cheap())


def table(fits):
    return np.array([each.values[:3] for each in fits])


def assert_recovers_the_model(day, fits, settings):
    problem, curves, _ = day
    validation = calibration.validate(problem, fits, curves, settings)
    # Three sets of paths enter: the market's, the fit's, which has a quarter as many, and these.
    noise_bp = np.sqrt(6 * np.mean(validation.fit["fit_stderr_bp"] ** 2))
    assert validation.rms_bp < 3 * noise_bp < 0.5
    misses = np.abs(table(fits) - TRUE.reshape(2, 3))
    assert (misses < [2e-4, 0.03, 0.3]).all()
    return validation


@pytest.mark.parametrize("route", ["per_day", "none"])
@pytest.mark.parametrize("how", ["bootstrap", "joint"])
def test_each_route_recovers_known_parameters(day, how, route):
    settings = cheap(f"fit={how}", f"surrogates={route}")
    assert_recovers_the_model(day, fit(day[0], settings), settings)


@pytest.mark.parametrize("how", ["bootstrap", "joint"])
def test_standing_surrogates_recover_known_parameters(day, standing, how):
    settings = cheap(f"fit={how}")
    assert_recovers_the_model(day, fit(day[0], settings, standing), settings)


def test_the_best_seed_has_the_least_of_the_larger_errors(day, standing):
    for each in fit(day[0], cheap("corrections=0"), standing):
        metrics = each.metrics()
        larger = metrics[["pdml_fit_error", "model_error"]].max(axis=1)
        assert larger.nunique() == 2
        assert list(metrics.index[metrics["selected"]]) == [larger.idxmin()]


def test_the_errors_are_sums_of_squared_prices(day, standing):
    settings = cheap("corrections=0", "paths.selection=262144")
    problem, curves, _ = zig_zagged(day)
    validation = calibration.validate(problem, fit(problem, settings, standing), curves, settings)
    squares = (validation.fit["mc_price"] - validation.fit["market_price"]) ** 2
    selected = validation.metrics[validation.metrics["selected"]]
    expected = squares.groupby(validation.fit["maturity"]).sum()
    np.testing.assert_allclose(selected["model_error"], expected, rtol=0.05)


def zig_zagged(day):
    """The day with a zig-zag of 3 bp, which no parameters can follow."""
    problem, curves, surface = day
    targets = tuple(
        (replace(each, vols=each.vols + 3e-4 * (-1) ** np.arange(len(each.vols))),)
        for each in problem.smiles
    )
    return replace(problem, targets=targets), curves, surface


def test_the_ensemble_is_the_mean_of_its_members(day, standing):
    problem = day[0]
    fits = fit(problem, cheap("selection=ensemble", "fit=joint"), standing)
    assert fits[0].metrics().query("selected")["seed"].tolist() == ["ensemble"]
    own = [standing.pricer(problem, [seed])(table(fits).reshape(1, -1)) for seed in (1, 2)]
    reported = np.concatenate([each.surrogate_values for each in fits])
    gaps_bp = (np.array([reported, own[0][0]]) - np.mean(own, axis=0)) / problem.by_quote(
        "vegas_bp"
    )
    assert np.abs(gaps_bp[0]).max() < 0.1 * np.abs(gaps_bp[1]).max()


def test_the_standing_jacobian_matches_finite_differences(day, standing):
    pricer = standing.pricer(day[0], [1])
    bumps = np.diag([1e-6, 1e-4, 1e-4] * 2)
    values, slopes = pricer.jacobian(TRUE[None])
    differences = (pricer(TRUE + bumps) - pricer(TRUE - bumps)) / 2
    np.testing.assert_allclose(values, pricer(TRUE[None]), rtol=1e-12)
    np.testing.assert_allclose(bumps @ slopes[0].T, differences, atol=1e-3 * differences.max())


def assert_fitted_directly(fits, reason):
    assert {each.selected for each in fits} == {"none"}
    assert reason in fits[0].notes[0]
    assert np.isnan(fits[0].surrogate_values).all()


def test_a_day_outside_the_domain_is_fitted_directly(tmp_path, standing):
    problem, _, _ = flat_day(tmp_path, cheap(), 450.0)
    assert_fitted_directly(fit(problem, cheap("fit=joint"), standing), "mean local volatility")


def test_surrogates_of_another_model_are_caught_by_monte_carlo(tmp_path, standing):
    rates = (SHIPPED / "linear_local_vol.sde").read_text().replace("clip(", "1.3*clip(")
    (tmp_path / "linear_local_vol.sde").write_text(rates)
    settings = cheap("fit=joint", f"model={shutil.copy(SHIPPED / 'cheyette_sv.yaml', tmp_path)}")
    problem, _, _ = flat_day(tmp_path / "day", settings)
    assert_fitted_directly(fit(problem, settings, standing), "miss Monte Carlo")


def test_an_optimum_that_never_comes_to_rest_is_not_trusted(day, standing, monkeypatch):
    monkeypatch.setattr(correction, "_SETTLED", (0, 0))
    monkeypatch.setattr(correction, "_NOISE_BP", -np.inf)
    monkeypatch.setattr(fitting, "_ADRIFT_BP", -1)
    problem = day[0]
    assert_fitted_directly(fit(problem, cheap("fit=joint"), standing), "to rest")
    fits = fit(problem, cheap("fit=joint", "corrections=2"), standing)
    assert "still moving after 2" in fits[0].notes[0]


def test_a_fixed_parameter_is_held_and_needs_no_new_training(tmp_path, standing):
    settings = cheap("fit=joint", "fixed.eta=0.3", "fixed.kappa=0.08")
    assert StandingDesign.of(settings).model == standing.model
    fits = fit(flat_day(tmp_path, settings)[0], settings, standing)
    assert table(fits)[:, 2].tolist() == [0.3, 0.3]
    assert fits[0].parameters()["parameter"].tolist() == ["level", "a"]


def test_atm_quotes_fit_the_level_and_say_so(tmp_path, standing):
    settings = cheap("fit=joint")
    problem, curves, _ = read_day(write_day(tmp_path, [[70], [85]], strikes=["ATM"]), settings)
    validation = calibration.validate(problem, fit(problem, settings, standing), curves, settings)
    assert any("only the level is fitted" in note for note in validation.notes)
    assert validation.parameters[["a", "eta"]].to_numpy().tolist() == [[0, 0.5]] * 2
    assert validation.rms_bp < 0.1


def test_the_pull_moves_the_fit_towards_the_last_approved_day(day, standing):
    previous = TRUE + np.array([0, 0, 0, 0, np.nan, 0.8])
    etas = [
        table(fit(day[0], cheap("fit=joint", f"pull_bp={pull}"), standing, previous))[1, 2]
        for pull in (0, 20)
    ]
    assert etas[0] + 0.3 < etas[1] < previous[-1]


def test_an_optimum_beyond_the_markets_box_widens_it(tmp_path):
    settings = cheap("maturities=1Y", "per_day.narrow=false")
    problem, _, _ = model_day(tmp_path, settings, [0.005, -0.6, 0.5])
    density = PerDayDesign.of(problem, settings).density(settings, None)
    assert density.lower[1] < -0.6 < market_box(problem)[0, 1]
    assert density.density[0, 0] > 2 * density.density[0, -1]


@pytest.mark.slow
def test_the_papers_recipe_of_single_paths_and_adam(day):
    recipe = ("points=16384", "paths=1", "trainer=adam", "hidden=20,20,20,20", "derivatives=all")
    settings = cheap("seeds=1", "corrections=0", *(f"per_day.{each}" for each in recipe))
    problem, curves, _ = day
    validation = calibration.validate(problem, fit(problem, settings), curves, settings)
    # A mean of that many single payoffs has a standard error of 1 to 3 bp in vol.
    assert validation.rms_bp < 3


def test_a_validation_survives_its_dataset(day, standing):
    settings = cheap("fit=joint")
    fits = fit(day[0], settings, standing)
    fits = [calibration.MaturityFit.from_dataset(each.to_dataset()) for each in fits]
    validation = assert_recovers_the_model(day, fits, settings)
    again = calibration.Validation.from_dataset(validation.to_dataset())
    for name in ("fit", "parameters", "fitted", "metrics"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(validation, name))


def test_far_strikes_are_named_as_left_out(tmp_path):
    problem, _, _ = flat_day(tmp_path, cheap(), 40.0)
    used = sum(len(smile.strikes) for smile in problem.smiles)
    assert problem.left_out
    assert used + len(problem.left_out) == 2 * len(STRIKES)
    assert problem.by_quote("deviations").max() <= 2.5


def test_a_smile_far_from_the_forward_gives_its_nearest_strike_or_an_error(tmp_path):
    def first_year(strikes):
        return read_day(write_day(tmp_path, [[50, 55]], strikes=strikes), cheap("maturities=1Y"))[0]

    problem = first_year([0.043, 0.05])
    assert problem.smiles[0].strikes.tolist() == [0.043]
    assert any("the nearest is fitted" in note for note in problem.notes)
    with pytest.raises(InputError, match=r"no quoted strike is within 3\.5"):
        first_year([0.06, 0.07])


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("fixed.etta=1", "Did you mean 'eta'"),
        ("fixed.eta=40", "outside the model's bounds"),
        ("free=kappa", "Set fit=joint"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, override, words):
    with pytest.raises(InputError, match=words):
        flat_day(tmp_path, cheap(override))


def test_only_a_model_with_spare_parameters_looks_for_another_valley(tmp_path, day):
    settings = cheap("model=cheyette_lognormal_sv")
    rich = flat_day(tmp_path, settings)[0]

    def starts(problem):
        pricer = calibration.SimulatedPricer(problem, Purpose.FIT, 256)
        objective = calibration.Objective.of(problem, settings)
        return global_search(problem, objective, pricer, problem.space.bounds, 0)

    assert len(starts(day[0])) == 2
    best, _, mirror = starts(rich)
    middle, is_level = market_box(rich).mean(axis=0), rich.space.is_level
    assert (mirror == best)[is_level].all()
    assert ((mirror - middle) * (best - middle) < 0)[~is_level].all()
    assert [best_end(rich, np.array([1.0, cost])) for cost in (0.9, 0.7, np.inf)] == [0, 1, 0]
