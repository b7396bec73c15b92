import numpy as np
import pytest

from pdml_assets import calibration, quality
from pdml_assets.errors import InputError
from pdml_assets.models import load_model, shipped_models
from pdml_assets.rates import stderr
from pdml_assets.rates.audit import audit
from pdml_assets.settings import GateThresholds
from pdml_assets.surrogates import simulate_samples
from pdml_assets.surrogates.standing import StandingDesign, standing_obstacle
from tests.calibration.markets import cheap, fit, flat_day, simulate

SCRIPT = """\
d_x = (y - kappa*x)*d_t + vol*d_W
d_y = (vol*vol - 2*kappa*y)*d_t
integral = integral + 0.5*(x + x_new)*d_t
init: x = 0
init: y = 0
init: integral = 0
G(u) = (1 - exp(-kappa*u))/kappa
log_bond(u) = -G(u)*x - 0.5*G(u)**2*y
"""
DECLARATION = """\
script: mine.sde
level: vol
parameters:
  vol: {bounds: [0.0001, 0.05]}
  kappa: {value: 0.03}
"""


def write_model(folder, script=SCRIPT, declaration=DECLARATION):
    (folder / "mine.sde").write_text(script)
    (folder / "mine.yaml").write_text(declaration)
    return str(folder / "mine.yaml")


def test_the_shipped_models_load():
    fitted = {name: sum(p.fit for p in load_model(name).parameters) for name in shipped_models()}
    assert fitted == {
        "cheyette": 2,
        "cheyette_lognormal_sv": 4,
        "cheyette_piecewise": 6,
        "cheyette_sv": 3,
        "cheyette_sv_2f": 8,
        "g2": 5,
        "hull_white": 1,
    }


@pytest.mark.parametrize(
    ("model", "vector"),
    [
        ("cheyette_lognormal_sv", [0.008, 0.2, 0.0, 0.5]),
        ("cheyette_piecewise", [0.008, 0.6, 0.8, 1.2, 1.4, 0.0]),
        ("cheyette_sv", [0.008, 0.2, 0.0]),
    ],
)
def test_each_model_contains_the_linear_one(tmp_path, model, vector):
    def priced(name, values):
        # On the same steps, so that their bias cancels.
        steps = 24 // load_model(name).steps_per_year(1)
        settings = cheap("maturities=1Y", f"model={name}", f"steps_per_year={steps}")
        return simulate(flat_day(tmp_path, settings)[0], values)

    # Knots lie 0.7 deviations apart, and the ratios rise by 0.2 from each to the next.
    expiry = flat_day(tmp_path, cheap("maturities=1Y"))[0].intervals[0].end
    linear = priced(
        "cheyette", [0.008, 0.2 / (0.7 * np.sqrt(expiry)) if "piecewise" in model else 0.2]
    )
    own = priced(model, vector)
    assert (np.abs((own - linear).mean(axis=0)) < 4 * np.hypot(stderr(own), stderr(linear))).all()


def test_a_users_model_calibrates_like_its_shipped_twin(tmp_path):
    levels = []
    for model in (write_model(tmp_path), "hull_white"):
        settings = cheap(f"model={model}", "seeds=1")
        levels.append([each.values[0] for each in fit(flat_day(tmp_path, settings)[0], settings)])
    np.testing.assert_allclose(*levels, atol=0.3e-4)


def test_a_fixed_derived_parameter_replaces_the_one_behind_it():
    settings = cheap("fixed.b=0.005")
    model = calibration.configured_model(settings)
    assert [each.name for each in model.parameters if each.fit] == ["a", "eta"]
    assert model.derive({"a": 0.1})["b"] == 0.005
    assert "level" in standing_obstacle(settings)


@pytest.mark.parametrize(
    ("script", "declaration", "words"),
    [
        (SCRIPT.replace("vol*d_W", "voll*d_W"), DECLARATION, r"mine.sde:1:27.*Did you mean 'vol'"),
        (SCRIPT.replace("log_bond", "bond"), DECLARATION, "lacks the function `log_bond"),
        (SCRIPT, DECLARATION.replace("level:", "levle:"), "line 2.*Did you mean 'level'"),
        (SCRIPT, DECLARATION.replace("0.0001, 0.05", "0.05, 0.0001"), r"line 4.*\[low, high\]"),
        (SCRIPT, DECLARATION + "  spare: {value: 1}\n", "does not use this parameter"),
        (SCRIPT, DECLARATION.replace("mine.sde", "mines.sde"), "Did you mean 'mine.sde'"),
        (SCRIPT, DECLARATION + "report: [sigma]\n", "'sigma' is not declared"),
        (SCRIPT, DECLARATION + "derived: {tenor: 2*vol}\n", "this name is taken"),
        (SCRIPT, DECLARATION + "slope: [0, 0]\n", "slope: it lists 2, where the 1 under `level`"),
        (SCRIPT, DECLARATION + "correlations: [0.5]\n", "correlations: it lists 1.*pair"),
        (SCRIPT, DECLARATION + "benchmarks: far\n", "'far' is not declared"),
    ],
)
def test_a_faulty_model_is_refused_by_place(tmp_path, script, declaration, words):
    with pytest.raises(InputError, match=words):
        load_model(write_model(tmp_path, script, declaration))


def test_an_error_in_a_later_part_names_that_part(tmp_path):
    declaration = DECLARATION.replace(
        "mine.sde", "[unit_variance.sde, mine.sde, cheyette_rates.sde]"
    )
    with pytest.raises(InputError, match=r"mine.sde:2:20"):
        load_model(write_model(tmp_path, "# mine\nlocal(benchmark) = volume\n", declaration))


def test_an_unknown_model_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'cheyette_sv'"):
        load_model("cheyete_sv")


def test_substeps_multiply_the_steps_of_a_day_and_of_standing_samples(tmp_path):
    settings = cheap(f"model={write_model(tmp_path, declaration=DECLARATION + 'substeps: 3')}")
    day, standing = flat_day(tmp_path, settings)[0], StandingDesign.of(settings)
    assert day.intervals[1].steps == standing.steps_per_year == 36


def test_a_model_can_decline_standing_surrogates(tmp_path):
    assert not any(
        standing_obstacle(cheap(f"model={name}", "fit=joint")) for name in shipped_models()
    )
    model = write_model(tmp_path, declaration=DECLARATION + "standing: false")
    assert "standing: false" in standing_obstacle(cheap(f"model={model}"))


@pytest.mark.parametrize(("drift", "is_sound"), [("y", True), ("y + 0.0002", False)])
def test_the_gates_catch_a_wrong_drift_in_the_samples_and_at_the_fit(tmp_path, drift, is_sound):
    script = SCRIPT.replace("(y - kappa*x)", f"({drift} - kappa*x)")
    settings = cheap(f"model={write_model(tmp_path, script=script)}", "seeds=1", "fit=joint")
    problem, curves, _ = flat_day(tmp_path, settings)
    design = StandingDesign.of(settings)
    samples = simulate_samples(design, design.density(settings, None), 0)
    value_gap, derivative_gap = audit(design.model, "native")
    checks = samples.checks(0).assign(value_gap=value_gap, derivative_gap=derivative_gap)
    assert quality.check_samples(checks, GateThresholds()).passed == is_sound
    validation = calibration.validate(problem, fit(problem, settings), curves, settings)
    errors = quality.check_validation(validation.fit, GateThresholds()).errors
    assert any("simulated forward" in each.cause for each in errors) != is_sound


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_models())
def test_every_shipped_model_passes_the_audit_by_tensorflow(name):
    assert max(audit(load_model(name), "native")) < GateThresholds().max_engine_gap
