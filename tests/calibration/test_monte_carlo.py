from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pdml_assets.calibration.instruments import Target, caplet_underlying
from pdml_assets.calibration.moments import Moments
from pdml_assets.calibration.monte_carlo import MonteCarlo
from pdml_assets.calibration.path_sets import PathSet, Purpose
from pdml_assets.calibration.payoffs import payoff_inputs, payoff_names
from pdml_assets.calibration.repricing import reprice, step_bias
from pdml_assets.calibration.space import Space
from pdml_assets.calibration.timeline import build_intervals
from pdml_assets.calibration.validation import parameter_table
from pdml_assets.models import load_model
from pdml_assets.simulation import PerStep, Stepper, compiled_kernels, normals
from tests.calibration.markets import cheap, flat_day, read_day, simulate
from tests.calibration.references import cheyette_time_values, gaussian_time_values

VECTOR = np.array([0.008, 0.2, 0.9, 0.011, -0.1, 0.6])
# The scheme's bias at the default step, which no number of paths removes.
STEP_BIAS_BP = 0.06


def moneyness(problem):
    return [smile.moneyness for smile in problem.smiles]


@pytest.mark.parametrize("index", ["USD-LIBOR-3M", "USD-SOFR", "EUR-EURIBOR-6M"])
def test_the_gaussian_limit_matches_the_closed_form(tmp_path, index):
    problem, _, surface = flat_day(tmp_path, cheap("strike_deviations=9"), index=index)
    estimate = simulate(problem, [0.008, 0, 0, 0.012, 0, 0])
    change = problem.intervals[0].end
    expected = np.concatenate(
        [
            gaussian_time_values(smile, 0.03, lambda t: 0.008 if t < change else 0.012, [change])
            for smile in surface.smiles(["1Y", "2Y"])
        ]
    )
    allowed = 4 * estimate.stderr + STEP_BIAS_BP * problem.by_quote("vegas_bp")
    assert (np.abs(estimate.mean - expected) < allowed).all()


@pytest.mark.parametrize(
    ("first_vol", "published"), [(0.02, 0.4072088281493774), (0.01, 0.2394242699989869)]
)
def test_the_hull_white_cap_of_tf_quant_finance(first_vol, published):
    forward = np.expm1(0.01 * 0.25) / 0.25
    targets = []
    for time in (0.25, 0.5, 0.75):
        underlying = caplet_underlying("term", time, time, time + 0.25, 0.25, forward)
        quotes = (np.array([0.01]), np.array([0.02]))
        targets.append(Target(str(time), "caplet", underlying, 0.25, 0.25, forward, 0.02, *quotes))
    underlyings = {target.maturity: [target.underlying] for target in targets}
    intervals = build_intervals(underlyings, 0.25, lambda start, _: 0.01 + 0 * start, 12)
    space = Space.of(load_model("hull_white"), list(underlyings))
    estimate = reprice(space, np.array([first_vol, first_vol, 0.02]), intervals, targets, 131_072)
    annuities = 100 * 0.25 * np.exp(-0.01 * np.array([0.25, 0.5, 0.75, 1.0]))
    prices = estimate.replicates @ annuities[1:] + (forward - 0.01) * annuities.sum()
    assert abs(prices.mean() - published) < 4 * prices.std(ddof=1) / np.sqrt(len(prices))


def settled(problem, backend, side=None, seed=1):
    """The first caplet's option moment, without the control variate, in double precision."""
    (interval,), (smile,) = problem.intervals, problem.smiles
    stepper = Stepper(MonteCarlo(problem.space, problem.intervals).stepper.system, backend)
    inputs = dict(zip(problem.model.names, problem.space.table(VECTOR[:3])[0], strict=True))
    inputs |= {**interval.inputs, "benchmark_forward": PerStep(interval.benchmark)}
    draws = normals(seed=seed, steps=interval.steps, factors=2, paths=4096)
    paths = stepper.advance(stepper.start(inputs, paths=4096), inputs, interval.times, draws)
    inputs |= payoff_inputs(smile.underlying, smile.moneyness[None])
    if side:
        inputs["pdml_side"] = np.full((1, len(smile.strikes)), side)
    name = payoff_names(smile.underlying)[0]
    return stepper.settle(paths, smile.expiry_time, inputs, [name]).mean[name][0]


def test_both_back_ends_give_the_same_caplets(tmp_path):
    problem, _, _ = flat_day(tmp_path, cheap("maturities=2Y"))
    np.testing.assert_allclose(settled(problem, "tensorflow"), settled(problem, "numpy"), rtol=1e-9)


def test_put_call_parity(tmp_path):
    problem, _, _ = flat_day(tmp_path, cheap("maturities=3Y"))
    swaps = np.array(
        [settled(problem, "numpy", 1.0, s) - settled(problem, "numpy", -1.0, s) for s in range(8)]
    )
    errors = swaps.mean(axis=0) + problem.smiles[0].moneyness
    assert (np.abs(errors) < 4 * swaps.std(axis=0, ddof=1) / np.sqrt(8)).all()


