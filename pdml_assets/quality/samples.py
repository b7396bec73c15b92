"""The gate on simulated samples."""

import numpy as np
import pandas as pd

from pdml_assets.quality.result import GateResult
from pdml_assets.quality.suite import Rule, run_gate
from pdml_assets.settings import GateThresholds

ENGINE_RULES = ("gap from TensorFlow's values", "gap from TensorFlow's derivatives")


def check_samples(table: pd.DataFrame, thresholds: GateThresholds) -> GateResult:
    """The engine is sound, the samples are finite, and the simulated forward keeps its mean.

    Columns: `scope`, `block`, `finite_share`, `martingale_error_bp` and `martingale_stderr_bp`;
    and the engine's `value_gap` and `derivative_gap` from TensorFlow's automatic differentiation.
    """
    cells = [f"{row.scope}, block {row.block}" for row in table.itertuples()]
    error_bp, stderr_bp = table["martingale_error_bp"].abs(), table["martingale_stderr_bp"]
    limit_bp = martingale_limit_bp(stderr_bp.to_numpy(), thresholds)
    overflow = "Narrow the parameters' ranges, or bound the model's volatility."
    drift = "Check the model's drift, or take more time steps (limit: gates.max_martingale_bp)."
    finite_percent = 100 * table["finite_share"]
    least_percent = 100 * thresholds.min_finite_share
    faulty = "Set engine=tensorflow, and report this with the model's script."
    gaps = zip(ENGINE_RULES, ("value_gap", "derivative_gap"), strict=True)
    rules = [
        *(
            Rule(name, ["engine"], table[column][:1], faulty, upper=thresholds.max_engine_gap)
            for name, column in gaps
        ),
        Rule("share of finite samples", cells, finite_percent, overflow, "%", lower=least_percent),
        Rule("martingale test's standard error", cells, stderr_bp, overflow, " bp", lower=0),
        Rule("martingale error", cells, error_bp, drift, " bp", upper=limit_bp),
    ]
    metrics = {
        "min_finite_share": table["finite_share"].min(),
        "max_martingale_error_bp": error_bp.max(),
        "engine_gap": table[["value_gap", "derivative_gap"]].max(axis=None),
    }
    return run_gate("samples", rules, metrics)


def martingale_limit_bp(stderr_bp: np.ndarray, thresholds: GateThresholds) -> np.ndarray:
    """With many paths, a time-step bias too small to matter is still many standard errors."""
    return np.fmax(thresholds.max_martingale_stderrs * stderr_bp, thresholds.max_martingale_bp)
