import numpy as np
import pytest
from scipy.stats import norm

from pdml_assets import learn
from pdml_assets.engine import Piecewise
from pdml_assets.errors import InputError
from pdml_assets.script import parse_script
from pdml_assets.surrogates.script import SurrogateWarning
from pdml_assets.surrogates.script.labels import Simulator
from tests.surrogates.markets import EXAMPLES, RATE, TINY, black_scholes, rms

NORMAL = parse_script("d_x = vol*d_W\ninit: x = start\n1: call pays positivepart(x) nodiscount")
BOX = {"start": (-1, 1), "vol": (0.5, 1)}
QUICK = {"steps_per_year": 1, "holdout_points": 32, "holdout_paths": 4096}

pytestmark = pytest.mark.filterwarnings("ignore:.* is off by")


def inside(surrogate, count=2000):
    rng = np.random.default_rng(5)
    return {name: rng.uniform(*ends, count) for name, ends in surrogate.domain.ranges.items()}


def bachelier(forward, deviation):
    return forward * norm.cdf(forward / deviation) + deviation * norm.pdf(forward / deviation)


def normal_error(surrogate):
    at = inside(surrogate)
    return rms(surrogate.price(at)["call"].price - bachelier(at["start"], at["vol"]))


@pytest.mark.parametrize(
    ("payoff", "price_share", "greek_share"), [("call", 0.001, 0.02), ("digital", 0.004, 0.05)]
)
def test_prices_and_greeks_match_black_scholes(lognormal, payoff, price_share, greek_share):
    at = inside(lognormal)
    found, exact = lognormal.price(at, greeks=list(at))[payoff], black_scholes(**at)[payoff]
    assert rms(found.price - exact["price"]) < price_share * exact["price"].std()
    for name in at:
        assert rms(found.greeks[name] - exact[name]) < greek_share * exact[name].std(), name


@pytest.mark.parametrize("payoff", ["call", "digital"])
def test_the_hold_out_tells_the_true_error(lognormal, payoff):
    at = inside(lognormal)
    found, exact = lognormal.price(at, greeks=list(at))[payoff], black_scholes(**at)[payoff]
    stated = lognormal.holdout[payoff]
    pairs = [(stated, found.price, exact["price"])]
    pairs += [(stated.greeks[name], found.greeks[name], exact[name]) for name in at]
    for accuracy, learnt, truth in pairs:
        assert 0.5 < accuracy.rms / np.hypot(rms(learnt - truth), accuracy.noise) < 2
        assert accuracy.spread == pytest.approx(truth.std(), rel=0.25)


