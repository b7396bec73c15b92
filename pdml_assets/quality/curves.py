"""The gate on a day's curves."""

from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.market.curves.spikes import SHORTEST_YEARS
from pdml_assets.quality.result import GateResult
from pdml_assets.quality.suite import Rule, run_gate
from pdml_assets.settings import GateThresholds

if TYPE_CHECKING:
    from pdml_assets.market import Curve, Curves

# Curves get rougher as rates rise: above this level, the spike limits grow in proportion.
_CALM_RATE = 0.05
# No market has had zero rates as low as this.
_UNSEEN_RATE = -0.02


def check_curves(curves: "Curves", thresholds: GateThresholds) -> GateResult:
    """Pillars are in order, and forward rates are in range and free of spikes."""
    named = {"discount": curves.discount}
    if not np.array_equal(curves.forecast.log_discounts, curves.discount.log_discounts):
        named["forecast"] = curves.forecast
    if curves.forecast_3m:
        named["forecast_3m"] = curves.forecast_3m
    rules, metrics = [], {}
    for name, curve in named.items():
        with np.errstate(all="ignore"):
            steps = np.diff(curve.times)
            spikes_bp = 1e4 * curve.spikes()
            monthly = curve.mean_forward(
                curve.times[:-1], curve.times[:-1] + np.maximum(steps, SHORTEST_YEARS)
            )
        cells = [_pillar(name, curves.as_of, time) for time in curve.pillars]
        found = _pillar_rules(cells, curve, spikes_bp, monthly, thresholds)
        if curve is curves.forecast_3m:  # only swaps of a year rest on it
            found = [replace(rule, blocks=False, warn_above=None) for rule in found]
        rules += found
        metrics[f"{name}_min_forward"] = monthly.min()
        metrics[f"{name}_max_forward"] = monthly.max()
        metrics[f"{name}_max_spike_bp"] = spikes_bp.max()
    return run_gate("curves", [*rules, *_level_rules(curves, thresholds)], metrics)


def _pillar(name: str, as_of: date, time: float) -> str:
    return f"{name} curve, pillar {as_of + timedelta(round(365 * time))} ({time:.2f} years)"


def _pillar_rules(
    cells: list[str],
    curve: "Curve",
    spikes_bp: np.ndarray,
    forwards: np.ndarray,
    thresholds: GateThresholds,
) -> list[Rule]:
    roughness = np.fmax(1, np.median(forwards) / _CALM_RATE)
    return [
        Rule(
            "time since the pillar before",
            cells,
            np.diff(curve.times),
            "Give each pillar once, in order of date.",
            " years",
            lower=1e-9,
        ),
        Rule(
            "spike in the forward rates",
            cells,
            spikes_bp,
            "Correct or remove that pillar's quote; if it is right, raise "
            "gates.max_forward_spike_bp.",
            " bp",
            upper=roughness * thresholds.max_forward_spike_bp,
            warn_above=roughness * thresholds.warn_forward_spike_bp,
        ),
        Rule(
            "forward rate up to the pillar",
            cells,
            100 * forwards,
            "Check the quote and `curve_unit`; if they are right, widen gates.min_forward or "
            "gates.max_forward.",
            "%",
            lower=100 * thresholds.min_forward,
            upper=100 * thresholds.max_forward,
        ),
    ]


def _level_rules(curves: "Curves", thresholds: GateThresholds) -> list[Rule]:
    """Decimals read as percent, or percent as bp, leave a curve within a few bp of zero.

    Real curves have been there too, so only one that such a slip can explain is stopped.
    """
    curve = curves.forecast
    zeros = -curve.log_discounts[1:] / curve.pillars
    peak = int(np.argmax(np.abs(zeros)))
    if zeros[peak] == 0:
        return []  # No unit turns other rates into exact zeros.
    cell = [_pillar("forecast", curves.as_of, curve.pillars[peak])]
    level = partial(Rule, "curve's largest zero rate", cell, [1e4 * abs(zeros[peak])], unit=" bp")
    if not curves.scaled_down or 100 * zeros.min() < _UNSEEN_RATE:
        remedy = "Few markets are so near zero; check the source of the curve."
        return [level(remedy, lower=thresholds.warn_curve_level_bp, blocks=False)]
    remedy = (
        "If the rates are decimals, set `curve_unit: decimal`, and if percent, `curve_unit: "
        "percent`. If they are right, write each with its unit, like 0.05%, or lower "
        "gates.min_curve_level_bp."
    )
    return [
        level(remedy, lower=thresholds.min_curve_level_bp),
        level(remedy, lower=thresholds.warn_curve_level_bp, blocks=False),
    ]
