"""Models of several factors, against Gaussian references and the one-factor model."""

import numpy as np
import pytest

from pdml_assets import calibration
from pdml_assets.errors import InputError
from pdml_assets.models import load_model
from pdml_assets.rates import BP
from pdml_assets.rates.audit import audit
from pdml_assets.rates.correlations import SWAP_YEARS, swap_rate_correlations
from pdml_assets.surrogates.standing import StandingDesign, standing_obstacle
from pdml_assets.surrogates.standing.moments import SKEW, Exposure, describe
from tests.calibration.markets import cheap, fit, train
from tests.models import cubes
from tests.models.cubes import THREE_FACTORS, TWO_FACTORS, pose, simulated_bp, table_of

# What the time steps and the reference's own quadrature may add.
BIAS_BP = 0.05


def covariance(vols, correlations):
    return np.outer(vols, vols) * np.array(correlations)


def benchmark_covariance():
    """The docs' equations: benchmark i has the volatility exp(-kappa_i d_i) local_i."""
    reach = np.exp(-np.outer([0.25, 10], [0.35, 0.02]))
    mix = np.linalg.solve(reach, np.diag(reach.diagonal()))
    return mix @ covariance([0.013, 0.008], [[1, 0.7], [0.7, 1]]) @ mix.T


GAUSSIAN = {
    "g2": (
        {"sigma_1": 0.012, "sigma_2": 0.01, "kappa_1": 0.8, "kappa_2": 0.03, "rho": -0.6},
        covariance([0.012, 0.01], [[1, -0.6], [-0.6, 1]]),
    ),
    "cheyette_sv_2f": (
        TWO_FACTORS | {"level_1": 0.013, "level_2": 0.008, "a_1": 0, "a_2": 0, "eta": 0},
        benchmark_covariance(),
    ),
    THREE_FACTORS: (
        {"sigma_1": 0.008, "sigma_2": 0.012, "sigma_3": 0.009, "kappa_1": 1, "kappa_2": 0.2}
        | {"kappa_3": 0.02, "rho_12": -0.6, "rho_13": 0, "partial_23": -0.5},
        covariance([0.008, 0.012, 0.009], [[1, -0.6, 0], [-0.6, 1, -0.4], [0, -0.4, 1]]),
    ),
}
each_gaussian = pytest.mark.parametrize("model", GAUSSIAN, ids=["g2", "benchmarks", "three"])


