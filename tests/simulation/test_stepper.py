from concurrent.futures import ThreadPoolExecutor
from random import Random

import numpy as np
import pytest

from pdml_assets.errors import InputError
from pdml_assets.script import parse_formula, parse_script
from pdml_assets.simulation import PerStep, Stepper, compiled_kernels, evaluate_formula, normals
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
T: zero pays bond(0.5) nodiscount
T: digital pays bond(0.5) < strike nodiscount
""")
POINTS, PATHS, STEPS = 3, 256, 40
TIMES = np.linspace(0, 2, STEPS + 1)
DRAWS = normals(seed=1, steps=STEPS, factors=2, paths=PATHS)
CURVE = np.linspace(0.01, 0.03, STEPS)
INPUTS = {"a": np.array([0.0, 0.1, 0.2]), "b": 0.008, "eta": 0.6, "curve": PerStep(CURVE)}
STRIKES = {"strike": np.linspace(0.995, 1.005, 12).reshape(POINTS, 4)}


def two_intervals(stepper, first=INPUTS, second=INPUTS, cut=13):
    draws = stepper.load(DRAWS)
    paths = stepper.start({}, paths=PATHS).broadcast(POINTS)
    for index, (inputs, low, high) in enumerate([(first, 0, cut), (second, cut, STEPS)]):
        paths = stepper.advance(
            paths,
            {**inputs, "curve": PerStep(CURVE[low:high])},
            TIMES[low : high + 1],
            draws[low:high],
            directions={(name, index): name for name in ("a", "eta")},
        )
    return paths


def settled(stepper, **changes):
    paths = two_intervals(stepper, **changes)
    return stepper.settle(paths, 2.0, STRIKES, ["put", "zero"], directions={"k": "strike"})


def test_steps_match_a_loop_written_by_hand():
    x, y, z = np.zeros((POINTS, PATHS)), 0.0, 1.0
    for curve, (rate_draw, variance_draw) in zip(CURVE, DRAWS[:, ::-1], strict=True):
        local = np.clip(INPUTS["a"][:, None] * (curve + x) + 0.008, -0.1, 0.1)
        z, before = z * np.exp(0.6 * np.sqrt(0.05) * variance_draw - 0.009), z
        variance = 0.5 * (z + before) * 0.05
        x, y = (
            x + (y - 0.03 * x) * 0.05 + np.sqrt(variance) * local * rate_draw,
            y + variance * local**2,
        )
    found = two_intervals(Stepper(SYSTEM, "numpy")).values()
    np.testing.assert_allclose([found["x"], found["y"]], [x, y], atol=1e-14)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-12), ("float32", 3e-6)])
def test_the_back_ends_agree(dtype, tolerance):
    expected, found = settled(Stepper(SYSTEM, "numpy")), settled(Stepper(SYSTEM, dtype=dtype))
    assert (found.mean["put"].shape, found.mean["zero"].shape) == ((POINTS, 4), (POINTS,))
    for payoff, mean in expected.mean.items():
        np.testing.assert_allclose(found.mean[payoff], mean, atol=tolerance)
        for label, derivative in expected.derivative[payoff].items():
            np.testing.assert_allclose(found.derivative[payoff][label], derivative, atol=tolerance)


@pytest.mark.parametrize("name", ["a", "eta"])
@pytest.mark.parametrize("index", [0, 1])
def test_each_intervals_derivative_matches_finite_differences(name, index):
    stepper, which = Stepper(SYSTEM, "numpy"), ["first", "second"][index]
    up, down = (
        settled(stepper, **{which: {**INPUTS, name: INPUTS[name] + bump}}).mean["put"]
        for bump in (1e-7, -1e-7)
    )
    found = settled(stepper).derivative["put"][name, index]
    np.testing.assert_allclose(found, (up - down) / 2e-7, atol=1e-8)


def test_new_values_step_counts_and_labels_do_not_recompile():
    stepper = Stepper(SYSTEM)
    settled(stepper)
    before = compiled_kernels()
    settled(Stepper(SYSTEM), first={**INPUTS, "a": 0.3, "b": np.full(POINTS, 0.01)}, cut=5)
    start = stepper.start({}, points=POINTS, paths=PATHS)
    stepper.advance(start, INPUTS, TIMES, DRAWS, directions={1: "a", "other": "eta"})
    assert compiled_kernels() == before > 0


def test_threads_get_the_same_bytes():
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: settled(Stepper(SYSTEM)), range(6)))
    assert len({result.derivative["put"]["a", 0].tobytes() for result in results}) == 1


def test_settling_averages_what_is_observed():
    stepper = Stepper(SYSTEM, "numpy")
    paths = two_intervals(stepper)
    observed = stepper.observe(paths, 2.0, STRIKES, ["digital"])["digital"]
    result = stepper.settle(paths, 2.0, STRIKES, ["digital"], directions={"k": "strike"})
    assert set(np.unique(observed)) == {0, 1}
    np.testing.assert_allclose(result.mean["digital"], observed.mean(axis=-1))
    assert (result.derivative["digital"]["k"] > 0).all()


@pytest.mark.parametrize("backend", ["numpy", "tensorflow"])
def test_a_broken_path_is_not_mistaken_for_a_worthless_one(backend):
    stepper = Stepper(parse_script("d_x = d_W\n1: p pays positivepart(log(x))"), backend)
    paths = stepper.advance(stepper.start({}, paths=PATHS), {}, TIMES, DRAWS[:, :1])
    assert np.isnan(stepper.settle(paths, 2.0, {}, ["p"]).mean["p"])


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"inputs": {**INPUTS, "a": np.zeros(2)}}, "for 3 points"),
        ({"inputs": {**INPUTS, "curve": PerStep([1.0])}}, "for 40 steps"),
        ({"inputs": {"a": 0.1}}, "has no value"),
        ({"times": TIMES[::-1]}, "do not increase"),
        ({"normals": DRAWS[1:]}, r"\(40, 2, 256\)"),
        ({"directions": {0: "etta"}}, "Did you mean 'eta'"),
    ],
)
def test_bad_arguments_are_refused(fault, words):
    stepper = Stepper(SYSTEM, "numpy")
    start = stepper.start({}, points=POINTS, paths=PATHS)
    with pytest.raises(InputError, match=words):
        stepper.advance(start, **{"inputs": INPUTS, "times": TIMES, "normals": DRAWS, **fault})


def test_formulas_broadcast():
    formula = parse_formula("level - a*max(forward, 0) if a else 2**-1", "b")
    values = {"level": 1, "a": [[0.0], [2.0]], "forward": [-1.0, 3.0], "spare": "ignored"}
    np.testing.assert_array_equal(evaluate_formula(formula, values), [[0.5, 0.5], [1, -5]])


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 10))]
)
def test_the_back_ends_agree_on_random_scripts(seed):
    random = Random(seed)
    rules = [show(random_tree(random, ["x", "y", "a", "b", "t"], 3)) for _ in range(12)]
    text = "d_x = a*d_W\nd_y = b*x*d_t + d_Z\nd_W*d_Z = tanh(x)\ninit: x = 0.3\ninit: y = a\n"
    text += "".join(f"s{i} = {rule}\ninit: s{i} = 0\n" for i, rule in enumerate(rules))
    system, inputs = parse_script(text), {"a": np.array([0.4, 0.9]), "b": 0.7}
    ends = []
    for backend in ("numpy", "tensorflow"):
        stepper = Stepper(system, backend)
        start = stepper.start(inputs, points=2, paths=PATHS, directions={0: "a"})
        ends.append(stepper.advance(start, inputs, TIMES[:4], DRAWS[:3], directions={0: "a"}).rows)
    for name, row in ends[0].items():
        # The sign of 1/0 follows the sign of the zero, which a compiler may change.
        found, expected = (np.where(np.isinf(r), np.inf, r) for r in (ends[1][name], row))
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9, err_msg=name)
