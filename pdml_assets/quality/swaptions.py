"""The gate on a day's swaption quotes."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pdml_assets.market.tenors import require_tenor
from pdml_assets.quality.butterflies import swaption_butterflies
from pdml_assets.quality.neighbours import cube_ratios
from pdml_assets.quality.result import GateResult
from pdml_assets.quality.suite import Rule, run_gate
from pdml_assets.quality.vols import butterfly_rule, median_rule, ratio_rule
from pdml_assets.settings import GateThresholds

if TYPE_CHECKING:
    from pdml_assets.market import Swaptions


def check_swaptions(
    swaptions: "Swaptions", thresholds: GateThresholds, fitted: Collection[tuple[str, str]] = ()
) -> GateResult:
    """Normal vols are in range, close to their neighbours, smooth in strike and free of arbitrage.

    Only a smile among the `fitted` (expiry, tenor) can stop the run; the others warn.
    """
    quotes = _quotes(swaptions)
    quotes["ratio"], quotes["butterfly"] = cube_ratios(quotes), swaption_butterflies(swaptions)
    quotes["gap"], quotes["kink"] = swaptions.kinks()
    is_fitted = np.array([pair in fitted for pair in swaptions.labels])[swaptions.label]
    rules = _rules(quotes[is_fitted], thresholds)
    for rule in _rules(quotes[~is_fitted], thresholds):
        upper = rule.upper if rule.warn_above is None else rule.warn_above
        rules.append(replace(rule, upper=upper, warn_above=None, blocks=False))
    level = median_rule(quotes, swaptions.curves.level, "swaption_", thresholds)
    rules += [replace(level, blocks=bool(is_fitted.any())), _kink_rule(quotes, thresholds)]
    metrics = {
        "quotes": len(quotes) + swaptions.left_out,
        "quotes_used": len(quotes),
        "median_normal_vol_bp": quotes["normal_vol_bp"].median(),
        "max_neighbour_ratio": quotes["ratio"].max(),
        "max_butterfly_share": max(0.0, quotes["butterfly"].max()),
    }
    return run_gate("swaptions", rules, metrics)


def _quotes(swaptions: "Swaptions") -> pd.DataFrame:
    pairs = [swaptions.labels[at] for at in swaptions.label]
    places = swaptions.cells or ("swaptions",) * len(pairs)
    years = np.array([[require_tenor(e, "").years for e in pair] for pair in swaptions.labels])
    return pd.DataFrame(
        {
            "name": [
                f"{place} ({expiry}x{tenor}, ATM{f'{1e4 * offset:+g}bp' * bool(offset)})"
                for place, (expiry, tenor), offset in zip(
                    places, pairs, swaptions.offset, strict=True
                )
            ],
            "smile": swaptions.label,
            "expiry": years[swaptions.label, 0],
            "tenor": years[swaptions.label, 1],
            "offset": swaptions.offset,
            "normal_vol_bp": 1e4 * swaptions.normal_vol,
        }
    )


def _worst(quotes: pd.DataFrame, column: str) -> pd.DataFrame:
    """Each smile's worst quote."""
    return quotes.sort_values(column, kind="stable").drop_duplicates("smile", keep="last")


def _rules(quotes: pd.DataFrame, thresholds: GateThresholds) -> list[Rule]:
    butterflies = _worst(quotes, "butterfly").set_index("name")["butterfly"].to_dict()
    ratios = quotes.set_index("name")["ratio"].to_dict()
    return [
        ratio_rule("this vol and its neighbours", ratios, thresholds),
        Rule(
            "normal vol",
            quotes["name"],
            quotes["normal_vol_bp"],
            "Check the quote, `swaption_vol_unit` and `swaption_vol_type`; if they are right, "
            "change gates.min_normal_vol_bp or gates.max_normal_vol_bp.",
            " bp",
            thresholds.min_normal_vol_bp,
            thresholds.max_normal_vol_bp,
        ),
        butterfly_rule(butterflies, thresholds),
    ]


def _kink_rule(quotes: pd.DataFrame, thresholds: GateThresholds) -> Rule:
    """A dip is no arbitrage of its own, but no model fits it."""
    worst = _worst(quotes, "kink")
    return Rule(
        "kink in the smile",
        [
            f"{name}, {1e4 * abs(gap):.1f} bp {'under' if gap < 0 else 'over'} its neighbours"
            for name, gap in zip(worst["name"], worst["gap"], strict=True)
        ],
        100 * worst["kink"],
        "Check that ATM vols and smiles come from one source and one time (limit: half of "
        "gates.warn_butterfly_share).",
        "% of the vol",
        upper=50 * thresholds.warn_butterfly_share,
        blocks=False,
    )