def gaussian(model):
    values, rates = GAUSSIAN[model]
    return values, rates, [value for name, value in values.items() if name.startswith("kappa")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return cubes.write_cube(tmp_path_factory.mktemp("cube"))


@each_gaussian
def test_gaussian_swaptions_match_their_exact_distribution(folder, model):
    problem, (values, rates, kappas) = pose(folder, model)[0], gaussian(model)
    found_bp, stderr_bp = simulated_bp(problem, values)
    exact_bp = cubes.gaussian_time_values(problem, rates, kappas) / problem.by_quote("vegas_bp")
    assert (np.abs(found_bp - exact_bp) < 6 * stderr_bp + BIAS_BP).all()
    assert stderr_bp.mean() < 0.1

    # The standing surrogates' reference freezes the swap's weights, which costs under 1%.
    exposure = Exposure.of([problem.intervals])
    deviations = describe(problem.model, table_of(problem, values)[None], exposure)[1][0]
    at_the_money = (exact_bp * problem.by_quote("vegas_bp"))[problem.by_quote("moneyness") == 0]
    np.testing.assert_allclose(deviations, at_the_money * np.sqrt(2 * np.pi), rtol=0.01)


@each_gaussian
def test_swap_rates_have_the_gaussian_correlations(folder, model):
    (problem, curves, _), (values, rates, kappas) = pose(folder, model), gaussian(model)
    time, years = problem.intervals[1].end, np.arange(1, 31)
    (found,) = swap_rate_correlations(
        problem.model, problem.intervals, table_of(problem, values), curves, [time], "native"
    )
    bonds = cubes.gaussian_bonds(cubes.state_covariance(rates, kappas, time), kappas, years)
    bonds *= curves.discount.discount(time + years) / curves.discount.discount(time)
    exact = np.corrcoef(((1 - bonds) / bonds.cumsum(axis=1)).T[np.subtract(SWAP_YEARS, 1)])
    assert exact[0, -1] < 0.95
    assert (np.abs(found - exact) <= 5 * (1 - exact**2) / np.sqrt(8192) + 1e-9).all()


def test_equal_factors_that_are_perfectly_correlated_are_one(folder):
    own = {"level": [0.01, 0.012, 0.009], "a": [0.3, -0.1, 0.2], "kappa": 0.05}
    both = {f"{name}_{number}": own[name] for name in own for number in (1, 2)}
    one, two = (
        simulated_bp(pose(folder, model)[0], values | {"eta": 1.2})
        for model, values in (
            ("cheyette_sv", own),
            ("cheyette_sv_2f", both | {"rho": 1, "long_tenor": 0.25}),
        )
    )
    assert (np.abs(one[0] - two[0]) < 6 * np.hypot(one[1], two[1]) + BIAS_BP).all()


def test_each_skew_tilts_the_smiles_near_its_own_benchmark(folder):
    problem = pose(folder, "cheyette_sv_2f")[0]
    flat = TWO_FACTORS | {"a_1": 0, "a_2": 0, "eta": 0}

    def tilts(values):
        """Of the last expiry's smiles: by Monte Carlo, and by the projection."""
        found = simulated_bp(problem, values)[0] * problem.by_quote("vegas_bp")
        vols = cubes.quoting(problem, found).by_quote("vols").reshape(-1, 5)[-4:]
        table = table_of(problem, values)[None]
        inputs, _ = describe(problem.model, table, Exposure.of([problem.intervals]))
        # A local volatility's slope shows by half in the smile.
        skews = inputs[0, -4:, SKEW] / np.sqrt(problem.intervals[-1].end) / 2
        return np.array([(vols[:, 3] - vols[:, 1]) / (100 * BP), skews])

    short, long = (tilts(flat | {name: 0.15}) - tilts(flat) for name in ("a_1", "a_2"))
    assert (np.diff(short[0][:3]) < 0).all()
    assert (np.diff(long[0]) > 0).all()
    np.testing.assert_allclose(*np.hstack([short, long]), atol=0.008)


@pytest.mark.slow
def test_the_two_factor_step_has_tensorflows_derivatives():
    assert max(audit(load_model("cheyette_sv_2f"), "native")) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("route", ["none", "standing"])
def test_a_two_factor_cube_is_fitted_back(tmp_path, route):
    # It takes several short tenors to tell the correlation from the fast reversion. Over seeds,
    # the fitted correlation then has a standard deviation of 0.01.
    folder = cubes.write_cube(tmp_path, tenors=("1Y", "2Y", "3Y", "5Y", "10Y", "20Y", "30Y"))
    problem, curves, settings = pose(folder, "cheyette_sv_2f", "seeds=1", "standing.points=24576")
    quotes_bp = simulated_bp(problem, TWO_FACTORS, 2**19)[0]
    problem = cubes.quoting(problem, quotes_bp * problem.by_quote("vegas_bp"))
    trained = train(StandingDesign.of(settings), settings) if route == "standing" else None
    fits = fit(problem, settings, trained)
    validation = calibration.validate(problem, fits, curves, settings)
    assert bool(fits[0].members) == (route == "standing")
    assert validation.rms_bp < 0.3
    np.testing.assert_allclose(validation.parameters["rho"], TWO_FACTORS["rho"], atol=0.05)
    assert validation.facts["correlations"]["maturities"] == ["1Y", "2Y"]


@pytest.mark.slow
def test_the_three_factor_example_calibrates(tmp_path):
    problem, curves, settings = pose(cubes.write_cube(tmp_path, [0]), THREE_FACTORS)
    problem = cubes.quoting(
        problem, cubes.gaussian_time_values(problem, *gaussian(THREE_FACTORS)[1:])
    )
    assert calibration.validate(problem, fit(problem, settings), curves, settings).rms_bp < 0.3


def test_one_strike_fits_every_level_and_no_skew(tmp_path):
    model = pose(cubes.write_cube(tmp_path, [0]), "cheyette_sv_2f")[0].model
    fitted = [each.name for each in model.parameters if each.fit and each.varies]
    assert fitted == ["level_1", "level_2"]


def test_a_fixed_correlation_needs_no_new_standing_surrogates():
    free, fixed = (cheap("model=g2", "fit=joint", *more) for more in ((), ("fixed.rho=-0.7",)))
    assert StandingDesign.of(fixed).model == StandingDesign.of(free).model
    assert standing_obstacle(fixed) is None
    assert standing_obstacle(cheap(f"model={THREE_FACTORS}", "fit=joint")) is None


def test_a_reversion_can_be_held_where_it_is_not_fitted():
    model = load_model("cheyette_sv_2f")
    at = model.names.index("kappa_1")
    assert model.parameters[at].bounds[0] > 0.03
    assert model.configured({"kappa_1": 0.03}, ()).parameters[at].value == 0.03
    with pytest.raises(InputError, match=r"from -0\.1 to 2"):
        model.configured({"kappa_1": -0.2}, ())


def test_factors_without_correlations_are_fitted_directly(tmp_path):
    text = (cubes.EXAMPLES / "three_factors.yaml").read_text()
    text = text.replace("correlations:", "#").replace("script: ", f"script: {cubes.EXAMPLES}/")
    (tmp_path / "mine.yaml").write_text(text)
    assert "`correlations`" in standing_obstacle(cheap(f"model={tmp_path}/mine.yaml", "fit=joint"))
