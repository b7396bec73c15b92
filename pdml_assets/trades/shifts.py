"""Scenarios as a table: a row for each, and a column for each thing that can be shifted."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdml_assets.calibration import Problem, build_problem, fitted_instruments, swaption_basket
from pdml_assets.errors import InputError, suggest
from pdml_assets.market import Curves, Tenor, parse_tenor, read_source, read_table, restrip
from pdml_assets.rates import BP
from pdml_assets.rates.cube import cube_sources
from pdml_assets.settings import maturity_months
from pdml_assets.trades.calibrated_day import CalibratedDay

Shifts: TypeAlias = Mapping[str, Mapping[str, float]] | pd.DataFrame | str | PathLike[str]
CURVE_BUCKETS = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")
CURVE_BUMP_BP = 2.0
_BUCKET_YEARS = np.array([maturity_months(each) / 12 for each in CURVE_BUCKETS])
_LARGEST_BP = 10_000
_FORMS = "Columns look like 'curve', 'curve 5Y', 'vol', 'vol 5Y' or 'vol 5Y 3.5%'."


@dataclass(frozen=True, eq=False)
class Shift:
    """Basis points added to both curves' zero rates, and to each quote's normal vol."""

    curve_bp: float | Callable[[np.ndarray], np.ndarray] = 0.0
    vol_bp: float | np.ndarray = 0.0


def bucket_shift(bucket: str, size_bp: float) -> Shift:
    """A triangle that ends at the neighbouring buckets. Together they make a parallel shift."""
    heights = [size_bp * (each == bucket) for each in CURVE_BUCKETS]
    return Shift(lambda times: np.interp(times, _BUCKET_YEARS, heights))


@dataclass(frozen=True, eq=False)
class Shifted:
    """A shifted market. `lost_quotes` counts the caps that only it could not strip, and
    `buckets_bp` is the curve's shift at each bucket."""

    curves: Curves
    problem: Problem
    lost_quotes: int
    buckets_bp: np.ndarray


class Market:
    """A calibrated day's curves, and the quotes that its calibration rests on."""

    def __init__(self, day: CalibratedDay) -> None:
        self._day = day
        instruments = fitted_instruments(day.settings, day.surface)
        self._swaptions = None if instruments == "caplets" else day.swaptions
        self._used = day.surface.outcomes.used
        self._cap_rows = np.flatnonzero(self._used & (instruments != "swaptions"))

    @cached_property
    def quotes(self) -> pd.DataFrame:
        """By column name: the `years` of a cap's tenor or a swaption's expiry, and the vol."""
        rows = [
            (
                f"vol {each.tenor} {'ATM' if each.atm else _percent(each.strike)}",
                each.tenor_years,
                each.normal_vol_bp,
            )
            for each in self._day.surface.quotes.iloc[self._cap_rows].itertuples()
        ]
        if swaptions := self._swaptions:
            for label, offset, vol in zip(
                swaptions.label, swaptions.offset, swaptions.normal_vol, strict=True
            ):
                expiry, tenor = swaptions.labels[label]
                name = f"vol {expiry}x{tenor} {_percent(offset) if offset else 'ATM'}"
                rows.append((name, (parse_tenor(expiry) or Tenor(0)).years, vol / BP))
        return pd.DataFrame(rows, columns=["quote", "years", "normal_vol_bp"]).set_index("quote")

    def fitted_quotes(self) -> np.ndarray:
        """The positions of the quotes that can move the fit: a cube has many more."""
        is_fitted = np.ones(len(self._cap_rows), bool)
        if swaptions := self._swaptions:
            sources = cube_sources(swaptions, swaption_basket(self._day.settings, swaptions))
            is_source = np.isin(swaptions.label, [*map(swaptions.labels.index, sources)])
            is_fitted = np.append(is_fitted, is_source)
        return np.flatnonzero(is_fitted)

    def shifted(self, shift: Shift, *, all_strikes: bool = False) -> Shifted:
        day, swaptions = self._day, self._swaptions
        curves = day.curves.shifted(shift.curve_bp)
        vol_bp, caps = shift.vol_bp + np.zeros(len(self.quotes)), len(self._cap_rows)
        cap_bp = np.zeros(len(self._used))
        cap_bp[self._cap_rows] = vol_bp[:caps]
        surface = restrip(day.surface, curves, cap_bp) if caps else day.surface
        if swaptions:
            vols = swaptions.normal_vol + BP * vol_bp[caps:]
            if vols.min() <= 0:
                cause = f"its normal vol would be {vols.min() / BP:.2f} bp"
                quote = self.quotes.index[caps + vols.argmin()]
                raise InputError(quote, cause, "Keep every vol above zero.")
            swaptions = replace(swaptions, curves=curves, normal_vol=vols)
        settings = day.settings
        if all_strikes:
            settings = settings.model_copy(update={"strike_deviations": math.inf})
        problem = build_problem(day.problem.model, curves, surface, settings, swaptions)
        moves_bp = shift.curve_bp(_BUCKET_YEARS) if callable(shift.curve_bp) else shift.curve_bp
        lost = int((self._used & ~surface.outcomes.used).sum())
        return Shifted(curves, problem, lost, moves_bp + 0 * _BUCKET_YEARS)

    def read(self, shifts: Shifts) -> dict[str, Shift]:
        """Each scenario by name. A cell that is empty, absent or NaN says nothing."""
        table = _table(shifts)
        if table.empty:
            raise InputError("scenarios", "there is no shift", f"Give a row for each. {_FORMS}")
        keys = [self._key(str(column)) for column in table]
        names = [str(name) for name in table.index]
        for labels, items, noun in ((names, names, "scenario"), (table.columns, keys, "column")):
            if (repeated := pd.Index(items, tupleize_cols=False).duplicated()).any():
                place = f"{noun} '{labels[repeated.argmax()]}'"
                raise InputError(place, "it is given twice", "Keep one of the two.")
        kinds, places = (np.array(each) for each in zip(*keys, strict=True))
        rows = zip(names, _numbers(table), strict=True)
        return {name: self._shift(name, kinds, places, row) for name, row in rows}

    def _shift(self, name: str, kinds: np.ndarray, places: np.ndarray, row: np.ndarray) -> Shift:
        def profile(kind: str) -> Callable[[np.ndarray], np.ndarray] | float:
            given = (kinds == kind) & ~np.isnan(row)
            parallel = float(row[given & (places == 0)].sum())
            tenors = np.flatnonzero(given & (places > 0))
            tenors = tenors[np.argsort(places[tenors])]
            if len(tenors) == 1:
                cause = f"one tenor alone does not say where the {kind} shift ends"
                remedy = f"Give its neighbours a shift of 0, or use '{kind}' for a parallel one."
                raise InputError(f"scenario '{name}'", cause, remedy)
            if not tenors.size:
                return parallel
            return lambda years: parallel + np.interp(years, places[tenors], row[tenors])

        vols, years = profile("vol"), self._years
        vol_bp = vols(years) if callable(vols) else np.full(len(years), vols)
        single = kinds == "quote"
        vol_bp[places[single].astype(int)] += np.nan_to_num(row[single])
        return Shift(profile("curve"), vol_bp)

    @cached_property
    def _years(self) -> np.ndarray:
        return self.quotes["years"].to_numpy()

    def _key(self, column: str) -> tuple[str, float]:
        """`curve` or `vol` with a tenor in years, or zero for all; or `quote` with its position."""
        words = re.sub(r"\(?\bbps?\)?$", "", column.lower().replace("_", " ").strip()).split()
        kind, *rest = words or [""]
        if kind in ("curve", "vol") and not rest:
            return kind, 0.0
        tenor = parse_tenor(rest[0]) if rest else None
        if kind in ("curve", "vol") and len(rest) == 1 and tenor:
            return kind, tenor.years
        if kind != "vol" or len(rest) < 2:
            raise InputError(f"column '{column}'", "this is not a shift", _FORMS)
        strike = "".join(rest[1:]).replace(",", ".")
        if re.fullmatch(r"[+-]?\d*\.?\d+%", strike):
            strike = _percent(float(strike[:-1]) / 100)
        label = f"vol {tenor or rest[0].upper().replace('X', 'x')} {strike.upper()}"
        if label not in self.quotes.index:
            cause = "the calibration uses no such quote"
            raise InputError(f"column '{column}'", cause, suggest(label, self.quotes.index))
        return "quote", float(self.quotes.index.get_loc(label))


