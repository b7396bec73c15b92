"""A trade's values for unit notional, as they are stored, and a book's for its notionals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from pdml_assets.errors import GateError, InputError, PdmlError
from pdml_assets.market import Curves, parse_tenor
from pdml_assets.trades.books.tickets import Ticket

OK = "ok"
_AMOUNTS = ("price", "stderr", "upper", "upper_stderr", "best_european")
_MORE_AMOUNTS = ("lower", "lower_stderr", "option")
_COLUMNS = ("id", "status", *_AMOUNTS, "fit_rms_bp", *_MORE_AMOUNTS, "type", "notional", "strike")
_HEADINGS = {
    "parameters": ("maturity", "start_time", "end_time"),
    "schedules": (
        "exercise_time",
        "start_time",
        "pay_time",
        "accrual",
        "outstanding",
        "exercise_probability",
    ),
    "fit": ("maturity", "instrument", "expiry_time", "forward", "strike"),
    "deltas": ("bucket", "delta", "stderr", "frozen_delta", "frozen_stderr"),
    "vegas": ("bucket", "vega", "stderr"),
}


@dataclass(frozen=True, eq=False)
class TradeValues:
    """`figures` and `tables`, or else the `fault` that stopped them."""

    figures: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    fault: PdmlError | None = None

    def to_dataset(self) -> xr.Dataset:
        """Each table's numbers are one array, since every array takes time to store."""
        numbers = {name: table.select_dtypes("number") for name, table in self.tables.items()}
        attrs = {
            "figures": {name: float(value) for name, value in self.figures.items()},
            "labels": {
                name: table.select_dtypes(exclude="number").to_dict("list")
                for name, table in self.tables.items()
            },
            "columns": {name: list(table) for name, table in self.tables.items()},
            "notes": list(self.notes),
            "fault": self.fault and [self.fault.exit_status, *self.fault.args],
        }
        variables = {
            name: ((f"{name}_row", f"{name}_column"), t.to_numpy(float))
            for name, t in numbers.items()
        }
        return xr.Dataset(variables, attrs=attrs)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "TradeValues":
        attrs, tables = dataset.attrs, {}
        for name, columns in attrs["columns"].items():
            labels, numbers = attrs["labels"][name], iter(dataset[name].to_numpy().T)
            tables[name] = pd.DataFrame(
                {c: labels[c] if c in labels else next(numbers) for c in columns}
            )
        status, *words = attrs["fault"] or [0]
        kind = GateError if status == GateError.exit_status else InputError
        return cls(
            attrs["figures"], tables, tuple(attrs["notes"]), kind(*words) if status else None
        )


@dataclass(frozen=True, eq=False, repr=False)
class BookValues:
    """The tables of a book's files. Amounts are present values for the trades' notionals.

    `deltas` and `vegas` are empty unless they were asked for.
    """

    market: str
    curves: Curves
    values: pd.DataFrame
    parameters: pd.DataFrame
    schedules: pd.DataFrame
    fit: pd.DataFrame
    deltas: pd.DataFrame
    vegas: pd.DataFrame
    notes: tuple[str, ...]
    faults: tuple[PdmlError, ...]

    @classmethod
    def of(
        cls,
        market: str,
        curves: Curves,
        valued: Sequence[tuple[Ticket, TradeValues | None]],
        notes: Sequence[str],
    ) -> "BookValues":
        rows, faults = [], []
        parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _HEADINGS}
        for ticket, found in valued:
            fault = ticket.fault or (found and found.fault and ticket.located(found.fault))
            kind = ticket.terms.kind if ticket.terms else ""
            row = {"id": ticket.id, "status": str(fault or OK), "type": kind, "notes": ""}
            rows.append(row | {"notional": ticket.notional})
            if fault or not found:
                faults += [fault] if fault else []
                continue
            rows[-1] |= _scaled(found.figures, ticket.notional) | {"notes": " ".join(found.notes)}
            for name, table in found.tables.items():
                is_risk = name in ("deltas", "vegas")
                columns = _scaled(table, ticket.notional) if is_risk else table.to_dict("series")
                parts[name].append(pd.DataFrame({"id": ticket.id, **columns}))
        tables = {name: _joined(each, ["id", *_HEADINGS[name]]) for name, each in parts.items()}
        values = pd.DataFrame(rows, columns=[*_COLUMNS, "notes"])
        return cls(market, curves, values, **tables, notes=tuple(notes), faults=tuple(faults))

    def __repr__(self) -> str:
        counts = f"{len(self.values) - len(self.faults)} of {len(self.values)} trades priced"
        return f"<book on {self.market}, {self.curves.as_of}: {counts}, worth {self.total:,.0f}>"

    @property
    def total(self) -> float:
        """The value of the trades that were priced."""
        return float(self.values["price"].sum())

    @property
    def total_risks(self) -> pd.DataFrame:
        """By bucket: the book's change in value for one bp, after recalibration."""
        both = [
            self.deltas.assign(risk=self.deltas["delta"]),
            self.vegas.assign(risk=self.vegas["vega"]),
        ]
        totals = pd.concat(both).groupby("bucket", sort=False)["risk"].sum()
        return (
            totals.astype(float)
            .reset_index()
            .sort_values("bucket", key=lambda names: names.map(_order), ignore_index=True)
        )


def single_price(price: float, stderr: float = 0.0) -> dict[str, float]:
    """The figures of a trade with no choice to make, whose bounds meet."""
    figures = dict.fromkeys(["price", "lower", "upper", "best_european"], price)
    return figures | dict.fromkeys(["stderr", "lower_stderr", "upper_stderr"], stderr)


def _joined(parts: Sequence[pd.DataFrame], headings: Sequence[str]) -> pd.DataFrame:
    """These headings come first, whichever trades there are."""
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return table.reindex(columns=list(dict.fromkeys([*headings, *table])))


def _order(bucket: str) -> tuple:
    """By kind, then by the tenors in the name."""
    tenors = filter(None, map(parse_tenor, re.findall(r"\d+[DWMY]", bucket)))
    return bucket.startswith("vol"), "x" in bucket, *(each.years for each in tenors)


def _scaled(unit: Any, notional: float) -> dict[str, Any]:
    """Figures or columns for a notional. A sold trade's bounds change places."""
    swapped = {"lower": "upper", "upper": "lower"} if notional < 0 else {}
    found = {}
    for name, value in unit.items():
        bound, mark, rest = name.partition("_")
        size = abs(notional) if name.endswith("stderr") else notional
        is_amount = name not in ("fit_rms_bp", "strike", "bucket")
        found[swapped.get(bound, bound) + mark + rest] = size * value + 0.0 if is_amount else value
    return found
