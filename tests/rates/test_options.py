from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pdml_assets import engine
from pdml_assets.calibration import SimulatedPricer
from pdml_assets.calibration.validation import parameter_table, reprice, step_bias
from pdml_assets.engine.native.jit import compiled_kernels
from pdml_assets.models import load_model
from pdml_assets.rates import (
    OptionPricer,
    Purpose,
    Target,
    build_intervals,
    caplet_underlying,
    stderr,
    streams,
)
from tests.calibration.markets import cheap, flat_day, read_day, simulate
from tests.calibration.references import cheyette_time_values, gaussian_time_values

VECTOR = np.array([0.008, 0.2, 0.9, 0.011, -0.1, 0.6])
# The scheme's bias at the default step, which no number of paths removes.
STEP_BIAS_BP = 0.06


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
    allowed = 4 * stderr(estimate) + STEP_BIAS_BP * problem.by_quote("vegas_bp")
    assert (np.abs(estimate.mean(axis=0) - expected) < allowed).all()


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
    pricer = OptionPricer(load_model("hull_white"), intervals, [1, 1, 1], "native")
    table = np.array([[first_vol, 0.03], [first_vol, 0.03], [0.02, 0.03]])
    estimate, _ = reprice(pricer, table, targets, 131_072)
    annuities = 100 * 0.25 * np.exp(-0.01 * np.array([0.25, 0.5, 0.75, 1.0]))
    prices = estimate @ annuities[1:] + (forward - 0.01) * annuities.sum()
    assert abs(prices.mean() - published) < 4 * prices.std(ddof=1) / np.sqrt(len(prices))


def prices(problem, vector, paths, count, moves=None):
    tables, draws = (
        problem.space.table(np.atleast_2d(vector)),
        streams(Purpose.PRICING, paths, count),
    )
    return problem.options.prices(tables, problem.by_quote("moneyness"), draws, moves)


def uncontrolled(problem, vector, side=None):
    """Each event's means [scramble, row], without the control variate."""
    walk = problem.options.walk(
        problem.space.table(np.array([vector])), problem.by_quote("moneyness")
    )
    *others, options = walk.events
    if side:
        options = replace(options, inputs={**options.inputs, "pdml_side": side})
    draws = streams(Purpose.PRICING, 32 * 4096, 32)
    found = engine.simulate(
        replace(walk, events=[*others, options]), draws, problem.options.backend
    )
    return {name: seen[name][:, 0] for seen in found.values() for name in seen.plan.names}


@pytest.mark.parametrize("name", ["tensorflow", "numpy"])
def test_all_back_ends_give_the_same_caplets_and_derivatives(tmp_path, name):
    native, _, _ = flat_day(tmp_path, cheap("maturities=2Y"))
    other, _, _ = flat_day(tmp_path, cheap("maturities=2Y", f"engine={name}"))
    moves = np.array([native.space.slots[None] == slot for slot in range(2)]) * 0.01
    expected, found = (prices(each, VECTOR[:3], 2048, 1, moves) for each in (native, other))
    assert type(other.options.backend) is not type(native.options.backend)
    np.testing.assert_allclose(found.time_values, expected.time_values, rtol=1e-3)
    np.testing.assert_allclose(found.derivatives, expected.derivatives, atol=2e-5)


def test_put_call_parity(tmp_path):
    problem, _, _ = flat_day(tmp_path, cheap("maturities=3Y"))
    calls, puts = (uncontrolled(problem, VECTOR[:3], side)["option"] for side in (1.0, -1.0))
    errors = (calls - puts).mean(axis=0) + problem.smiles[0].moneyness
    assert (np.abs(errors) < 4 * stderr(calls - puts)).all()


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
    means = uncontrolled(problem, vector)
    excesses = np.hstack([means["swap"], means["annuity"]])
    assert (np.abs(excesses.mean(axis=0)) < 4 * stderr(excesses)).all()


def test_derivatives_match_finite_differences(tmp_path):
    problem, _, _ = flat_day(tmp_path, cheap("maturities=1Y"))
    bumps, vegas_bp = np.diag([1e-4, 0.01, 0.02]), problem.by_quote("vegas_bp")
    moves = (problem.space.table(bumps) - problem.space.table(0 * bumps))[:, None]
    pathwise = prices(problem, VECTOR[:3], 2**19, 32, moves).derivatives[:, 0] / vegas_bp
    up, down = (prices(problem, VECTOR[:3] + s * bumps, 2**19, 32).time_values for s in (1, -1))
    gaps = pathwise - (up - down) / 2 / vegas_bp
    assert np.abs(pathwise).max(axis=2).min() > 0.05
    # A thousandth of a basis point allows for single precision and the differences' truncation.
    assert (np.abs(gaps.mean(axis=0)) < 4 * stderr(gaps) + 1e-3).all()


