"""The charts of a calibration."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pdml_assets.reports.charts import BLACK, BLUE, GREY, RED, Band, Chart, Series, png
from pdml_assets.reports.day import calibrated_names

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation

_PREVIEW_PANELS = 12


def smile_png(validation: "Validation") -> bytes:
    """The fitted smiles; of more than twelve, an even spread."""
    charts = [smile for smile, _ in smile_charts(validation.fit)]
    shown = np.linspace(0, len(charts) - 1, min(len(charts), _PREVIEW_PANELS)).round()
    return png([charts[int(index)] for index in shown])


def parameters_png(validation: "Validation") -> bytes:
    """The parameters over time; of more than twelve, the searched ones come first."""
    return png(parameter_charts(validation)[:_PREVIEW_PANELS])


def smile_charts(quotes: pd.DataFrame) -> list[tuple[Chart, Chart]]:
    """Each smile with its differences, which share a scale. Rows are those of `fit.csv`.

    An instrument's maturities that have only one strike are drawn together, against expiry.
    """
    errors = quotes.filter(["fit_error_bp", "surrogate_error_bp"]).to_numpy()
    known = errors[np.isfinite(errors)]
    span = (known.min(initial=0), known.max(initial=0))
    pairs = []
    for instrument, rows in quotes.groupby("instrument", sort=False):
        ordered = rows.sort_values(["expiry_time", "strike"])
        lone = ordered[~ordered["maturity"].duplicated(keep=False)]
        smiles = ordered.drop(lone.index) if len(lone) > 1 else ordered
        for maturity, smile in smiles.groupby("maturity", sort=False):
            title = f"{maturity} {instrument}, forward {smile['forward'].iloc[0]:.2%}"
            pairs.append(_pair(title, "strike, %", 100 * smile["strike"], smile, span))
        if len(lone) > 1:
            title = f"{instrument}, one strike a maturity"
            pairs.append(_pair(title, "expiry, years", lone["expiry_time"], lone, span))
    return pairs


def _pair(
    title: str, x_label: str, x: pd.Series, rows: pd.DataFrame, span: tuple[float, float]
) -> tuple[Chart, Chart]:
    noise_bp = 2 * rows["fit_stderr_bp"]
    vols = [
        Series("market", x, rows["market_vol_bp"], BLACK, None, "ring"),
        Series("Monte Carlo", x, rows["mc_vol_bp"], BLUE, "solid", "dot"),
    ]
    differences: list[Series | Band] = [
        Band("two standard errors", x, -noise_bp, noise_bp),
        Series("Monte Carlo less market", x, rows["fit_error_bp"], BLUE, None, "diamond"),
    ]
    if "surrogate_vol_bp" in rows:
        vols.append(Series("surrogate", x, rows["surrogate_vol_bp"], RED, "dashed"))
        misses_bp = rows["surrogate_error_bp"]
        differences.append(Series("surrogate less Monte Carlo", x, misses_bp, RED, None, "ring"))
    if (unreached := rows["mc_vol_bp"].isna()).any():
        marks = rows["market_vol_bp"].where(unreached)
        vols.append(Series("beyond the model's reach: no vol", x, marks, RED, None, "cross"))
    return (
        Chart(title, x_label, "normal vol, bp", vols, height=200),
        Chart("", x_label, "difference, bp", differences, y_span=span, height=150),
    )


def parameter_charts(validation: "Validation", previous: "Validation | None" = None) -> list[Chart]:
    """The searched parameters with their uncertainty, then those that follow from them."""
    searched = list(dict.fromkeys(validation.fitted["parameter"]))
    names = dict.fromkeys([*searched, *calibrated_names(validation)])
    return [_parameter_chart(name, validation, previous) for name in names]


def _parameter_chart(name: str, validation: "Validation", previous: "Validation | None") -> Chart:
    intervals, fitted = validation.parameters, validation.fitted
    rows = intervals[["maturity", "start_time", "end_time"]].merge(
        fitted[fitted["parameter"] == name], on="maturity"
    )
    layers: list[Series | Band] = []
    if len(rows):
        low, high = (
            (rows["value"] + side * rows["uncertainty"]).clip(rows["lower"], rows["upper"])
            for side in (-1, 1)
        )
        label = "moves that change the vols by 1 bp RMS"
        layers.append(Band(label, _edges(rows), low.repeat(2), high.repeat(2), BLUE))
    if previous is not None and name in previous.parameters:
        before = previous.parameters
        layers.append(
            Series("last approved day", _edges(before), before[name].repeat(2), GREY, "dashed")
        )
    times, values = (rows, rows["value"]) if len(rows) else (intervals, intervals[name])
    layers.append(Series("calibrated", _edges(times), values.repeat(2)))
    middles = (rows["start_time"] + rows["end_time"]) / 2
    if (bound := rows["on_bound"]).any():
        layers.append(Series("on a bound", middles[bound], values[bound], RED, None, "triangle"))
    if (loose := rows["barely_identified"]).any():
        layers.append(
            Series("barely identified", middles[loose], values[loose], BLACK, None, "square")
        )
    return Chart(name, "years", "searched" if len(rows) else "derived", layers, height=190)


def _edges(intervals: pd.DataFrame) -> np.ndarray:
    return intervals[["start_time", "end_time"]].to_numpy().ravel()
