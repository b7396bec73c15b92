"""A book's report as one self-contained page."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from pdml_assets import reports
from pdml_assets.reports import COLOURS, Band, Chart, Series
from pdml_assets.reports.markup import counted, element, joined, number
from pdml_assets.trades.books.results import OK, BookValues

_AMOUNTS = {
    "notional": "notional",
    "price": "price",
    "stderr": "standard error",
    "lower": "lower bound",
    "upper": "upper bound",
    "best_european": "best European",
}


def book_page(book: BookValues) -> str:
    values = book.values
    priced, stopped = values[values["status"] == OK], values[values["status"] != OK]
    priced = priced.assign(gap=(priced["upper"] - priced["lower"]) / priced["option"].abs())
    # Enough decimals for a book of unit notionals.
    spec = ",.0f" if priced["notional"].abs().min() >= 1e4 else ",.6f"
    sections = []
    if len(stopped):
        rows = (joined([element("b", t.id), " ", t.status]) for t in stopped.itertuples())
        sections.append(reports.section("Not priced", reports.bullets(rows)))
    if len(priced):
        sections.append(reports.section("Trades", _trades(priced, spec)))
    if len(book.deltas):
        sections.append(reports.section("Risks", _risks(book.total_risks, spec)))
    if len(priced):
        sections.append(reports.section("Each trade", *_details(book, priced)))
    if book.notes:
        sections.append(reports.section("Notes", reports.bullets(book.notes)))
    title = f"Book on {book.market}, {book.curves.as_of}"
    return reports.page(
        title, _verdict(priced, len(stopped)), _totals(book, priced, spec), *sections
    )


def _verdict(priced: pd.DataFrame, stopped: int) -> Markup:
    noted = int((priced["notes"] != "").sum())
    said = [f"{counted(len(priced), 'trade')} priced"]
    if noted:
        said.append(f"{noted:,} of them with notes, under Each trade")
    heading = f"{counted(stopped, 'trade')} not priced" if stopped else "All trades priced"
    remark = ", ".join(said) + (". The totals leave the others out." if stopped else ".")
    style = "verdict stopped" if stopped else "verdict warned" if noted else "verdict"
    return element("div", element("strong", heading), reports.paragraph(remark), class_=style)


def _totals(book: BookValues, priced: pd.DataFrame, spec: str) -> Markup:
    lower, upper, error = (number(priced[n].sum(), spec) for n in ("lower", "upper", "stderr"))
    currency = book.curves.conventions.currency
    tiles = [
        (f"Value, {currency}", number(book.total, spec), f"standard error at most {error}"),
        ("Lower bound", lower, "the sum of the trades'"),
        ("Upper bound", upper, "the sum of the trades'"),
    ]
    for column, label, form in (
        ("gap", "Widest gap", "{:.2%}"),
        ("fit_rms_bp", "Worst fit", "{:.2f} bp"),
    ):
        if priced[column].notna().any():
            worst = priced.loc[priced[column].idxmax()]
            tiles.append((label, form.format(worst[column]), worst["id"]))
    return reports.tiles(tiles)


def _trades(priced: pd.DataFrame, spec: str) -> Markup:
    headings = {"id": "trade", "type": "type", **_AMOUNTS, "gap": "gap", "fit_rms_bp": "fit, bp"}
    shown = priced.assign(type=priced["type"].str.replace("_", " "))[list(headings)]
    formats: dict[str, Any] = dict.fromkeys(_AMOUNTS.values(), spec)
    formats |= {"notional": ",.0f", "gap": ".2%", "fit, bp": ".2f"}
    return reports.table(shown.rename(columns=headings), formats) + reports.paragraph(
        "A price follows an exercise rule on paths that did not fit it, and the other bound is the "
        "dual one. Their gap is a share of the value of the right to exercise. The fit is the RMS "
        "miss of the trade's quotes, on paths that the calibration never saw."
    )


def _risks(totals: pd.DataFrame, spec: str) -> Markup:
    parts = []
    for prefix, name in (("curve ", "Delta"), ("vol ", "Vega")):
        rows = totals[totals["bucket"].str.startswith(prefix)]
        table = pd.DataFrame(
            {"bucket": rows["bucket"].str.removeprefix(prefix), name: rows["risk"]}
        )
        total = f"{name}: {number(rows['risk'].sum(), spec)} for one bp on every bucket"
        parts.append(reports.folded(total, reports.table(table, {name: spec})))
    deltas = totals[totals["bucket"].str.startswith("curve ")]
    names = deltas["bucket"].str.removeprefix("curve ").tolist()
    bars = [Band("", [at], [0], [risk], COLOURS[0]) for at, risk in enumerate(deltas["risk"])]
    chart = Chart("Delta", "zero rate", "change for one bp", bars, x_names=names)
    return joined([reports.figure([chart]), *parts])


def _details(book: BookValues, priced: pd.DataFrame) -> Iterator[Markup]:
    tables = (book.schedules, book.fit, book.parameters)
    schedules, fits, parameters = (dict(list(each.groupby("id", sort=False))) for each in tables)
    for trade in priced.itertuples():
        body = [reports.paragraph(trade.notes)] if trade.notes else []
        if trade.id in fits:
            charts = [_fit_chart(fits[trade.id]), *_exercise_chart(schedules[trade.id])]
            body += [reports.figure(charts), reports.table(parameters[trade.id].drop(columns="id"))]
        label = f"{trade.id}: {trade.type.replace('_', ' ')}" + ", with notes" * bool(trade.notes)
        if body:
            yield reports.folded(label, *body)


def _fit_chart(fit: pd.DataFrame) -> Chart:
    misses = Series("", fit["expiry_time"], fit["fit_error_bp"], COLOURS[0], None, "dot")
    return Chart(
        "Fit of each quote", "expiry, years", "model less market, bp", [misses], y_span=(-1, 1)
    )


def _exercise_chart(schedule: pd.DataFrame) -> list[Chart]:
    dates = schedule.dropna(subset="exercise_time")
    if dates.empty:
        return []
    times, shares = dates["exercise_time"], 100 * dates["exercise_probability"]
    layers = [
        Series("on that date", times, shares, COLOURS[0], "solid", "dot"),
        Series("by then", times, np.cumsum(shares), COLOURS[1], "dashed", "ring"),
    ]
    return [Chart("Probability of exercise", "years", "risk-neutral, %", layers, y_span=(0, 0))]
