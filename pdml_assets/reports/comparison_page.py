"""A comparison of models as one self-contained page."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd

from pdml_assets import reports
from pdml_assets.calibration import Validation
from pdml_assets.rates import BP
from pdml_assets.reports import COLOURS, Chart, Series
from pdml_assets.reports.charts import BLACK
from pdml_assets.reports.charts.chart import Marker
from pdml_assets.reports.sections.correlations import correlations

_HEADINGS = {
    "fitted_rms_bp": "fitted, bp RMS",
    "held_out_rms_bp": "held out, bp RMS",
    "swaption_rms_bp": "swaptions, bp RMS",
    "worst_held_out_bp": "worst held out, bp",
}
_MARKERS: tuple[Marker, ...] = ("dot", "diamond", "square", "triangle")

FITTED, HELD_OUT, SWAPTION = "fitted", "held out", "swaption"
RMS_COLUMNS = {FITTED: "fitted_rms_bp", HELD_OUT: "held_out_rms_bp", SWAPTION: "swaption_rms_bp"}


@dataclass(frozen=True, eq=False)
class Comparison:
    """`summary` has a row for each model, and `quotes` one for each model and quote.

    `prices` has one for each model and each payoff of a script, if one was given.
    """

    market: str
    as_of: datetime.date
    summary: pd.DataFrame
    quotes: pd.DataFrame
    validations: Mapping[str, Validation]
    notes: tuple[str, ...]
    prices: pd.DataFrame


def comparison_page(comparison: Comparison) -> str:
    summary, quotes = comparison.summary.dropna(axis=1, how="all"), comparison.quotes
    shown = summary.astype({"parameters": float}).rename(columns=_HEADINGS)
    formats = dict.fromkeys(_HEADINGS.values(), ".2f") | {"parameters": ".0f"}
    is_swaption = quotes["role"] == SWAPTION
    sections = [
        reports.section(
            "Side by side",
            reports.tiles(_best(summary, quotes)),
            reports.table(shown, formats),
            reports.paragraph(
                "Errors are Monte Carlo prices less the market's, over market vega, on paths that "
                "no fit used. Every third strike of each smile was held out of every fit."
            ),
            reports.bullets(comparison.notes) if comparison.notes else "",
        ),
        reports.section("By maturity", reports.figure(_by_maturity(quotes))),
        reports.section("Smiles", reports.figure(_smiles(quotes[~is_swaption]))),
    ]
    if len(comparison.prices):
        sections.insert(1, reports.section("Prices", *_prices(comparison.prices)))
    if is_swaption.any():
        remark = "No fit saw these swaptions, so they also test the mean reversion."
        charts = reports.figure(_smiles(quotes[is_swaption]), remark)
        sections.append(reports.section("Swaptions", charts))
    parameters = (
        reports.folded(
            f"{name}: {each.facts['description']}",
            reports.table(each.parameters),
            correlations(each),
        )
        for name, each in comparison.validations.items()
    )
    title = f"Models compared: {comparison.market}, {comparison.as_of}"
    return reports.page(title, *sections, reports.section("Parameters", *parameters))


def _prices(prices: pd.DataFrame) -> tuple[str, str]:
    in_bp = {"price, bp": prices["price"] / BP, "standard error, bp": prices["stderr"] / BP}
    shown = prices[["payoff", "model"]].assign(**in_bp)
    lead = "The script's payoffs under each fitted model, in bp of a unit notional."
    return reports.paragraph(lead), reports.table(shown, dict.fromkeys(in_bp, ".2f"))


def _best(summary: pd.DataFrame, quotes: pd.DataFrame) -> Iterator[tuple[str, str, str]]:
    subjects = {FITTED: "fitted quotes", HELD_OUT: "held-out quotes", SWAPTION: "swaptions"}
    for role, column in RMS_COLUMNS.items():
        if column in summary:
            name, error_bp = summary.loc[summary[column].idxmin(), ["model", column]]
            count = ((quotes["role"] == role) & (quotes["model"] == name)).sum()
            yield f"Best on the {count} {subjects[role]}", f"{error_bp:.2f} bp", name


def _styled(quotes: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, str, Marker]]:
    styles = zip(quotes.groupby("model", sort=False), cycle(COLOURS[:-1]), cycle(_MARKERS))
    return ((str(name), rows, colour, marker) for (name, rows), colour, marker in styles)


def _by_maturity(quotes: pd.DataFrame) -> list[Chart]:
    charts = []
    for role, chosen in quotes.groupby("role", sort=False):
        layers = []
        for name, rows, colour, marker in _styled(chosen):
            squares = rows.assign(square=rows["fit_error_bp"] ** 2).groupby("maturity", sort=False)
            means = squares[["expiry_time", "square"]].mean()
            line = (means["expiry_time"], np.sqrt(means["square"]))
            layers.append(Series(name, *line, colour, "solid", marker))
        charts.append(Chart(str(role), "expiry, years", "error, bp RMS", layers, y_span=(0, 0)))
    return charts


def _smiles(quotes: pd.DataFrame) -> list[tuple[Chart, Chart]]:
    """Smiles of one strike, such as a grid of at-the-money swaptions, are drawn against expiry."""
    span = (min(quotes["fit_error_bp"].min(), 0), max(quotes["fit_error_bp"].max(), 0))
    pairs = []
    for instrument, rows in quotes.groupby("instrument", sort=False):
        if not rows.duplicated(["model", "maturity"]).any():
            by_expiry = rows.assign(x=rows["expiry_time"])
            pairs.append(_pair(str(instrument), "expiry, years", by_expiry, span))
            continue
        for maturity, smile in rows.groupby("maturity", sort=False):
            title = f"{maturity} {instrument}, forward {smile['forward'].iloc[0]:.2%}"
            pairs.append(_pair(title, "strike, %", smile.assign(x=100 * smile["strike"]), span))
    return pairs


def _pair(
    title: str, x_label: str, quotes: pd.DataFrame, span: tuple[float, float]
) -> tuple[Chart, Chart]:
    vols, errors = [], []
    for name, unordered, colour, marker in _styled(quotes):
        rows = unordered.sort_values("x")
        vols.append(Series("", rows["x"], rows["mc_vol_bp"], colour))
        errors.append(Series(name, rows["x"], rows["fit_error_bp"], colour, "solid", marker))
    for label, is_fitted in (("market, fitted", True), ("market, not fitted", False)):
        if len(own := rows[(rows["role"] == FITTED) == is_fitted]):
            market = (own["x"], own["market_vol_bp"])
            vols.append(Series(label, *market, BLACK, None, "ring" if is_fitted else "cross"))
    return (
        Chart(title, x_label, "normal vol, bp", vols, height=200),
        Chart("", x_label, "model less market, bp", errors, y_span=span, height=160),
    )
