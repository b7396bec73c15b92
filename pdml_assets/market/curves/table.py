"""Curves from a table of discount factors, zero rates or par rates."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.curves.bootstrap import RateQuote, bootstrap_curves
from pdml_assets.market.curves.curve import Curve, Curves
from pdml_assets.market.files.cells import DATE_ORDERS, UNIT_EXPONENTS, Cell, read_dates
from pdml_assets.market.files.tables import Table, read_table
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor, days_ahead, require_tenor

_AXES = ("date", "time", "tenor")
_FACTORS, _PAR_RATES = ("discount", "forecast"), ("ois", "swap")
_FORMS = (_FACTORS, ("discount_zero", "forecast_zero"), _PAR_RATES)
_VALUES = tuple(name for form in _FORMS for name in form)
_LAYOUTS = (
    "Use the columns date,discount[,forecast]; date or time with discount_zero[,forecast_zero]; "
    "or tenor,ois[,swap]."
)
_HIGHEST_RATE = 0.35  # typical rates above this are percentages read as decimals
_LOWEST_PEAK_RATE = 0.001
_LONGEST_YEARS = 150
Column = dict[Any, tuple[float, Cell]]  # by time, or for par rates by tenor


def read_curves(day: MarketDay) -> Curves:
    table = read_table(day.sources["curves"], day.keys.text("curve_sheet"))
    header = find_curve_header(table)
    rows, notes = table.below(header)
    table.refuse_unnamed(header, rows)
    positions = _column_positions(table.rows[header], notes)
    form, axis = _layout(table.name, positions)
    par = form == _PAR_RATES
    rows = [row for row in rows if not all(row[at].blank for at in positions.values())]
    labels = [row[positions[axis]] for row in rows]
    points = _points(day, "par" if par else axis, labels)
    columns = {
        name: _column(day, table.rows[header][at], points, [row[at] for row in rows], notes)
        for name, at in positions.items()
        if name in _VALUES and not all(row[at].blank for row in rows)
    }
    if not columns or not (par or form[0] in columns):
        raise InputError(table.name, f"the column `{form[0]}` is empty", _LAYOUTS)
    if par:
        curves = _par_curves(day, columns, notes)
    else:
        curves = _pillar_curves(day, [_curve(n, columns[n]) for n in form if n in columns], notes)
    return replace(curves, scaled_down=any(map(_scaled_down, columns.values())))


def find_curve_header(table: Table) -> int:
    for position, row in enumerate(table.rows):
        words = {cell.word for cell in row}
        if words & set(_AXES) and words & set(_VALUES):
            return position
    raise InputError(table.name, "no row names the columns of a curve", _LAYOUTS)


def _column_positions(header: list[Cell], notes: list[str]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, cell in enumerate(header):
        if cell.word in (*_AXES, *_VALUES):
            if positions.setdefault(cell.word, position) != position:
                raise cell.refuse("heads two columns", "Keep one of them.")
        elif cell.text:
            # A misspelt `forecast` must not silently turn two curves into one.
            remedy = suggest(cell.word, _VALUES)
            if remedy.startswith("Did") or any(name in cell.word for name in _VALUES):
                raise cell.refuse("is not a column of a curve", remedy)
            notes.append(f"{cell.place}: the column {cell.text[:40]!r} is not used.")
    return positions


def _layout(name: str, columns: Collection[str]) -> tuple[tuple[str, str], str]:
    """Which of the forms the columns are in, and the column that places each row in time."""
    forms = [form for form in _FORMS if set(form) & set(columns)]
    if len(forms) > 1:
        raise InputError(name, "the columns mix several forms of curve", _LAYOUTS)
    form, par = forms[0], forms[0] == _PAR_RATES
    axes = [axis for axis in (("tenor",) if par else _AXES) if axis in columns]
    if not axes or not (par or form[0] in columns):
        raise InputError(name, f"the column `{form[0] if axes else 'tenor'}` is missing", _LAYOUTS)
    return form, axes[0]


def _points(day: MarketDay, axis: str, cells: list[Cell]) -> Sequence[float | Tenor]:
    """Each row's time, or for par rates its tenor."""
    if axis == "date":
        order = day.keys.choice("date_order", DATE_ORDERS)
        dates = read_dates(cells, order, day.as_of)
        times = [(pillar - day.as_of).days / DAYS_PER_YEAR for pillar in dates]
    elif axis == "time":
        times = [cell.number() for cell in cells]
    else:
        tenors = [require_tenor(cell.text, cell.place) for cell in cells]
        if axis == "par":
            return tenors
        times = [days_ahead(day.as_of, tenor) / DAYS_PER_YEAR for tenor in tenors]
    for cell, time in zip(cells, times, strict=True):
        if time < 0:
            raise cell.refuse(f"is before the market's date, {day.as_of}", "Check `as_of`.")
        if time > _LONGEST_YEARS:
            raise cell.refuse(f"is over {_LONGEST_YEARS} years away", "Give times in years.")
    return times