@pytest.mark.parametrize(
    ("model", "index", "vector"),
    [
        ("cheyette_sv", "USD-LIBOR-3M", [0.01, 0.3, 1.5]),
        ("cheyette_sv", "USD-SOFR", [0.01, -0.2, 1.0]),
        ("cheyette", "USD-LIBOR-3M", [0.01, 0.4]),
        ("cheyette_piecewise", "USD-LIBOR-3M", [0.01, 1.5, 0.8, 1.2, 2.0, 0.7]),
        ("cheyette_lognormal_sv", "USD-LIBOR-3M", [0.01, 0.1, 0.5, 0.7]),
        ("cheyette_lognormal_sv", "USD-LIBOR-3M", [0.01, 0.1, 0.5, -0.7]),
    ],
)
def test_deflated_bonds_and_swaps_are_martingales(tmp_path, model, index, vector):
    problem, _, _ = flat_day(tmp_path, cheap("maturities=5Y", f"model={model}"), index=index)
    engine = MonteCarlo(problem.space, problem.intervals)
    path_sets = [PathSet.of(Purpose.VALIDATION, 16_384, scramble) for scramble in range(12)]
    runs = [engine.run(np.array(vector), moneyness(problem), each)[0] for each in path_sets]
    excesses = np.array([run.means[1:3, 0, 0, 0] for run in runs])
    assert (np.abs(excesses.mean(axis=0)) < 4 * excesses.std(axis=0, ddof=1) / np.sqrt(12)).all()


@pytest.mark.slow
def test_derivatives_match_finite_differences(tmp_path):
    problem, _, _ = flat_day(tmp_path, cheap("maturities=1Y"))
    engine, vegas_bp = MonteCarlo(problem.space, problem.intervals), problem.by_quote("vegas_bp")
    bumps = np.diag([1e-4, 0.01, 0.02])
    gaps = []
    for scramble in range(8):
        path_set = PathSet.of(Purpose.VALIDATION, 32_768, scramble)

        def moments(vector, slots=(), path_set=path_set):
            return Moments.pooled(engine.run(vector, moneyness(problem), path_set, slots))

        pathwise = bumps @ moments(VECTOR[:3], range(3)).derivatives[0]
        up, down = ([moments(VECTOR[:3] + s * b).time_values[0] for b in bumps] for s in (1, -1))
        gaps.append((pathwise - (np.array(up) - down) / 2) / vegas_bp)
    stderr_bp = np.std(gaps, axis=0, ddof=1) / np.sqrt(8)
    assert np.abs(pathwise / vegas_bp).max(axis=1).min() > 0.05
    # A thousandth of a basis point allows for single precision and the differences' truncation.
    assert (np.abs(np.mean(gaps, axis=0)) < 4 * stderr_bp + 1e-3).all()


def test_new_parameters_curves_and_dates_compile_nothing(tmp_path):
    simulate(flat_day(tmp_path / "a", cheap())[0], VECTOR)
    before = compiled_kernels()
    other, _, _ = flat_day(tmp_path / "b", cheap("maturities=3Y,5Y"), 60.0, index="GBP-LIBOR-6M")
    simulate(other, 0.9 * VECTOR)
    assert compiled_kernels() == before


def test_saved_states_give_the_prices_of_whole_paths(tmp_path):
    problem, _, _ = flat_day(tmp_path, cheap())
    step = problem.step(problem.space.table(VECTOR)[:1])
    whole, resumed = simulate(problem, VECTOR).mean, simulate(step, VECTOR[3:]).mean
    np.testing.assert_allclose(resumed, whole[-len(resumed) :], rtol=1e-12)


def test_halving_the_step_finds_the_bias_of_a_coarse_grid(tmp_path):
    problem, curves, surface = flat_day(tmp_path, cheap("maturities=1Y"), index="USD-SOFR")
    (interval,), (smile,) = problem.intervals, problem.smiles
    times = np.array([0, smile.underlying.accrual_start, smile.expiry_time])
    coarse = [interval.on_grid(times, curves.discount.mean_forward)]
    model = (problem.space, np.array([0.008, 0, 0]), coarse, problem.smiles)
    quoted = replace(surface.smile("1Y"), strikes=smile.strikes)
    true_bias = reprice(*model, 131_072).mean - gaussian_time_values(quoted, 0.03, lambda _: 0.008)
    measured = step_bias(*model, curves.discount.mean_forward, 131_072).mean
    assert np.abs(true_bias / smile.vegas_bp).max() > 0.5
    # The trapezoid rule is of second order, so half the step leaves a quarter of the bias.
    np.testing.assert_allclose(measured / true_bias, 0.75, atol=0.06)


def test_the_true_parameters_reprice_an_independent_pricers_market(shared):
    folder = shared / "markets" / "synthetic-paper"
    problem, _, _ = read_day(folder, cheap("maturities=1Y,2Y,3Y,4Y,5Y,6Y"))
    true = pd.read_csv(folder / "true_parameters.csv")
    levels = true.a * [each.inputs["interval_forward"] for each in problem.intervals] + true.b
    estimate = simulate(problem, np.column_stack([levels, true.a, true.eta]).ravel())
    # The market's own accuracy is stated as 0.1 bp.
    allowed = 4 * estimate.stderr + 0.1 * problem.by_quote("vegas_bp")
    assert (np.abs(estimate.mean - problem.by_quote("time_values")) < allowed).all()


@pytest.mark.slow
def test_a_wild_smile_is_within_a_quarter_bp_of_continuous_time(tmp_path):
    problem, curves, surface = flat_day(tmp_path, cheap("strike_deviations=2"), 60.0)
    vector = np.array([0.006, 0.2, 2.5, 0.008, 0.3, 1.0])
    estimate, target = simulate(problem, vector, 524_288), problem.smiles[-1]
    smile = replace(surface.smile("2Y"), strikes=target.strikes)
    parameters = parameter_table(problem, problem.space.table(vector))
    runs = [cheyette_time_values(smile, curves.discount, parameters, seed) for seed in range(16)]
    count = len(target.strikes)
    gaps_bp = (estimate.mean[-count:] - np.mean(runs, axis=0)) / target.vegas_bp
    stderr = np.hypot(estimate.stderr[-count:], np.std(runs, axis=0, ddof=1) / 4)
    beyond_noise_bp = np.maximum(np.abs(gaps_bp) - 2 * stderr / target.vegas_bp, 0)
    assert np.sqrt(np.mean(beyond_noise_bp**2)) < 0.25