def _percent(rate: float) -> str:
    return f"{round(100 * rate, 8) + 0.0:.10g}%"


def _table(shifts: Shifts) -> pd.DataFrame:
    if isinstance(shifts, str | PathLike):
        return _read_file(Path(shifts).expanduser())
    if isinstance(shifts, pd.DataFrame):
        return shifts.set_index("scenario") if "scenario" in shifts else shifts
    if isinstance(shifts, Mapping) and all(isinstance(row, Mapping) for row in shifts.values()):
        return pd.DataFrame([dict(row) for row in shifts.values()], index=list(shifts))
    remedy = "Give a file, a DataFrame, or a dictionary such as {'up': {'curve': 25}}."
    raise InputError("scenarios", "these are not shifts by scenario", remedy)


def _numbers(table: pd.DataFrame) -> np.ndarray:
    def faults() -> Iterator[tuple[Any, Any, Any]]:
        for column, cells in table.items():
            if cells.dtype.kind in "fiu":
                cells = cells[cells.abs() > _LARGEST_BP]
            for name, cell in cells.dropna().items():
                if not isinstance(cell, Real) or abs(float(cell)) > _LARGEST_BP:
                    yield name, column, cell

    for name, column, cell in faults():
        remedy = f"Give a number of basis points, at most {_LARGEST_BP:,} in size."
        raise InputError(f"scenario '{name}', column '{column}'", f"{cell!r} is no shift", remedy)
    return table.to_numpy(float, na_value=np.nan)


def _read_file(path: Path) -> pd.DataFrame:
    """Without a first column `scenario` or `name`, the rows are numbered from 1."""
    table = read_table(read_source(path))
    header, *rows = table.rows
    first = int(header[0].word in ("scenario", "name", ""))
    table.refuse_unnamed(0, rows, first)
    columns = [column for column in range(first, len(header)) if header[column].text]
    # Rounding undoes the trip through decimals, so that 25 stays 25.
    values = [
        [
            round(row[at].number("bp", "a shift") / BP, 10) if row[at].text else np.nan
            for at in columns
        ]
        for row in rows
    ]
    names = [(row[0].text if first else "") or str(number) for number, row in enumerate(rows, 1)]
    return pd.DataFrame(values, names, [header[at].text for at in columns], dtype=float)