def _column(
    day: MarketDay, name: Cell, points: Sequence, cells: list[Cell], notes: list[str]
) -> Column:
    """A column's (value, cell) by point, in order, without its blanks."""
    factors = name.word in _FACTORS
    unit = "decimal" if factors else day.keys.choice("curve_unit", UNIT_EXPONENTS)
    found: Column = {}
    for point, cell in zip(points, cells, strict=True):
        if not cell.blank:
            value = cell.number(unit or name.stated_unit, "curve_unit")
            first_value, first = found.setdefault(point, (value, cell))
            if first_value != value:
                cause = f"is a second value for one pillar, after {first.text!r} at {first.place}"
                raise cell.refuse(cause, "Keep one of them.")
    if not factors:
        _check_rate_unit(found, unit or name.stated_unit, notes)
    return dict(sorted(found.items()))


def _scaled_down(column: Column) -> bool:
    """Whether a rate is smaller than the number in its cell, with no unit there to say so."""
    return any(not cell.carries_unit and rate != cell.number() for rate, cell in column.values())


def _check_rate_unit(column: Column, unit: str | None, notes: list[str]) -> None:
    peak, cell = max(column.values(), key=lambda rate: abs(rate[0]))
    if abs(peak) > _HIGHEST_RATE:
        likely = "percent" if unit == "decimal" else "bp"
        remedy = f"If the rates are in {likely}, set `curve_unit: {likely}`; or correct the cell."
        raise cell.refuse(f"is a rate of {peak:.0%}", remedy)
    if abs(peak) < _LOWEST_PEAK_RATE and _scaled_down(column):
        notes.append(f"{cell.place}: the highest rate is {peak * 1e4:.2f} bp; check `curve_unit`.")


def _curve(name: str, column: Column) -> Curve:
    pillars = {0.0: 0.0}
    for time, (value, cell) in column.items():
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


def _pillar_curves(day: MarketDay, curves: list[Curve], notes: list[str]) -> Curves:
    if len(curves) == 1 and day.conventions.kind == "term":
        name = day.sources["curves"].name
        notes.append(f"{name}: with no forecast curve, the discount curve forecasts too.")
    return Curves(day.as_of, day.conventions, curves[0], curves[-1], tuple(notes))


def _par_curves(day: MarketDay, columns: dict[str, Column], notes: list[str]) -> Curves:
    index = day.conventions
    if index.kind == "overnight" and "swap" in columns:
        cause = f"`swap` is for term indices, and {index.name} is an overnight index"
        raise InputError(day.sources["curves"].name, cause, "Give its par rates under `ois`.")
    quotes = [
        RateQuote("ois", 0, tenor, rate, cell.place)
        for tenor, (rate, cell) in columns.get("ois", {}).items()
    ]
    for tenor, (rate, cell) in columns.get("swap", {}).items():
        kind = "swap" if tenor.months > index.tenor_months else "deposit"
        quotes.append(RateQuote(kind, index.tenor_months, tenor, rate, cell.place))
    return bootstrap_curves(day.as_of, index, quotes, notes)
