"""The gate on sampling densities."""

import numpy as np
import pandas as pd

from pdml_assets.quality.result import GateResult
from pdml_assets.quality.suite import Rule, run_gate
from pdml_assets.settings import GateThresholds


def check_density(table: pd.DataFrame, thresholds: GateThresholds) -> GateResult:
    """Each marginal is positive and integrates to one.

    Columns: `scope`, `parameter`, `node`, `value` (the parameter's) and `density`.
    """
    cells = [f"{row.scope}, {row.parameter} node {row.node}" for row in table.itertuples()]
    integrals = {
        f"{scope}, {parameter}": np.trapezoid(nodes["density"], nodes["value"])
        for (scope, parameter), nodes in table.sort_values("node").groupby(["scope", "parameter"])
    }
    errors = np.abs(np.array(list(integrals.values())) - 1)
    remedy = "Check that the model gives finite prices over this parameter's whole range."
    rules = [
        Rule("density", cells, table["density"], remedy, lower=np.finfo(float).tiny),
        Rule(
            "distance of the density's integral from one",
            list(integrals),
            errors,
            remedy,
            upper=thresholds.max_density_error,
        ),
    ]
    metrics = {"min_density": table["density"].min(), "max_integral_error": errors.max()}
    return run_gate("density", rules, metrics)
