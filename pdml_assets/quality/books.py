"""The check on a book's values, each of which has been through its own gates."""

import pandas as pd

from pdml_assets.quality.result import GateResult
from pdml_assets.quality.suite import Rule, run_gate


def check_book(values: pd.DataFrame, warn_gap_share: float) -> GateResult:
    """Every trade has a price, between bounds that are close. Columns: those of `values.csv`."""
    rights = values[values["option"].abs() > 0]
    gaps = (rights["upper"] - rights["lower"]) / rights["option"].abs()
    rules = [
        Rule("price", values["id"], values["price"], "See its status.", cause="it has no price"),
        Rule(
            "gap between the bounds",
            rights["id"],
            100 * gaps,
            "Raise book.paths (limit: book.warn_gap_share).",
            "% of the right's value",
            warn_above=100 * warn_gap_share,
        ),
    ]
    metrics = {"max_gap_share": gaps.max(), "max_fit_rms_bp": values["fit_rms_bp"].max()}
    return run_gate("book", rules, metrics)
