"""A day's European swaption quotes, as normal vols."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.caps.grid import across_strikes
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.datasets import pack, unpack
from pdml_assets.market.swaptions.swaps import Swap, swap_cashflows
from pdml_assets.market.tenors import require_tenor

if TYPE_CHECKING:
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
    swap: Swap


@dataclass(frozen=True, eq=False)
class Swaptions:
    """Quotes in order of expiry, tenor and strike, one array element each."""

    curves: Curves = field(repr=False)
    labels: tuple[tuple[str, str], ...]  # each quoted (expiry, tenor)
    label: np.ndarray  # the quote's position in `labels`
    offset: np.ndarray  # strike less forward
    normal_vol: np.ndarray
    notes: tuple[str, ...] = ()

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
            swap=swap,
        )

    def to_dataset(self) -> "xr.Dataset":
        quotes = {"label": self.label, "offset": self.offset, "normal_vol": self.normal_vol}
        curves = self.curves.to_dataset()
        attrs = {"labels": list(map(list, self.labels)), "swaption_notes": list(self.notes)}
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
        )
