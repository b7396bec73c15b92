"""The values of a curve table, each with the curve that it builds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pdml_assets.market.curves.columns import (
    COLUMNS,
    FACTORS,
    LAYOUTS,
    PAR_RATES,
    ZEROS,
    Axis,
    find_axes,
    is_history,
    value_columns,
)
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.frames import Frame
from pdml_assets.market.files.headings import has, is_tenor, stated
from pdml_assets.market.files.qualifiers import (
    columns_of,
    index_names,
    keep_rows,
    keep_the_day,
    row_units,
    unknown,
)
from pdml_assets.market.files.tables import Row
from pdml_assets.market.index_names import IndexName, read_index_name
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import Tenor

_TYPES = {
    **dict.fromkeys(["cash", "deposit", "deposits", "depo", "dep", "mm", "money"], "deposit"),
    **dict.fromkeys(["swap", "swaps", "irs", "par"], "swap"),
    **dict.fromkeys(["future", "futures", "fut", "fra", "fras", "basis", "forward"], "other"),
    **dict.fromkeys(["df", "factor", "factors"], "factor"),
    **dict.fromkeys(["zero", "zeros", "zc"], "zero"),
    "ois": "ois",
    "mid": "",
}
_CURVE_WORDS = {"discount": "discount", "forecast": "forecast", "projection": "forecast"}
_ORDER = ("other", "factor", "zero", "ois", "deposit", "swap", "")
_FORMS = {"factor": "discount factors", "zero": "zero rates", "par": "par rates"}


class Point(NamedTuple):
    name: str  # one of COLUMNS
    label: Cell
    value: float
    cell: Cell
    heading: Cell
    row: Row
    is_deposit: bool = False


class Points(NamedTuple):
    found: list[Point]
    is_par: bool
    in_years: bool  # whether a label that is a bare number is an exact time


def read_points(day: MarketDay, frame: Frame) -> Points:
    if is_history(frame.header) and not value_columns(frame):
        return _history(day, frame)
    found = value_columns(frame)
    form, columns = _choose_columns(day, frame, found)
    frame.keep_quoted([at for each in columns.values() for at in each])
    axes = find_axes(frame)
    frame.leave_columns([axis.column for axis in axes], "another column places the rows")
    frame.refuse_slips()
    keep_the_day(frame, day)
    name_of, type_of = index_names(frame, day, with_discounting=True), _types(frame, form)
    if form == "rate":
        form = _form_of_rates(day, frame, columns["rate"][0], axes, set(map(type_of, frame.rows)))
    axis = _choose_axis(frame, axes, form)
    unit_of = row_units(frame, day, "curve_unit") if form != "factor" else None
    index = day.conventions

    def name(column: str, row: Row) -> str | None:
        given = name_of(row)
        if not (given.family or given.overnight or given.tenor):
            given = read_index_name(frame.header[columns[column][0]].text)
        return _curve_name(day, column, form, given, type_of(row))

    frame.keep(
        lambda row: any(name(each, row) for each in columns), f"the index is not {index.name}"
    )
    points = []
    for column, sides in columns.items():
        for row in frame.rows:
            if curve := name(column, row):
                unit = unit_of(row) if unit_of and curve not in FACTORS else None
                unit = "decimal" if curve in FACTORS else unit
                if number := frame.number(row, sides, unit, "curve_unit"):
                    heading, is_deposit = frame.header[sides[0]], type_of(row) == "deposit"
                    points.append(Point(curve, row[axis.column], *number, heading, row, is_deposit))
    if not points:
        raise frame.refusal(f"no column holds a curve of {index.name}", LAYOUTS)
    return Points(points, form == "par", axis.kind == "time")


def _history(day: MarketDay, frame: Frame) -> Points:
    columns = [frame.take(at) for at in frame.find(is_tenor)]
    frame.keep_quoted(columns)
    keep_the_day(frame, day)
    name_of, type_of = index_names(frame, day, with_discounting=True), _types(frame, "par")
    unit_of, points = row_units(frame, day, "curve_unit"), []
    frame.notes.append(f"{frame.name}: the row of {day.as_of} is read as par rates.")
    for row in frame.rows:
        if name := _curve_name(day, "par", "par", name_of(row), type_of(row)):
            for at in columns:
                if number := frame.number(row, [at], unit_of(row), "curve_unit"):
                    points.append(Point(name, frame.header[at], *number, frame.header[at], row))
    if not points:
        raise frame.refusal(f"no row holds a curve of {day.index}", LAYOUTS)
    return Points(points, is_par=True, in_years=False)


def _choose_columns(
    day: MarketDay, frame: Frame, found: dict[str, list[int]]
) -> tuple[str, dict[str, tuple[int, ...]]]:
    """Discount factors need no convention. A vendor's zero rates need one that it seldom states."""
    preferred = (
        ("factor", ["discount"], [*FACTORS, "forecast_zero"]),
        ("zero", ["discount_zero"], ZEROS),
        ("par", [*PAR_RATES, "par"], [*PAR_RATES, "par"]),
        ("zero", ["zero"], ["zero", "forecast_zero"]),
        ("rate", ["rate"], ["rate"]),
    )
    choice = next((each for each in preferred if set(each[1]) & set(found)), None)
    if choice is None:
        raise frame.refusal("no column holds discount factors, zero rates or par rates", LAYOUTS)
    form, _, names = choice
    names = [name for name in names if name in found]
    if "forecast" in names and "forecast_zero" in names:
        names.remove("forecast_zero")
    if "par" in names and len(names) > 1:
        # Beside `ois` or `swap`, another column counts only if it says that it is the other one.
        wanted = {"ois", "swap"} - set(names) if day.conventions.kind == "term" else set()
        rivals = [at for at in found["par"] if not has(frame.header[at], wanted)]
        frame.leave_columns(rivals, f"`{names[0]}` is read")
        found["par"] = [at for at in found["par"] if at not in rivals]
    columns = {}
    for name in names:
        # Columns such as `ESTR DF` and `Euribor 6M DF` are two curves, and no rivals.
        by_curve: dict[str | None, list[int]] = {}
        for at in found[name]:
            given = read_index_name(frame.header[at].text)
            by_curve.setdefault(_curve_name(day, name, form, given, ""), []).append(at)
        frame.leave_columns(by_curve.pop(None, []), f"the index is not {day.index}")
        for curve, rivals in by_curve.items():
            own = [at for at in rivals if frame.header[at].word == name]
            columns[name if name not in columns else str(curve)] = frame.sides(
                own or rivals, str(curve)
            )
            frame.leave_columns(rivals, f"`{name}` is read")
    if not columns:
        raise frame.refusal(f"no column holds a curve of {day.index}", LAYOUTS)
    others = [at for each in found.values() for at in each if at in frame.free()]
    frame.leave_columns(others, f"{_FORMS.get(form, 'other rates')} are preferred")
    return form, columns


