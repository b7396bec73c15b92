"""The gate on a day's vol quotes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pdml_assets.quality.butterflies import quote_butterflies, stripped_butterfly
from pdml_assets.quality.neighbours import cell_ratios, line_ratios
from pdml_assets.quality.result import GateResult
from pdml_assets.quality.suite import Rule, run_gate
from pdml_assets.settings import GateThresholds

if TYPE_CHECKING:
    from pdml_assets.market import VolSurface

# Normal vols rise with rates, so the median's limit grows by this share of the mean forward.
_VOL_PER_FORWARD = 0.4


def check_vols(surface: "VolSurface", thresholds: GateThresholds) -> GateResult:
    """Quotes are in range for their type, close to their neighbours and free of arbitrage.

    Quotes that the stripping left out are judged too: a mistyped one often is.
    """
    quotes = surface.quotes.assign(vol=surface.inputs.vol)
    quotes["column"] = [
        "ATM" if q.atm else f"strike {100 * q.strike:g}%" for q in quotes.itertuples()
    ]
    quotes["name"] = quotes["cell"] + " (" + quotes["tenor"] + ", " + quotes["column"] + ")"
    ratios, butterflies = cell_ratios(quotes), quote_butterflies(surface, quotes)
    rules = [
        _ratio_rule("this vol and its neighbours", ratios, thresholds),
        _ratio_rule("this row or column and the next", line_ratios(quotes), thresholds),
        *_range_rules(surface, quotes, thresholds),
        *_butterfly_rules(butterflies, stripped_butterfly(surface), thresholds),
    ]
    metrics = {
        "quotes": len(quotes),
        "quotes_used": quotes["used"].sum(),
        "median_normal_vol_bp": quotes["normal_vol_bp"].median(),
        "max_neighbour_ratio": max(ratios.values()),
        "max_butterfly_share": max([0.0, *butterflies.values()]),
    }
    return run_gate("vols", rules, metrics)


def _ratio_rule(between: str, ratios: dict[str, float], thresholds: GateThresholds) -> Rule:
    return Rule(
        f"factor between {between}",
        list(ratios),
        list(ratios.values()),
        "Correct it or leave it empty; if it is right, raise gates.max_vol_ratio.",
        upper=thresholds.max_vol_ratio,
        warn_above=thresholds.warn_vol_ratio,
    )


def _range_rules(
    surface: "VolSurface", quotes: pd.DataFrame, thresholds: GateThresholds
) -> list[Rule]:
    vol_type = surface.inputs.style.vol_type
    if vol_type == "normal":
        scale, unit, keys = 1e4, " bp", "gates.min_normal_vol_bp or gates.max_normal_vol_bp"
        limits = thresholds.min_normal_vol_bp, thresholds.max_normal_vol_bp
    else:
        scale, unit, keys = 100, "%", "gates.min_lognormal_vol or gates.max_lognormal_vol"
        limits = 100 * thresholds.min_lognormal_vol, 100 * thresholds.max_lognormal_vol
    remedy = "Check the quote, `vol_unit` and `vol_type`; if they are right, change {}."
    converted = quotes.dropna(subset="normal_vol_bp").sort_values("normal_vol_bp", kind="stable")
    median = converted.iloc[[len(converted) // 2]]
    forward_bp = 1e4 * abs(surface.caplets.forward.mean())
    return [
        Rule(
            f"{vol_type} vol",
            quotes["name"],
            scale * quotes["vol"],
            remedy.format(keys),
            unit,
            *limits,
        ),
        Rule(
            "surface's median normal vol",
            median["name"],
            median["normal_vol_bp"],
            remedy.format("gates.max_median_vol_bp"),
            " bp",
            upper=thresholds.max_median_vol_bp + _VOL_PER_FORWARD * forward_bp,
        ),
    ]


def _butterfly_rules(
    quoted: dict[str, float], stripped: dict[str, float], thresholds: GateThresholds
) -> list[Rule]:
    return [
        Rule(
            "butterfly arbitrage",
            list(quoted),
            100 * np.array(list(quoted.values())),
            "Check this quote and the strikes on either side, which price it lower "
            "(limit: gates.max_butterfly_share).",
            "% of the vol",
            upper=100 * thresholds.max_butterfly_share,
            warn_above=100 * thresholds.warn_butterfly_share,
        ),
        # Stripping magnifies the quotes' rounding, so this alone stops nothing.
        Rule(
            "worst butterfly arbitrage after stripping",
            list(stripped),
            100 * np.array(list(stripped.values())),
            "No model can fit that part of the smile exactly; check the caps around it.",
            "% of the vol",
            upper=100 * thresholds.warn_butterfly_share,
            blocks=False,
        ),
    ]