def test_the_hold_out_shares_no_point_or_seed_with_training(monkeypatch):
    calls, simulate = [], Simulator.labels

    def recorded(self, points, paths, greeks, seed):
        calls.append((seed, {*map(tuple, points)}, paths))
        return simulate(self, points, paths, greeks, seed)

    monkeypatch.setattr(Simulator, "labels", recorded)
    learn(NORMAL, BOX, steps_per_year=1, adaptive=["start"], **TINY)
    *_, (seed, points, _) = calls
    earlier = [call for call in calls if call[2] > TINY["holdout_paths"] // 4]
    assert len(earlier) == 3
    assert all(other != seed and not points & used for other, used, _ in earlier)


def test_a_correlation_and_a_start_can_have_ranges():
    script = parse_script(
        "d_x = d_W\nd_y = d_Z\nd_W*d_Z = rho\ninit: x = start\ninit: y = 0\n"
        "1: spread pays positivepart(x - y) nodiscount"
    )
    surrogate = learn(script, {"rho": (-0.8, 0.8), "start": (-1, 1)}, points=128, **QUICK)
    at = inside(surrogate)
    deviation = np.sqrt(2 - 2 * at["rho"])
    found = surrogate.price(at, greeks=["rho"])["spread"]
    assert rms(found.price - bachelier(at["start"], deviation)) < 5e-4
    assert rms(found.greeks["rho"] + norm.pdf(at["start"] / deviation) / deviation) < 5e-3


def test_a_payoff_may_be_undefined_at_the_end_of_a_range():
    script = parse_script("d_x = t*d_t\ninit: x = 0\nmaturity: average pays x/t nodiscount")
    surrogate = learn(script, {"maturity": (0, 1)}, steps_per_year=64, **TINY)
    assert surrogate.price({"maturity": 0.5})["average"].price == pytest.approx(0.25, abs=0.01)


def test_a_fixed_input_may_change_with_time():
    vol = Piecewise([0.5], [0.6, 0.8])
    surrogate = learn(NORMAL, {"start": (-1, 1)}, {"vol": vol}, points=32, **QUICK)
    assert surrogate.price({"start": 0})["call"].price == pytest.approx(
        bachelier(0, np.sqrt(0.5)), abs=5e-4
    )
    with pytest.raises(InputError, match="vol: its curve is part of the surrogate"):
        surrogate.price({"start": 0, "vol": 0.6})


def test_the_papers_recipe_learns_more_with_derivatives():
    options = {"recipe": "paper", "points": 2048, "steps": 1500, **QUICK}
    twin, plain = (learn(NORMAL, BOX, derivatives=d, **options) for d in (None, ()))
    assert (twin.recipe.paths, twin.network.activation) == (1, "softplus")
    assert (twin.derivatives, plain.derivatives) == (("start", "vol"), ())
    # One standard error of the mean of all the labels is 0.012.
    assert normal_error(twin) < 3 * 0.012
    slopes = [s.holdout["call"].greeks["start"].rms for s in (twin, plain)]
    assert slopes[0] < slopes[1]


def test_some_derivatives_can_be_left_out():
    surrogate = learn(NORMAL, BOX, derivatives=["vol"], points=64, **QUICK)
    assert surrogate.derivatives == ("vol",)
    assert normal_error(surrogate) < 1e-3


@pytest.mark.parametrize("over", [["start"], ["start", "vol"]])
def test_adaptive_sampling_favours_small_prices(over):
    surrogate = learn(NORMAL, BOX, adaptive=over, steps_per_year=1, **TINY)
    ratios = surrogate.density.density[:, 0] / surrogate.density.density[:, -1]
    assert ratios[0] > 10
    assert ratios[1] > 1.2 if "vol" in over else ratios[1] == 1


def test_the_seed_decides_the_result():
    first, again, other = (
        normal_error(learn(NORMAL, BOX, steps_per_year=1, seed=seed, **TINY)) for seed in (1, 1, 2)
    )
    assert first == again != other


def test_an_input_without_a_pathwise_derivative_is_learnt_from_prices():
    script = parse_script("d_x = (t < until)*d_W\ninit: x = 0\n1: square pays x*x nodiscount")
    options = {**TINY, "paths": 1024, "steps_per_year": 32}
    with pytest.warns(SurrogateWarning, match="greek in 'until' is learnt from prices alone"):
        surrogate = learn(script, {"until": (0.2, 0.8)}, **options)
    # The last step that starts before `until` runs past it, by half a step on average.
    assert surrogate.price({"until": 0.5})["square"].price == pytest.approx(0.516, abs=0.02)
    with pytest.raises(InputError, match="Leave 'until' out of the derivatives"):
        learn(script, {"until": (0.2, 0.8)}, derivatives=["until"], **options)


def test_a_barriers_smoothing_is_told():
    values = {"strike": 100, "barrier": 130, "vol": 0.2, "rate": RATE, "maturity": 1}
    script = EXAMPLES / "path_dependent.sde"
    with pytest.warns(SurrogateWarning, match="'up_and_out' .* smoothed"):
        surrogate = learn(script, {"spot": (90, 110)}, values, steps_per_year=8, **TINY)
    assert surrogate.payoffs == ("asian", "up_and_out")
    assert not any("'asian' depends" in note for note in surrogate.notes)


def test_a_poor_fit_is_told():
    script = parse_script("d_x = d_t\ninit: x = 0\n1: wave pays sin(a*x) nodiscount")
    with pytest.warns(SurrogateWarning, match="'wave' is off by"):
        learn(script, {"a": (0, 500)}, steps_per_year=1, **TINY)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"script": "d_x = d_W\n1: c pays x nodiscount"}, "neither a path nor a parsed script"),
        ({"script": "absent.sde"}, "cannot be read"),
        ({"ranges": {}}, "no input has a range"),
        ({"ranges": {"vols": (0, 1)}}, "Did you mean 'vol'"),
        ({"ranges": {"x": (0, 1)}}, "init: x = start"),
        ({"ranges": {"vol": (0, 1)}}, "'start' is not defined"),
        ({"ranges": {**BOX, "vol": (1, 0.5)}}, "range of 'vol'.* the lower first"),
        ({"ranges": {**BOX, "vol": 0.5}}, "is not a range"),
        ({"ranges": {**BOX, "vol": (0, np.inf)}}, "finite"),
        ({"values": {"vol": 1}}, "also has a fixed value"),
        ({"ranges": {"vol": (0, 1)}, "values": {"start": [0, 1]}}, "one number, or a range"),
        ({"derivatives": ["strat"]}, "Did you mean 'start'"),
        ({"adaptive": ["b"]}, "'b' has no range"),
        ({"recipe": "papers"}, "Did you mean 'paper'"),
        ({"trainer": "adams"}, "Did you mean 'adam'"),
        ({"point": 64}, "Did you mean 'points'"),
        ({"paths": 0}, "paths: it is 0"),
        ({"hidden": 64}, "Give widths"),
        ({"seed": -1}, "seed: it is -1"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        learn(**{"script": NORMAL, "ranges": BOX, **change})
