"""Deltas, vegas and model risk."""

import numpy as np
import pytest

from pdml_assets import calibrate
from pdml_assets.trades import model_risk
from tests.trades.markets import CHEAP, discount, write_market


@pytest.fixture(scope="module")
def trade(model):
    return model.swaption("2Y", "1Y", 0.035)


def test_a_bonds_delta_falls_in_the_buckets_around_it(hull_white):
    deltas = hull_white.payoff("1.5: zero pays 1 discountby discount").deltas(paths=4096)
    expected = dict.fromkeys(deltas.index, 0.0)
    expected["curve 1Y"] = expected["curve 2Y"] = -0.5 * 1.5e-4 * discount(1.5)
    for column in ("delta", "frozen_delta"):
        assert deltas[column].to_dict() == pytest.approx(expected, abs=1e-8)


@pytest.fixture(scope="module")
def both_vegas(model, store, tmp_path_factory):
    """A quote's vega by the Jacobian and by recalibrating, and the whole vega.

    The paths keep the noise of a difference between two fits near 0.5% of the whole.
    """
    settings, paths = CHEAP | {"paths": CHEAP["paths"] | {"fit": 2**21}}, 2**21

    def swaption(bumps_bp):
        folder = write_market(tmp_path_factory.mktemp("bumped"), bumps_bp)
        return calibrate(folder, store=store, **settings).swaption("2Y", "1Y", 0.035)

    vegas = swaption({}).vegas(paths=paths)["vega"]

    def of(tenor, strike):
        # The caplets move several times as far as the cap, so a whole bp is no longer small.
        up, down = (swaption({(tenor, strike): bp}).price(paths=paths).price for bp in (0.2, -0.2))
        return vegas[f"vol {tenor} {strike:g}%"], (up - down) / 0.4, vegas.sum()

    return of


@pytest.mark.slow
@pytest.mark.parametrize("strike", [2.5, 3.5])
def test_a_vega_is_that_of_bumping_the_file_and_recalibrating(both_vegas, strike):
    found, expected, _ = both_vegas("3Y", strike)
    assert found == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_a_vega_whose_terms_nearly_cancel_is_right_against_the_whole(both_vegas):
    found, expected, whole = both_vegas("2Y", 3.0)
    assert found == pytest.approx(expected, abs=0.015 * whole)
    assert abs(expected) > 0.05 * whole


def test_risks_add_up_to_parallel_scenarios(model, trade):
    shifts = {f"{kind} {bp}": {kind: bp} for kind in ("curve", "vol") for bp in (1, -1)}
    prices = trade.under(model.scenarios(shifts, checks=0))["price"].to_numpy()
    delta, vega = (prices[::2] - prices[1::2]) / 2
    deltas = trade.deltas()
    assert deltas["delta"].sum() == pytest.approx(delta, rel=0.002)
    assert deltas["frozen_delta"].sum() != pytest.approx(delta, rel=0.002)
    assert trade.vegas()["vega"].sum() == pytest.approx(vega, rel=0.01)


def test_model_risk_spans_confirmed_and_different_fits(trade):
    risk = trade.model_risk(tolerance_bp=0.5, sets=6)
    sets = risk.sets
    assert len(sets) + risk.dropped == 7
    assert (sets["rms_bp"].iloc[1:] - sets["rms_bp"].iloc[0]).between(0.2, 0.5).all()
    assert risk.low < risk.price < risk.high
    assert sets["price"].agg(["idxmin", "idxmax"]).tolist() == ["towards low", "towards high"]
    assert sets["stderr"].max() < 0.02 * (risk.high - risk.low)
    assert np.ptp(risk.parameters["eta"]) > 0.5
    assert list(risk.parameters["set"].unique()) == list(sets.index)


def test_sets_that_monte_carlo_does_not_confirm_are_dropped_and_counted(trade, monkeypatch):
    monkeypatch.setattr(model_risk, "_AIM", 3.0)
    risk = trade.model_risk(sets=2)
    assert (risk.dropped, list(risk.sets.index)) == (2, ["calibrated"])
    assert "2 of 2 sets missed the tolerance" in risk.notes[-1]


def test_model_risk_needs_no_standing_surrogates(hull_white):
    risk = hull_white.swaption("2Y", "2Y").model_risk(sets=2, paths=4096)
    assert risk.dropped == 0
    assert risk.low < risk.price < risk.high
