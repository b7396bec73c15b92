"""`swap_rate` and `annuity` in scripted payoffs."""

import numpy as np
import pytest

from pdml_assets import InputError, calibrate, market
from tests.trades.markets import write_market

SETTINGS = {"model": "cheyette", "surrogates": "none", "maturities": "2Y"}


@pytest.fixture(scope="module", params=["USD-LIBOR-3M", "USD-SOFR"])
def day(request, tmp_path_factory, store):
    keys = {"curve_text": "time,discount_zero\n1,3%\n40,4%\n"} if "SOFR" in request.param else {}
    folder = write_market(tmp_path_factory.mktemp("words"), index=request.param, **keys)
    curves = market.build_curves(market.read_manifest(folder))
    return calibrate(folder, store=store, **SETTINGS), curves


def test_todays_words_are_the_markets_swap_but_for_holidays(day):
    model, curves = day
    swap = market.swap_cashflows(curves.conventions, curves, "2Y", "5Y")
    script = "0: rate pays swap_rate(wait, 5)\n0: level pays annuity(wait, 5)"
    found = model.payoff(script, wait=swap.times[0]).price(paths=4096).parts["price"]
    assert found["rate"] == pytest.approx(swap.forward, abs=0.5e-4)
    annuity = swap.annuity @ curves.discount.discount(swap.times)
    assert found["level"] == pytest.approx(annuity, rel=0.002)


def test_a_swaption_in_words_is_the_built_in_one(day):
    model = day[0]
    script = (
        "2: option pays annuity(0, n)*positivepart(swap_rate(0, n) - 0.035) discountby discount"
    )
    written, built_in = model.payoff(script, n=5).price(), model.swaption("2Y", "5Y", 0.035).price()
    # Holidays and the spot lag move the forward by up to half a bp, on an annuity below five.
    allowed = 6 * np.hypot(written.stderr, built_in.stderr) + 0.5e-4 * 5 / 2
    assert written.price == pytest.approx(built_in.price, abs=allowed)


def test_stubs_earlier_fixings_and_fixed_ends_are_sums_of_bonds(day):
    model, curves = day
    step, share = (0.5, 1) if curves.conventions.kind == "term" else (1, 365 / 360)
    by_hand = f"{share}*({step}*bond(1 + {step}) + 0.2*bond(1.2 + {step}))"
    script = f"""
        2: stub pays (annuity(1, {step} + 0.2) - {by_hand})**2
        2: earlier pays (annuity(1, {step} + 0.2)[1] - ({by_hand})[1])**2
        2: fixed_end pays (swap_rate(0, 5 - t) - swap_rate(0, 3))**2
        2: moves pays (swap_rate(0, 3) - swap_rate(0, 3)[1])**2
    """
    found = model.payoff(script).price(paths=4096).parts["price"]
    assert found.iloc[:3].max() < 1e-20
    assert found["moves"] > 0.005**2


@pytest.mark.parametrize(
    ("script", "values"),
    [
        ("1: a pays annuity + swap_rate", {"annuity": 3, "swap_rate": 4}),
        ("annuity(n) = 2*n\nswap_rate = 1\n1: a pays annuity(3) + swap_rate", {}),
        ("annuity(n) = 7*n\n1: a pays annuity(swap_rate(0, 2)/swap_rate(0, 2))", {}),
    ],
)
def test_a_script_that_has_its_own_meaning_for_a_word_keeps_it(day, script, values):
    assert day[0].payoff(script, **values).price(paths=4096).price == pytest.approx(7)


@pytest.mark.parametrize(
    ("length", "words"),
    [("0", "0 years long"), ("500", "500 years long"), ("1 + x", "depends on the path")],
)
def test_a_faulty_length_is_refused(day, length, words):
    with pytest.raises(InputError, match=words):
        day[0].payoff(f"1: a pays swap_rate(0, {length})")
