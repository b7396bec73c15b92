"""A day's European swaption quotes, as normal vols."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.bachelier import normal_from_lognormal
from pdml_assets.market.curves import Curves
from pdml_assets.market.datasets import pack, unpack
from pdml_assets.market.files.ore_vols import read_ore_swaptions
from pdml_assets.market.files.swaption_table import read_swaption_table
from pdml_assets.market.grid import across_strikes
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.quotes import SwaptionQuote, check_vols, second_value
from pdml_assets.market.swaps import Swap, check_swap, swap_cashflows
from pdml_assets.market.tenors import Tenor, require_tenor

if TYPE_CHECKING:
    import xarray as xr

_WIDEST_OFFSET = 0.2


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


def build_swaptions(day: MarketDay, curves: Curves) -> Swaptions | None:
    """The day's swaption quotes, or None. Nothing else reads them or fails on their account."""
    if "swaptions" in day.keys:
        found, style, notes = read_swaption_table(day)
    elif "ore" in day.keys:
        found, style, notes = read_ore_swaptions(day)
    else:
        return None
    if not found:
        return None
    check_vols([(quote.vol, quote.cell) for quote in found], style, "swaption_")
    labels: list[tuple[str, str]] = []
    rows = []
    for (expiry, tenor), quotes in _by_swap(found).items():
        vols = {quote.offset: quote.vol for quote in quotes}
        if style.vol_type == "lognormal":
            swap = swap_cashflows(day.conventions, curves, str(expiry), str(tenor))
            vols = _normal_vols(quotes, swap, notes)
        if vols:
            rows += [(len(labels), offset, vol) for offset, vol in vols.items()]
            labels.append((str(expiry), str(tenor)))
    if not rows:
        cause = "no lognormal swaption quote has a forward and a strike above zero"
        raise InputError(found[0].cell.place, cause, "Set `swaption_shift`, or give normal vols.")
    last_time = max(quote.expiry.years + quote.tenor.years for quote in found)
    if last_time > min(curves.discount.last_time, curves.forecast.last_time):
        notes.append("Some swaps end after the curves: the last forward rate is extrapolated flat.")
    label, offset, vol = np.array(rows).T
    return Swaptions(curves, tuple(labels), label.astype(int), offset, vol, tuple(notes))


def _by_swap(found: list[SwaptionQuote]) -> dict[tuple[Tenor, Tenor], list[SwaptionQuote]]:
    groups: dict[tuple[Tenor, Tenor], list[SwaptionQuote]] = {}
    for quote in sorted(found, key=lambda quote: (quote.expiry.years, quote.tenor, quote.offset)):
        check_swap(quote.expiry, quote.tenor, quote.cell.place)
        if abs(quote.offset) > _WIDEST_OFFSET:
            cause = f"the strike would be {quote.offset:.0%} from the forward"
            raise InputError(quote.cell.place, cause, "Check `swaption_offset_unit`.")
        group = groups.setdefault((quote.expiry, quote.tenor), [])
        if not group or group[-1].offset != quote.offset:
            group.append(quote)
        elif group[-1].vol != quote.vol:
            raise second_value(quote.cell, group[-1].cell)
    return groups


def _normal_vols(quotes: list[SwaptionQuote], swap: Swap, notes: list[str]) -> dict[float, float]:
    forward = swap.forward + quotes[0].shift
    offsets, vols = np.array([(quote.offset, quote.vol) for quote in quotes]).T
    valid = forward + np.minimum(offsets, 0) > 0
    notes += [
        f"{quotes[row].cell.place}: left out, as its shifted forward or strike is not above zero."
        for row in np.flatnonzero(~valid)
    ]
    offsets, vols = offsets[valid], vols[valid]
    normal_vols = normal_from_lognormal(
        np.array(forward), forward + offsets, vols, swap.expiry_time
    )
    return dict(zip(offsets, normal_vols, strict=True))
