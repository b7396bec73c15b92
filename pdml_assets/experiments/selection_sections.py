"""The page's sections on single seeds, the best seed and the ensemble."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from pdml_assets.experiments.claims import TABLE_4, chosen_errors
from pdml_assets.experiments.selection import RECIPES, SELECTIONS
from pdml_assets.reports import Band, Chart, Series, figure, folded, paragraph, section, table
from pdml_assets.reports.charts import BLACK, BLUE, RED

_TITLES = {"paper": "Paper's recipe", "default": "Default recipe"}
_METRICS = {"pdml_fit_error": "PDML fit error", "model_error": "model error"}
_TABLES = {
    "single_seed": "Table 1: each seed follows its own parameters",
    "best_seed": "Table 2: each maturity starts from the best seed's parameters",
    "ensemble": "Table 3: each maturity starts from the ensemble's parameters",
}


def multiple_maturities_section(errors: pd.DataFrame) -> Markup:
    multiple = errors[errors["span"] == "multiple"].groupby(["recipe", "approach"])
    details = (
        folded(
            f"{_TITLES[recipe]}: Tables 1 to 3, on the selection's paths",
            *(
                _by_seed(multiple.get_group((recipe, approach)), caption)
                for approach, caption in _TABLES.items()
            ),
        )
        for recipe in RECIPES
    )
    return section(
        "Calibration to multiple maturities",
        paragraph(
            "A bootstrap on a market that the model made, so a perfect fit exists. The fit error "
            "is the network against Monte Carlo and the model error is Monte Carlo against the "
            "market, both as sums of squared prices. The max error is the larger of the two."
        ),
        figure(
            [_chart(errors, recipe) for recipe in RECIPES],
            "Max errors on paths that played no part in the fit or in the choice of seeds.",
        ),
        _table_4(errors),
        *details,
    )


def single_maturity_section(errors: pd.DataFrame) -> Markup:
    is_first = errors["maturity"] == errors["maturity"].iloc[0]
    single = errors[(is_first | (errors["span"] == "single")) & (errors["approach"] == "ensemble")]
    return section(
        "Calibration to a single maturity",
        paragraph(
            "Constant parameters up to the maturity. Errors are on the selection's paths, and the "
            "least max error among the seeds makes the best seed."
        ),
        *(_by_seed(single[single["recipe"] == each], _TITLES[each]) for each in RECIPES),
    )


def _chart(errors: pd.DataFrame, recipe: str) -> Chart:
    single, best, ensemble = (
        chosen_errors(errors, recipe, each)["checked_max_error"]
        for each in ("single_seed", *SELECTIONS)
    )
    seeds, x = single.groupby("maturity", sort=False), np.arange(len(best))
    layers: list[Series | Band] = [
        Band("single seeds", x, seeds.min(), seeds.max()),
        Series("best seed", x, best, BLUE, "solid", "dot"),
        Series("ensemble", x, ensemble, RED, "dashed", "ring"),
        Series("the paper's best seed", x, TABLE_4["best_seed"][best.index], BLACK, None, "cross"),
    ]
    span = (errors["checked_max_error"].min(), errors["checked_max_error"].max())
    names = list(best.index)
    return Chart(
        _TITLES[recipe], "maturity", "max error", layers, log_y=True, y_span=span, x_names=names
    )


def _table_4(errors: pd.DataFrame) -> Markup:
    parts = []
    for approach in SELECTIONS:
        chosen = {_TITLES[each]: chosen_errors(errors, each, approach) for each in RECIPES}
        columns = {title: rows["checked_max_error"] for title, rows in chosen.items()}
        in_bp = {f"{title}, bp": rows["checked_rms_bp"] for title, rows in chosen.items()}
        part = pd.DataFrame(columns | in_bp)
        part.insert(0, "In the paper", TABLE_4[approach])
        part.insert(0, "Approach", approach.replace("_", " "))
        parts.append(part.rename_axis("Maturity").reset_index())
    formats = dict.fromkeys(["In the paper", *columns], ".2e") | dict.fromkeys(in_bp, ".2f")
    return table(pd.concat(parts), formats, "Table 4: max errors, and the RMS miss in vol")


def _by_seed(errors: pd.DataFrame, caption: str) -> Markup:
    """A column for each seed, as in the paper."""
    rows = [
        {"Maturity": maturity, "Metric": label}
        | {
            seed if seed == "ensemble" else f"seed {seed}": error
            for seed, error in zip(group["seed"], group[metric], strict=True)
        }
        for maturity, group in errors.groupby("maturity", sort=False)
        for metric, label in _METRICS.items()
    ]
    frame = pd.DataFrame(rows)
    return table(frame, dict.fromkeys(frame.columns[2:], ".2e"), caption)
