import os
import signal
import subprocess
import sys
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from pdml_assets.engine import (
    ENGINES,
    Action,
    Draws,
    Event,
    PerStep,
    Walk,
    backend_named,
    evaluate_formula,
    simulate,
    threads,
)
from pdml_assets.engine.native.jit import VECTORS, VECTORS_VARIABLE, compiled_kernels
from pdml_assets.script import graph, parse_formula, parse_script
from tests.script.random_trees import random_tree, show

SYSTEM = parse_script("""
local(u) = clip(a*(curve + u) + b, -0.1, 0.1)
shock = d_Z/sqrt(d_t)
z = z*exp(eta*sqrt(d_t)*shock - 0.5*eta**2*d_t)
mean_z = 0.5*(z + z_new)
d_x = (y - 0.03*x)*d_t + sqrt(mean_z)*local(x)*d_W
d_y = mean_z*local(x)**2*d_t
bond(u) = exp(-u*x - 0.5*u**2*y)
init: z = 1
T: put pays positivepart(strike - bond(0.5)) nodiscount
""")
POINTS, PATHS, STEPS, CUT = 3, 200, 40, 13
TIMES = np.linspace(0, 2, STEPS + 1)[:, None]
NORMALS = np.random.default_rng(1).standard_normal((2 * STEPS, PATHS)).astype(np.float32)
CURVE = np.linspace(0.01, 0.03, STEPS)
SLOPES = np.array([0.0, 0.1, 0.2])
EARLY = (np.arange(STEPS) < CUT)[:, None] * 1.0
INPUTS = {"a": SLOPES, "b": 0.008, "eta": 0.6, "curve": PerStep(CURVE[:, None])}
PUT = {"put": SYSTEM.payoffs["put"].value}
STRIKES = {"strike": np.linspace(0.995, 1.005, 12).reshape(4, POINTS)}
PUTS = Event(Action.SPREAD, PUT, np.array([CUT, CUT, STEPS, STEPS]), STRIKES)
DIRECTIONS = [{name: PerStep(w)} for name in ("a", "eta") for w in (EARLY, 1 - EARLY)]
WALK = Walk(SYSTEM, TIMES, INPUTS, [PUTS], POINTS, [*DIRECTIONS, {"strike": None}])


def states(system, steps):
    return Event(Action.KEEP, {n: graph.leaf("state", n) for n in system.states}, np.array([steps]))


def observed(walk=WALK, engine="native", dtype="float64", draws=None):
    found = simulate(walk, [draws or Draws.of(NORMALS)], backend_named(engine, dtype))
    return found[walk.events[0]]


@pytest.mark.parametrize("engine", ENGINES)
def test_steps_match_a_loop_written_by_hand(engine):
    x, y, z = np.zeros((POINTS, PATHS)), 0.0, 1.0
    by_step = NORMALS.astype(float).reshape(STEPS, 2, PATHS)
    for curve, (variance_draw, rate_draw) in zip(CURVE, by_step, strict=True):
        local = np.clip(SLOPES[:, None] * (curve + x) + 0.008, -0.1, 0.1)
        z, before = z * np.exp(0.6 * np.sqrt(0.05) * variance_draw - 0.009), z
        variance = 0.5 * (z + before) * 0.05
        x, y = (
            x + (y - 0.03 * x) * 0.05 + np.sqrt(variance) * local * rate_draw,
            y + variance * local**2,
        )
    found = observed(replace(WALK, events=[states(SYSTEM, STEPS)], directions=()), engine)
    np.testing.assert_allclose([found["x"][0, :, 0], found["y"][0, :, 0]], [x, y], atol=1e-14)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-12), ("float32", 3e-6)])
@pytest.mark.parametrize("engine", [*VECTORS, "tensorflow"])
def test_the_back_ends_and_instruction_sets_agree(monkeypatch, engine, dtype, tolerance):
    expected = observed(engine="numpy")
    if engine in VECTORS:
        monkeypatch.setenv(VECTORS_VARIABLE, engine)
    found = observed(engine="native" if engine in VECTORS else engine, dtype=dtype)
    assert expected.with_derivatives("put").shape == (6, 1, POINTS, 4)
    np.testing.assert_allclose(found.values, expected.values, atol=tolerance)
    np.testing.assert_allclose(found.squares, expected.squares, atol=PATHS * tolerance)


@pytest.mark.parametrize("slot", range(4))
def test_each_intervals_derivative_matches_finite_differences(slot):
    ((name, weights),) = DIRECTIONS[slot].items()
    up, down = (
        observed(
            replace(WALK, inputs={**INPUTS, name: PerStep(INPUTS[name] + weights.values * by)})
        )
        for by in (1e-7, -1e-7)
    )
    found = observed().with_derivatives("put")[1 + slot]
    assert np.abs(found).max() > 1e-5
    np.testing.assert_allclose(found, (up["put"] - down["put"]) / 2e-7, atol=1e-8)


