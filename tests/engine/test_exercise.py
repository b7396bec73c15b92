"""Early exercise in scripts, against published values and closed forms."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from pdml_assets import GateError, InputError, parse_script, price
from pdml_assets.cli import main
from pdml_assets.engine import Action, Draws, Event, backend_named, bounds, sample, simulate
from pdml_assets.engine.dual import duality_gaps
from pdml_assets.engine.request import script_walks
from pdml_assets.engine.script_rights import script_right
from pdml_assets.script import graph

STOCK = "d_x = (rate - 0.5*vol**2)*d_t + vol*d_W\ninit: x = log(spot)\nstock = exp(x)\n"
DISCOUNTED = " discountby exp(-rate*t)\n"
PUT = STOCK + "step to T every step: put may take strike - stock" + DISCOUNTED
MARKET = {"rate": 0.06, "vol": 0.2, "spot": 36.0, "strike": 40.0}
QUARTERLY = MARKET | {"T": 1, "step": 0.25}
# Longstaff and Schwartz (2001), table 1, by finite differences: (vol, years) and then the spot.
PUTS = {
    (0.2, 1): {36: 4.478, 40: 2.314, 44: 1.110},
    (0.2, 2): {36: 4.840, 40: 2.885, 44: 1.690},
    (0.4, 1): {36: 7.101, 40: 5.312, 44: 3.948},
    (0.4, 2): {36: 8.508, 40: 6.920, 44: 5.647},
}
# Andersen and Broadie (2004), table 2, 95% intervals: the number of assets and then the spot.
CALLS = {
    2: {90: (8.053, 8.082), 100: (13.892, 13.934), 110: (21.316, 21.359)},
    5: {90: (16.602, 16.655), 100: (26.109, 26.292), 110: (36.704, 36.832)},
}


def cases(table, fast):
    return [
        pytest.param(key, spot, marks=[] if (key, spot) in fast else pytest.mark.slow)
        for key, row in table.items()
        for spot in row
    ]


def lattice_put(rate, vol, spot, strike, T, step):
    """By quadrature on a fine grid of log prices."""
    width = 0.001
    moves = width * np.arange(-4000, 4001)
    gains = strike - spot * np.exp(moves)
    near = moves[np.abs(moves) < 8 * vol * np.sqrt(step)]
    density = np.exp(-0.5 * (near - (rate - 0.5 * vol**2) * step) ** 2 / (vol**2 * step))
    values = np.zeros_like(gains)
    for _ in range(round(T / step)):
        values = np.correlate(np.maximum(values, gains), density / density.sum(), "same")
        values *= np.exp(-rate * step)
    return values[4000]


def black_put(rate, vol, spot, strike, T):
    d = (np.log(spot / strike) + (rate + 0.5 * vol**2) * T) / (vol * np.sqrt(T))
    return strike * np.exp(-rate * T) * ndtr(vol * np.sqrt(T) - d) - spot * ndtr(-d)


def assert_brackets(found, low, high):
    assert found.price - 4 * found.stderr < high
    assert found.upper + 4 * found.upper_stderr > low


@pytest.mark.parametrize(("terms", "spot"), cases(PUTS, [((0.2, 1), 36)]))
def test_the_puts_of_longstaff_and_schwartz(terms, spot):
    values = MARKET | {"vol": terms[0], "T": terms[1], "spot": spot, "step": 0.02}
    found = price(parse_script(PUT), values, steps_per_year=50)["put"]
    exact = lattice_put(**values)
    # The table's own grid errs by up to 0.006.
    assert exact == pytest.approx(PUTS[terms][spot], abs=0.007)
    assert_brackets(found, exact, exact)
    assert found.upper - found.price < 0.002 * exact


@pytest.mark.parametrize(("assets", "spot"), cases(CALLS, [(2, 100), (5, 100)]))
def test_the_calls_of_andersen_and_broadie(assets, spot):
    lines = [f"d_x{n} = -0.07*d_t + 0.2*d_W{n}\ninit: x{n} = log(spot)" for n in range(assets)]
    best = ", ".join(f"exp(x{n})" for n in range(assets))
    lines.append(f"1/3 to 3 every 1/3: call may take max({best}) - 100 discountby exp(-0.05*t)")
    found = price(parse_script("\n".join(lines)), {"spot": spot}, steps_per_year=3)["call"]
    low, high = CALLS[assets][spot]
    assert low - 4 * found.stderr < found.price < high + 4 * found.stderr
    assert_brackets(found, low, high)
    assert found.upper - found.price < 0.01 * low


def test_one_date_is_the_european():
    found = price(parse_script(PUT), MARKET | {"T": 1, "step": 1}, steps_per_year=1)["put"]
    assert found.price == pytest.approx(black_put(**MARKET, T=1), abs=5 * found.stderr)
    assert (found.upper, found.best_european) == pytest.approx((found.price, found.price))
    assert found.exercise_probabilities == {
        1: pytest.approx(ndtr(np.log(40 / 36) / 0.2 - 0.2), 1e-3)
    }


def test_greeks_are_the_slopes_of_the_true_value():
    greeks = ["spot", "vol", "rate"]
    found = price(parse_script(PUT), QUARTERLY, steps_per_year=4, greeks=greeks)["put"]
    for name in greeks:
        size = 0.01 * QUARTERLY[name]
        up, down = (lattice_put(**QUARTERLY | {name: QUARTERLY[name] + s}) for s in (size, -size))
        slope = (up - down) / (2 * size)
        # A rule's boundary is not exact, and greeks err in the first order of its error.
        allowed = 4 * found.greek_stderrs[name] + 0.02 * abs(slope)
        assert found.greeks[name] == pytest.approx(slope, abs=allowed)


def test_a_cancelled_digital_is_smoothed_and_a_digital_amount_has_no_greeks():
    text = f"{STOCK}1: bet pays -(stock < strike){DISCOUNTED}0.5: out may cancel bet{DISCOUNTED}"
    found = price(parse_script(text), MARKET, steps_per_year=2, greeks=["spot"])
    # The bet can only lose, so it is cancelled on all paths but those that it will not cost.
    assert found["out"].greeks["spot"] == pytest.approx(-found["bet"].greeks["spot"], rel=0.03)
    with pytest.raises(InputError, match="the amount of 'bet' jumps"):
        price(parse_script(STOCK + "1: bet may take stock < strike"), MARKET, greeks=["spot"])


def test_to_cancel_a_leg_is_to_take_minus_its_value():
    leg = "0.5 to 3 every 0.5: leg pays stock[t - 0.5] - strike" + DISCOUNTED
    # The payment at t + u is worth this at t.
    value = "worth(u) = (stock*exp(-rate*0.5) - strike*exp(-rate*u))*(t + u < 3.01)\n"
    rest = " + ".join(f"worth({n / 2})" for n in range(1, 6))
    cancelling = f"{STOCK}{leg}1, 1.5 to 2.5 every 0.5: right may cancel leg for -0.5{DISCOUNTED}"
    taking = f"{STOCK}{value}1 to 2.5 every 0.5: right may take -0.5 - ({rest}){DISCOUNTED}"
    found, expected = (
        price(parse_script(text), MARKET, steps_per_year=2, greeks=["spot"])
        for text in (cancelling, taking)
    )
    forwards = 36 * np.exp(-0.03) - 40 * np.exp(-0.03 * np.arange(1, 7))
    assert found["leg"].price == pytest.approx(forwards.sum(), abs=5 * found["leg"].stderr)
    cancelled, taken = found["right"], expected["right"]
    noise = 4 * np.hypot(cancelled.stderr, taken.stderr) + cancelled.upper - cancelled.price
    assert noise < 0.01 * taken.price
    assert cancelled.price == pytest.approx(taken.price, abs=noise)
    assert cancelled.best_european == pytest.approx(taken.best_european, rel=0.01)
    assert cancelled.greeks == pytest.approx(taken.greeks, rel=0.03)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("tensorflow", marks=pytest.mark.slow)])
def test_back_ends_agree(backend):
    found, expected = (
        price(parse_script(PUT), QUARTERLY, paths=2048, steps_per_year=4, backend=each)["put"]
        for each in (backend, "native")
    )
    assert (found.price, found.upper) == pytest.approx((expected.price, expected.upper), rel=1e-4)


def test_a_resumed_walk_goes_on_from_the_given_states():
    script = parse_script("d_x = pace*d_t + 0*d_W\n2: end pays x + x[0.5]")
    ((_, walk),) = script_walks(script, {"pace": lambda time: 2 * time}, 4, ())
    seen = Event(Action.MEAN, {"x": graph.leaf("state", "x")}, np.array([2, 4, 6, 8]))
    rest = replace(walk, events=[seen]).resumed(4, {"x": np.array([10.0, 20.0])})
    found = simulate(rest, [Draws(0, 64)], backend_named("native"))[rest.events[0]]["x"][0]
    assert found == pytest.approx(np.add.outer([10, 20], [1.5**2 - 1, 2**2 - 1]))


@pytest.fixture
def hasty(monkeypatch):
    """Rules that exercise whenever that gains anything."""

    def fit(*arguments, fit_rule=bounds.fit_rule):
        rule = fit_rule(*arguments)
        rule.advantage.coefficients[:] = 0
        rule.advantage.coefficients[:, 0, 0] = 1
        return rule

    monkeypatch.setattr(bounds, "fit_rule", fit)


def test_the_dual_bound_holds_for_a_poor_rule(hasty):
    ((_, walk),) = script_walks(parse_script(PUT), QUARTERLY, 4, ())
    backend, streams = backend_named("native"), [Draws(0, 2**15)]
    rule = bounds.rule_for(script_right(walk), streams, backend)
    value = bounds.follow(rule, streams, backend).values.item()
    gaps = duality_gaps(rule, Draws(1, 2048), 64, backend)
    assert value < lattice_put(**QUARTERLY) - 0.1
    assert value + gaps.mean() + 4 * gaps.std() / np.sqrt(2048) > lattice_put(**QUARTERLY)


def test_the_gate_warns_of_a_wide_gap_and_stops_a_price_below_its_european(hasty):
    script = parse_script(PUT)
    assert "far apart" in price(script, QUARTERLY, steps_per_year=4).notes[-1]
    with pytest.raises(GateError, match="below its best European"):
        price(script, QUARTERLY | {"rate": 0.0}, steps_per_year=4)


def test_a_right_that_never_gains_is_worth_nothing():
    found = price(parse_script(PUT), QUARTERLY | {"strike": 1}, steps_per_year=4, paths=4096)
    assert (found["put"].price, found["put"].upper, found.notes) == (0, 0, ())


def test_the_new_words_are_still_free_as_names():
    text = "d_may = to*d_W\nevery: take pays cancel + for + may*0\nto: may pays 1"
    found = price(parse_script(text), {"to": 1, "every": 2, "cancel": 3, "for": 4}, paths=64)
    assert (found["take"].price, found["may"].price) == (7, 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 to 2: a may take x", "expected 'every'"),
        ("1 to 2 every 0.3: a may take x", "whole steps of 0.3 do not lead from 1 up to 2"),
        ("1 to 2 every 1e-9: a may take x", "more than 1,000"),
        ("2, 1: a may take x", "do not rise"),
        ("1, 2: a may keep x", "expected 'take' or 'cancel'"),
        ("1: leg pays x\n1: a may cancel legs", "Did you mean 'leg'"),
        ("1: a may take x\n2: b may take x", "already has a right"),
        ("1, 2: a may take x[1.5]", "after the maturity of 'a'"),
        ("1, 2: a may take log(x)", "overflow or are undefined"),
    ],
)
def test_faults_are_named(line, message):
    with pytest.raises(InputError, match=message):
        price(parse_script(f"d_x = d_W\n{line}"), {}, paths=64, steps_per_year=1)


def test_a_right_cannot_be_sampled():
    with pytest.raises(InputError, match="cannot be sampled or learnt"):
        sample(parse_script(PUT), QUARTERLY | {"spot": np.array([36, 40])}, paths=64)


def test_the_command_prints_both_bounds(tmp_path, capsys):
    (tmp_path / "put.sde").write_text(PUT)
    flags = [f"--set={name}={value}" for name, value in QUARTERLY.items()]
    command = ["price", str(tmp_path / "put.sde"), *flags, "--steps-per-year", "4"]
    assert main([*command, "--json"]) == 0
    put = json.loads(capsys.readouterr().out)["put"]
    assert put["best_european"] < put["price"] <= put["upper"]
    assert list(put["exercise_probabilities"]) == ["0.25", "0.5", "0.75", "1.0"]
    assert main(command) == 0
    assert "upper bound" in capsys.readouterr().out
