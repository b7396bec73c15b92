"""The correlations between swap rates that a model of several factors implies."""

from typing import TYPE_CHECKING

import pandas as pd
from markupsafe import Markup

from pdml_assets.reports.markup import joined, paragraph, table

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation


def correlations(validation: "Validation") -> Markup:
    """Empty for a model of one factor."""
    if not (found := validation.facts.get("correlations")):
        return Markup()
    tenors = found["tenors"]
    tables = [
        table(
            pd.DataFrame({"Swap": tenors, **dict(zip(tenors, matrix, strict=True))}),
            dict.fromkeys(tenors, ".3f"),
            f"At the {maturity} expiry",
        )
        for maturity, matrix in zip(found["maturities"], found["matrices"], strict=True)
    ]
    lead = paragraph(
        "Correlations between the par rates of annual swaps on the discount curve, under each "
        "expiry's forward measure. Caps and swaptions say little about them, while options on the "
        "curve's slope depend on them. To impose a view, hold a parameter with the setting "
        "fixed.NAME, and see how much the fit loses."
    )
    return joined([lead, *tables])
