"""The gate on calibrated parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pdml_assets.quality.result import GateResult
from pdml_assets.quality.suite import Case, Rule, run_gates
from pdml_assets.settings import GateThresholds

# Shares of a parameter's range: an optimiser stops just short of a bound, and rounding just past.
_NEAR_BOUND = 1e-3
_ROUNDING = 1e-9


def check_parameters(
    tables: Sequence[pd.DataFrame], thresholds: GateThresholds
) -> list[GateResult]:
    """For each table, whether parameters lie in their bounds and near the last approved day's.

    Columns: `maturity`, `parameter`, `value`, `lower`, `upper`, `previous`, which is NaN on a
    first day, and `scale`, the usual range, which defaults to the bounds' width. A parameter
    whose bounds are equal is fixed: it is neither on a bound nor jumps.
    """
    return run_gates("parameters", [_case(table, thresholds) for table in tables])


def _case(table: pd.DataFrame, thresholds: GateThresholds) -> Case:
    cells = np.array([f"{row.maturity}, {row.parameter}" for row in table.itertuples()])
    value, lower, upper, previous = (
        table[name].to_numpy(float) for name in ("value", "lower", "upper", "previous")
    )
    width = table["scale"].to_numpy(float) if "scale" in table else upper - lower
    free = (width > 0) & np.isfinite(value)
    compared = free & np.isfinite(previous)
    jump_share = np.abs(value - previous)[compared] / width[compared]
    room_share = np.maximum(np.minimum(value - lower, upper - value), 0)[free] / width[free]
    rules = [
        Rule(
            "parameter",
            cells,
            value,
            "The fit failed there: check that maturity's quotes and the parameter's bounds.",
            lower=lower - _ROUNDING * width,
            upper=upper + _ROUNDING * width,
        ),
        Rule(
            "parameter on a bound",
            cells[free],
            100 * room_share,
            "If the model allows values beyond it, widen the bounds.",
            cause="it is on a bound",
            lower=100 * _NEAR_BOUND,
            blocks=False,
        ),
        Rule(
            "jump since the last approved day",
            cells[compared],
            100 * jump_share,
            "Compare the two days' quotes; a parameter that prices barely feel can be fixed.",
            "% of its range",
            upper=100 * (thresholds.max_jump_share or np.inf),
            warn_above=100 * thresholds.warn_jump_share,
        ),
    ]
    metrics = {
        "on_bound": (room_share < _NEAR_BOUND).sum(),
        "max_jump_share": max(jump_share, default=np.nan),
    }
    return rules, metrics
