"""A day's European swaption quotes, as normal vols."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.caps.grid import across_strikes
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.datasets import pack, unpack
from pdml_assets.market.swaptions.kinks import kinks
from pdml_assets.market.swaptions.swaps import swap_cashflows
from pdml_assets.market.tenors import require_tenor
from pdml_assets.market.vols import QUOTE_DECIMALS

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False)
class SwaptionSmile:
    """One expiry and tenor. A price is `annuity` times the Bachelier price."""

    expiry: str
    tenor: str
    expiry_time: float
    forward: float
    annuity: float  # its value today
    strikes: np.ndarray
    normal_vols: np.ndarray
    atm_vol: float


@dataclass(frozen=True, eq=False)
class Swaptions:
    """Quotes in order of expiry, tenor and strike, one array element each."""

    curves: Curves = field(repr=False)
    labels: tuple[tuple[str, str], ...]  # each quoted (expiry, tenor)
    label: np.ndarray  # the quote's position in `labels`
    offset: np.ndarray  # strike less forward
    normal_vol: np.ndarray
    notes: tuple[str, ...] = ()
    cells: tuple[str, ...] = ()  # each quote's place in its file; older stores have none
    left_out: int = 0  # quotes that were read but cannot be used; the notes name them

    def smile(self, expiry: str, tenor: str) -> SwaptionSmile:
        expiry, tenor = (str(require_tenor(text, "swaptions")) for text in (expiry, tenor))
        if (expiry, tenor) not in self.labels:
            remedy = suggest(f"{expiry}x{tenor}", map("x".join, self.labels))
            raise InputError("swaptions", f"{expiry}x{tenor} is not quoted", remedy)
        rows = self.label == self.labels.index((expiry, tenor))
        offsets, vols = self.offset[rows], self.normal_vol[rows]
        swap = swap_cashflows(self.curves.conventions, self.curves, expiry, tenor)
        return SwaptionSmile(
            expiry=expiry,
            tenor=tenor,
            expiry_time=swap.expiry_time,
            forward=swap.forward,
            annuity=float(swap.annuity @ self.curves.discount.discount(swap.times)),
            strikes=swap.forward + offsets,
            normal_vols=vols,
            atm_vol=float(across_strikes(offsets, vols, np.zeros(1))[0]),
        )

    def table(self) -> "pd.DataFrame":
        """Every quote, with its swap's forward rate and annuity."""
        import pandas as pd

        names = ("expiry", "tenor", "expiry_time", "forward", "annuity")
        smiles = [self.smile(*pair) for pair in self.labels]
        swaps = pd.DataFrame({name: [getattr(each, name) for each in smiles] for name in names})
        table = swaps.iloc[self.label].reset_index(drop=True)
        vols_bp = (1e4 * self.normal_vol).round(QUOTE_DECIMALS)
        return table.assign(strike=table["forward"] + self.offset, normal_vol_bp=vols_bp)

    def smile_rows(self) -> Iterator[tuple[float, np.ndarray]]:
        """Each smile's expiry in years, with its quotes' positions."""
        groups = np.split(np.arange(len(self.label)), np.flatnonzero(np.diff(self.label)) + 1)
        for (expiry, _), rows in zip(self.labels, groups, strict=True):
            yield require_tenor(expiry, "swaptions").years, rows

    def kinks(self) -> np.ndarray:
        """Each vol less the line between its neighbours, and the share that no smile explains."""
        found = np.zeros((2, len(self.label)))
        for years, rows in self.smile_rows():
            found[:, rows[1:-1]] = kinks(self.offset[rows], self.normal_vol[rows], years)
        return found

    def to_dataset(self) -> "xr.Dataset":
        quotes = {"label": self.label, "offset": self.offset, "normal_vol": self.normal_vol}
        curves = self.curves.to_dataset()
        attrs: dict[str, Any] = {
            "labels": list(map(list, self.labels)),
            "swaption_notes": list(self.notes),
        }
        attrs |= {"cells": list(self.cells), "left_out": self.left_out}
        return curves.merge(pack({"quote": quotes}, {})).assign_attrs(curves.attrs | attrs)

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> Self:
        quotes = unpack(dataset, "quote")
        return cls(
            Curves.from_dataset(dataset),
            tuple((expiry, tenor) for expiry, tenor in dataset.attrs["labels"]),
            quotes["label"].astype(int),
            quotes["offset"],
            quotes["normal_vol"],
            tuple(dataset.attrs["swaption_notes"]),
            tuple(dataset.attrs.get("cells", ())),
            dataset.attrs.get("left_out", 0),
        )
