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
    if surface.empty:
        return GateResult("vols", (), (), {"quotes": 0})
    quotes = surface.quotes.assign(vol=surface.inputs.vol)
    quotes["column"] = [
        label if label.startswith("ATM") else f"strike {label}" for label in surface.strike_labels
    ]
    quotes["name"] = quotes["cell"] + " (" + quotes["tenor"] + ", " + quotes["column"] + ")"
    ratios, butterflies = cell_ratios(quotes), quote_butterflies(surface, quotes)
    rules = [
        ratio_rule("this vol and its neighbours", ratios, thresholds),
        ratio_rule("this row or column and the next", line_ratios(quotes), thresholds),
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


def ratio_rule(between: str, ratios: dict[str, float], thresholds: GateThresholds) -> Rule:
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
    return [
        Rule(
            f"{vol_type} vol",
            quotes["name"],
            scale * quotes["vol"],
            remedy.format(keys),
            unit,
            *limits,
        ),
        median_rule(quotes, surface.caplets.forward.mean(), "", thresholds),
    ]


def median_rule(
    quotes: pd.DataFrame, forward: float, key_prefix: str, thresholds: GateThresholds
) -> Rule:
    converted = quotes.dropna(subset="normal_vol_bp").sort_values("normal_vol_bp", kind="stable")
    median = converted.iloc[[len(converted) // 2]]
    return Rule(
        "surface's median normal vol",
        median["name"],
        median["normal_vol_bp"],
        f"Check the quote, `{key_prefix}vol_unit` and `{key_prefix}vol_type`; if they are right, "
        "change gates.max_median_vol_bp.",
        " bp",
        upper=thresholds.max_median_vol_bp + _VOL_PER_FORWARD * 1e4 * abs(forward),
    )


def butterfly_rule(shares: dict[str, float], thresholds: GateThresholds) -> Rule:
    return Rule(
        "butterfly arbitrage",
        list(shares),
        100 * np.array(list(shares.values())),
        "Check this quote and the strikes on either side, which price it lower "
        "(limit: gates.max_butterfly_share).",
        "% of the vol",
        upper=100 * thresholds.max_butterfly_share,
        warn_above=100 * thresholds.warn_butterfly_share,
    )


def _butterfly_rules(
    quoted: dict[str, float], stripped: dict[str, float], thresholds: GateThresholds
) -> list[Rule]:
    return [
        butterfly_rule(quoted, thresholds),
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