def _curve_name(day: MarketDay, column: str, form: str, given: IndexName, kind: str) -> str | None:
    """The curve that a value builds, by its column and by what its row or heading says of it."""
    index = day.conventions
    discounts = given.discounts(index) or kind in ("ois", "discount")
    if not (given.discounts(index) or given.fits(index)):
        return None
    is_term = index.kind == "term" and not discounts
    is_short = is_term and given.tenor == Tenor(index.short_swap_months)
    if is_term and given.tenor not in (None, index.tenor) and not is_short:
        return None
    if column.endswith("_3m"):
        return column if index.short_swap_months else None
    forecasts = kind == "forecast" or (is_term and bool(given.family or given.tenor))
    if form in ("par", "rate"):
        if column == "ois" or (column != "swap" and not is_term) or discounts:
            return "ois"
        return "swap_3m" if is_short else "swap"
    if column in COLUMNS and column.startswith("forecast"):
        return column
    if is_short:
        return "forecast_3m" if form == "factor" else None
    curve = "forecast" if forecasts else "discount"
    return f"{curve}_zero" if form == "zero" else curve


def _types(frame: Frame, form: str) -> Callable[[Row], str]:
    """What each row's instrument is. That does not bear on a discount factor or a zero rate."""
    types: dict[str, str] = {}
    for at in columns_of(frame, "type"):
        is_rate = form in ("par", "rate")
        for row in (row for row in frame.rows if not row[at].blank):
            said = stated(row[at], _TYPES)
            curve = stated(row[at], _CURVE_WORDS) if "factor" not in said else set()
            if curve and not (is_rate and said):
                types[row[0].place] = min(curve)
            elif is_rate and said:
                types[row[0].place] = min(said, key=_ORDER.index) or types.get(row[0].place, "")
            elif has(row[at], ["bid", "ask", "offer"]) or (
                is_rate and frame.header[at].word != "instrument"
            ):
                raise unknown(frame, at, row[at], "a type of rate")
        if is_rate:
            other = {"other"} if form == "rate" else {"other", "zero", "factor"}
            reason = "futures, FRAs and basis swaps are read from ORE files only"
            keep_rows(frame, at, _without(other), reason, "`curve_columns`")
    return lambda row: types.get(row[0].place, "")


def _without(kinds: set[str]) -> Callable[[Cell], bool]:
    return lambda cell: not stated(cell, _TYPES) & kinds


def _form_of_rates(
    day: MarketDay, frame: Frame, at: int, axes: Sequence[Axis], types: set[str]
) -> str:
    """A heading such as `Rate` does not say which rates they are."""
    heading, said = frame.header[at], types & {"factor", "zero"}
    if len(said) == 1 and not types & {"deposit", "swap", "ois"}:
        return said.pop()
    if "curve_compounding" in day.keys:
        return "zero"
    is_par = types & {"deposit", "swap", "ois"} or any(axis.kind == "tenor" for axis in axes)
    if said or not is_par or types & {"discount", "forecast"} or has(heading, ["yield"]):
        par = "ois" if day.conventions.kind == "overnight" else "swap"
        remedy = f"{frame.remedy(par, heading)} Or name it `discount_zero`, or `discount`."
        raise heading.refuse("could head par rates, zero rates or discount factors", remedy)
    frame.notes.append(f"{heading.place}: {heading.text[:40]!r} is read as par rates.")
    return "par"


def _choose_axis(frame: Frame, axes: list[Axis], form: str) -> Axis:
    """A par rate is known by its tenor, and any other value best by its date."""
    whole = [axis for axis in axes if len(frame.filled(axis.column)) == len(frame.rows)] or axes
    if form == "par":
        # A count of days is a maturity, which a date states better.
        by_tenor = [
            axis
            for axis in whole
            if axis.kind == "tenor" and not has(frame.header[axis.column], ["days"])
        ]
        whole = by_tenor or whole
    frame.take(whole[0].column)
    return whole[0]