def test_new_values_and_step_counts_do_not_recompile():
    observed()
    before = compiled_kernels()
    longer = {**INPUTS, "a": 0.3, "curve": PerStep(np.tile(CURVE, 2)[:, None])}
    directions = [{name: PerStep(np.ones((80, 1)))} for name in ("a", "a", "eta", "eta")]
    walk = Walk(
        SYSTEM, np.arange(81.0)[:, None], longer, [PUTS], 3, [*directions, {"strike": None}]
    )
    observed(walk, draws=Draws.of(np.vstack([NORMALS, NORMALS])))
    assert compiled_kernels() == before > 0


@pytest.mark.parametrize("action", [Action.SPREAD, Action.KEEP])
def test_points_that_share_their_past_give_the_results_of_whole_paths(action):
    late = PerStep(0.1 + (np.arange(STEPS)[:, None] >= [STEPS, 30, 5]) * 0.2)
    event = Event(action, PUT, np.array([3, CUT, STEPS]), {"strike": 1.0})
    walk = replace(WALK, inputs={**INPUTS, "a": late}, events=[event], directions=())
    together = observed(walk)["put"][0]
    for point, found in enumerate(together):
        alone = {**INPUTS, "a": PerStep(late.values[:, point, None])}
        np.testing.assert_array_equal(
            observed(replace(walk, inputs=alone, points=1))["put"][0, 0], found
        )
    assert len(np.unique(together.reshape(POINTS, -1), axis=0)) == POINTS


@pytest.mark.parametrize("kind", ["sobol", "pseudo"])
def test_any_number_of_threads_gives_the_same_bytes(monkeypatch, kind):
    results = set()
    for count in (1, 2, 5):
        monkeypatch.setattr(threads, "cores", lambda count=count: count)
        found = observed(dtype="float32", draws=Draws(7, 100_001, kind))
        results.add(found.values.tobytes() + found.squares.tobytes())
    assert len(results) == 1


def test_means_are_those_of_the_kept_paths():
    kept = observed(replace(WALK, events=[replace(PUTS, action=Action.KEEP)])).values
    found = observed()
    np.testing.assert_allclose(found.values, kept.mean(axis=-1), atol=1e-15)
    np.testing.assert_allclose(found.squares, PATHS * kept.var(axis=-1), atol=1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_broken_path_is_not_mistaken_for_a_worthless_one(engine):
    system = parse_script("d_x = d_W\n1: p pays positivepart(log(x))\n1: q pays 1/(x > 0)")
    amounts = {name: payoff.value for name, payoff in system.payoffs.items()}
    walk = Walk(system, TIMES, {}, [Event(Action.SPREAD, amounts, np.array([STEPS]))])
    np.testing.assert_array_equal(observed(walk, engine).values.ravel(), [np.nan, np.inf])


def test_an_interrupt_stops_a_run_that_would_take_hours(tmp_path):
    program = (
        "import pdml_assets as p; s = p.parse_script('d_x = d_W\\n1: p pays x')\n"
        "p.price(s, {}); print(flush=True); p.price(s, {}, paths=2**32, steps_per_year=9999)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as process:
        process.stdout.readline()
        try:
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(1)
            os.kill(process.pid, signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_formulas_broadcast():
    formula = parse_formula("level - a*max(forward, 0) if a else 2**-1", "b")
    values = {"level": 1, "a": [[0.0], [2.0]], "forward": [-1.0, 3.0], "spare": "ignored"}
    np.testing.assert_array_equal(evaluate_formula(formula, values), [[0.5, 0.5], [1, -5]])


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(s, marks=pytest.mark.slow) for s in range(2, 16))]
)
def test_the_back_ends_agree_on_random_scripts_and_their_derivatives(seed):
    random = Random(seed)
    rules = [show(random_tree(random, ["x", "y", "a", "b", "t"], 3)) for _ in range(12)]
    text = "d_x = a*d_W\nd_y = b*x*d_t + d_Z\nd_W*d_Z = tanh(x)\ninit: x = 0.3\ninit: y = a\n"
    text += "".join(f"s{i} = {rule}\ninit: s{i} = 0\n" for i, rule in enumerate(rules))
    system, inputs = parse_script(text), {"a": np.array([0.4, 0.9]), "b": 0.7}
    walk = Walk(system, TIMES[:4], inputs, [states(system, 3)], 2, [{"a": None}, {"b": None}])
    ends = {engine: observed(walk, engine, draws=Draws(seed, PATHS)) for engine in ENGINES}
    for name in system.states:
        # The sign of 1/0 follows the sign of the zero, which a compiler may change.
        native, tensorflow, numpy = (
            np.where(np.isinf(found), np.inf, found)
            for found in (ends[engine].with_derivatives(name) for engine in ENGINES)
        )
        np.testing.assert_allclose(native, numpy, rtol=1e-7, atol=1e-9, err_msg=name)
        np.testing.assert_allclose(tensorflow, numpy, rtol=1e-7, atol=1e-9, err_msg=name)