def test_new_parameters_curves_and_dates_compile_nothing(tmp_path):
    simulate(flat_day(tmp_path / "a", cheap())[0], VECTOR)
    before = compiled_kernels()
    other, _, _ = flat_day(tmp_path / "b", cheap("maturities=3Y,5Y"), 60.0, index="GBP-LIBOR-6M")
    simulate(other, 0.9 * VECTOR)
    assert compiled_kernels() == before


def test_saved_states_give_the_prices_of_whole_paths(tmp_path):
    problem, _, _ = flat_day(tmp_path, cheap())
    step = problem.step(problem.space.table(VECTOR)[:1])
    whole, resumed = simulate(problem, VECTOR).mean(axis=0), simulate(step, VECTOR[3:]).mean(axis=0)
    np.testing.assert_allclose(resumed, whole[-len(resumed) :], rtol=1e-12)


def test_halving_the_step_finds_the_bias_of_a_coarse_grid(tmp_path):
    problem, curves, surface = flat_day(tmp_path, cheap("maturities=1Y"), index="USD-SOFR")
    (interval,), (smile,) = problem.intervals, problem.smiles
    times = np.array([0, smile.underlying.accrual_start, smile.expiry_time])
    coarse = replace(problem, intervals=(interval.on_grid(times, curves.discount.mean_forward),))
    vector = np.array([0.008, 0, 0])
    quoted = replace(surface.smile("1Y"), strikes=smile.strikes)
    true_biases = simulate(coarse, vector, 2**22) - gaussian_time_values(
        quoted, 0.03, lambda _: 0.008
    )
    measured = step_bias(coarse, coarse.space.table(vector), curves.discount.mean_forward, 2**23)
    true_bias = true_biases.mean(axis=0)
    assert np.abs(true_bias / smile.vegas_bp).max() > 0.5
    # The trapezoid rule is of second order, so half the step leaves a quarter of the bias.
    np.testing.assert_allclose(measured.mean(axis=0) / true_bias, 0.75, atol=0.06)


def test_the_true_parameters_reprice_an_independent_pricers_market(shared):
    folder = shared / "markets" / "synthetic-paper"
    problem, _, _ = read_day(folder, cheap("maturities=1Y,2Y,3Y,4Y,5Y,6Y"))
    true = pd.read_csv(folder / "true_parameters.csv")
    levels = true.a * [each.inputs["interval_forward"] for each in problem.intervals] + true.b
    estimate = simulate(problem, np.column_stack([levels, true.a, true.eta]).ravel())
    # The market's own accuracy is stated as 0.1 bp.
    allowed = 4 * stderr(estimate) + 0.1 * problem.by_quote("vegas_bp")
    assert (np.abs(estimate.mean(axis=0) - problem.by_quote("time_values")) < allowed).all()


@pytest.mark.slow
def test_a_wild_smile_is_within_a_quarter_bp_of_continuous_time(tmp_path):
    problem, curves, surface = flat_day(tmp_path, cheap("strike_deviations=2"), 60.0)
    vector = np.array([0.006, 0.2, 2.5, 0.008, 0.3, 1.0])
    estimate, target = simulate(problem, vector, 524_288), problem.smiles[-1]
    smile = replace(surface.smile("2Y"), strikes=target.strikes)
    parameters = parameter_table(problem, problem.space.table(vector))
    runs = [cheyette_time_values(smile, curves.discount, parameters, seed) for seed in range(16)]
    count = len(target.strikes)
    gaps_bp = (estimate.mean(axis=0)[-count:] - np.mean(runs, axis=0)) / target.vegas_bp
    noise = np.hypot(stderr(estimate)[-count:], np.std(runs, axis=0, ddof=1) / 4)
    beyond_noise_bp = np.maximum(np.abs(gaps_bp) - 2 * noise / target.vegas_bp, 0)
    assert np.sqrt(np.mean(beyond_noise_bp**2)) < 0.25


def test_a_long_problems_rough_twin_keeps_its_dates_and_nearly_its_slopes(tmp_path):
    short = flat_day(tmp_path, cheap())[0]
    problem = flat_day(tmp_path, cheap("maturities=1Y,9Y", "fit=joint"), index="USD-SOFR")[0]
    whole, rough = problem.intervals[1], problem.rough.intervals[1]
    assert short.rough is short and rough.steps < 0.6 * whole.steps
    accruing = whole.times[whole.times >= problem.smiles[1].underlying.accrual_start]
    assert {whole.times[0], *accruing} <= {*rough.times} <= {*whole.times}
    assert rough.benchmark @ np.diff(rough.times) == pytest.approx(
        whole.benchmark @ np.diff(whole.times)
    )
    exact, found = (
        SimulatedPricer(each, Purpose.FIT, 2**18).central_slopes(VECTOR) * problem.scales
        for each in (problem, problem.rough)
    )
    assert np.linalg.norm(found - exact) < 0.01 * np.linalg.norm(exact)
