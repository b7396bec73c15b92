"""Curves from a table of discount factors, zero rates or par rates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.curves.bootstrap import RateQuote, bootstrap_curves
from pdml_assets.market.curves.columns import FACTORS, LAYOUTS
from pdml_assets.market.curves.curve import Curve, Curves
from pdml_assets.market.curves.pillars import par_periods, pillar_times
from pdml_assets.market.curves.points import Point, read_points
from pdml_assets.market.curves.rate_terms import check_par_terms, check_shifts, continuous_rates
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.frames import Frame
from pdml_assets.market.files.qualifiers import columns_of
from pdml_assets.market.manifest import MarketDay

_HIGHEST_RATE = 0.35  # typical rates above this are percentages read as decimals
_LOWEST_PEAK_RATE = 0.001
_DEPOSIT_SLACK_YEARS = 0.02  # a deposit to a date may be a few days longer than its tenor
Column = dict[Any, Point]  # by time, or for par rates by period


def read_curves(day: MarketDay, frame: Frame) -> Curves:
    points, is_par, in_years = read_points(day, frame)
    check_shifts(frame)
    rates = [point for point in points if point.name not in FACTORS]
    for name in dict.fromkeys(point.name for point in rates):
        _check_rate_unit(frame, [point for point in rates if point.name == name])
    if is_par:
        curves = _par_curves(day, frame, points)
    else:
        times = pillar_times(day, [point.label for point in points], in_years)
        curves = _pillar_curves(day, frame, continuous_rates(day, frame, points, times), times)
    return replace(curves, scaled_down=_scaled_down(rates))


def _columns(points: list[Point], pillars: Sequence[Any]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for pillar, point in zip(pillars, points, strict=True):
        first = columns.setdefault(point.name, {}).setdefault(pillar, point)
        if first.value != point.value:
            earlier = f"{first.cell.text!r} at {first.cell.place}"
            cause = f"is a second value for one pillar, after {earlier}"
            raise point.cell.refuse(cause, "Keep one of them.")
    return columns


def _scaled_down(points: list[Point]) -> bool:
    """Whether a rate is smaller than the number in its cell, with no unit there to say so."""
    return any(
        not point.cell.carries_unit and abs(point.value) < abs(point.cell.number()) / 10
        for point in points
    )


def _check_rate_unit(frame: Frame, points: list[Point]) -> None:
    peak = max(points, key=lambda point: abs(point.value))
    if abs(peak.value) > _HIGHEST_RATE:
        likely = "bp" if _scaled_down([peak]) else "percent"
        remedy = f"If the rates are in {likely}, set `curve_unit: {likely}`; or correct the cell."
        raise peak.cell.refuse(f"is a rate of {peak.value:.0%}", remedy)
    if abs(peak.value) < _LOWEST_PEAK_RATE and _scaled_down(points):
        frame.notes.append(
            f"{peak.cell.place}: the highest rate is {peak.value * 1e4:.2f} bp; check `curve_unit`."
        )


def _curve(name: str, column: Column) -> Curve:
    pillars = {0.0: 0.0}
    for time, point in sorted(column.items()):
        value, cell = point.value, point.cell
        if name.endswith("zero"):
            pillars[time] = -value * time + 0.0
        elif value <= 0 or abs(np.log(value)) > time + 1e-9:
            remedy = "Discount factors start at 1 on `as_of`. Put zero rates under `discount_zero`."
            raise cell.refuse(f"cannot be a discount factor at {time:.2f} years", remedy)
        elif time > 0:
            pillars[time] = float(np.log(value))
    if len(pillars) < 2:
        raise InputError(cell.place, "the curve has no pillar after `as_of`", "Add its pillars.")
    return Curve(np.array(list(pillars)), np.array(list(pillars.values())))


def _pillar_curves(day: MarketDay, frame: Frame, points: list[Point], times: list[float]) -> Curves:
    curves = {
        name.removesuffix("_zero"): _curve(name, column)
        for name, column in _columns(points, times).items()
    }
    discount, forecast = curves.get("discount"), curves.get("forecast")
    either = discount or forecast
    if either is None:
        raise frame.refusal(f"no column holds a curve of {day.index}", LAYOUTS)
    if discount is None:
        frame.notes.append(
            f"{frame.name}: with no discount curve, the forecast curve discounts too."
        )
    elif forecast is None and day.conventions.kind == "term":
        frame.notes.append(
            f"{frame.name}: with no forecast curve, the discount curve forecasts too."
        )
    short = curves.get("forecast_3m")
    return Curves(day.as_of, day.conventions, either, forecast or either, forecast_3m=short)


def _par_curves(day: MarketDay, frame: Frame, points: list[Point]) -> Curves:
    index, names = day.conventions, {point.name for point in points}
    if index.kind == "overnight" and "swap" in names:
        if "ois" in names:
            cause = f"`swap` is for term indices, and {index.name} is an overnight index"
            raise InputError(frame.name, cause, "Give its par rates under `ois`.")
        frame.notes.append(f"{points[0].heading.place}: the swaps are read as OIS on {index.name}.")
        points = [point._replace(name="ois") for point in points]
    starts: list[Cell] = []
    for at in columns_of(frame, "start"):
        starts = [point.row[at] for point in points]
    periods = par_periods(day, [point.label for point in points], starts)
    months_of = {"ois": 0, "swap": index.tenor_months, "swap_3m": index.short_swap_months}
    quotes, rows = [], []
    for name, column in _columns(points, periods).items():
        for (tenor, dates), point in sorted(column.items(), key=lambda each: each[0].tenor):
            months = months_of[name]
            is_short = tenor.years <= months / 12 + (_DEPOSIT_SLACK_YEARS if dates else 0)
            kind = "deposit" if point.is_deposit or is_short else "swap" if months else "ois"
            quotes.append(
                RateQuote(kind, months, tenor, point.value, point.cell.place, None, dates)
            )
            rows.append(point.row)
    check_par_terms(day, frame, quotes, rows)
    return bootstrap_curves(day.as_of, index, quotes)
