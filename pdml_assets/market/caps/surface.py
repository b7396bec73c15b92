"""A day's caplet vols, with the quotes that they came from."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.caps.grid import Grid, across_strikes
from pdml_assets.market.caps.outcomes import Outcomes
from pdml_assets.market.caps.quotes import Quotes
from pdml_assets.market.caps.schedules import Caplets
from pdml_assets.market.caps.smiles import Smile
from pdml_assets.market.datasets import pack, unpack
from pdml_assets.market.files.cells import UNIT_EXPONENTS
from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor, days_ahead, require_tenor
from pdml_assets.market.vols import QUOTE_DECIMALS, VolStyle, strike_label

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False)
class VolSurface:
    conventions: Conventions
    caplets: Caplets
    grid: Grid
    inputs: Quotes
    outcomes: Outcomes
    notes: tuple[str, ...] = ()

    @property
    def as_of(self) -> date:
        return self.caplets.as_of

    @property
    def index(self) -> str:
        return self.conventions.name

    @property
    def kind(self) -> str:
        return self.conventions.kind

    @property
    def tenor_years(self) -> float:
        return self.conventions.tenor.years

    @property
    def last_time(self) -> float:
        """When the last caplet pays."""
        return float(self.caplets.end_time.max(initial=0))

    @property
    def empty(self) -> bool:
        """Whether the day has no caps, as one with swaptions may."""
        return not self.inputs.cells

    @property
    def strike_labels(self) -> list[str]:
        """Each quote's strike as it was quoted: `3%`, `ATM` or `ATM+50bp`."""
        return list(map(strike_label, self.inputs.strike, self.inputs.offset, self.inputs.atm))

    @cached_property
    def atm_only(self) -> bool:
        return bool(self.inputs.atm[self.outcomes.used].all())

    @property
    def quotes(self) -> "pd.DataFrame":
        """One row for each quote read. `quoted_vol` is in the file's unit and vol type."""
        import pandas as pd

        inputs, outcomes = self.inputs, self.outcomes
        return pd.DataFrame(
            {
                "tenor": [str(Tenor(int(months))) for months in inputs.months],
                "tenor_years": inputs.months / 12,
                "strike": outcomes.strike,
                "atm": inputs.atm,
                "quoted_vol": np.round(inputs.vol * 10 ** -UNIT_EXPONENTS[inputs.style.unit], 12),
                "normal_vol_bp": outcomes.normal_vol * 1e4,
                "cell": inputs.cells,
                "used": outcomes.used,
                "reason": outcomes.reasons,
                "repricing_error_bp": outcomes.error * 1e4,
            }
        )

    def table(self) -> "pd.DataFrame":
        """Every caplet at every quoted strike; gaps among caplet quotes are interpolated."""
        import pandas as pd

        vols_bp = 1e4 * self.grid.filled(self.caplets.expiry_time)
        if not self.inputs.flat:
            vols_bp = vols_bp.round(QUOTE_DECIMALS)
        rows, columns = np.indices(vols_bp.shape).reshape(2, -1)
        caplets = self.caplets[rows]
        return pd.DataFrame(
            {
                "start_date": caplets.start_date.astype(str),
                "end_date": caplets.end_date.astype(str),
                "expiry_time": caplets.expiry_time,
                "accrual": caplets.accrual,
                "forward": caplets.forward,
                "discount": caplets.discount,
                "strike": self.grid.strikes[columns],
                "normal_vol_bp": vols_bp.ravel(),
            }
        )

    def smile(self, label: str) -> Smile:
        """The caplet whose expiry is nearest to `as_of + label`, at its supported strikes."""
        if self.empty:
            cause, remedy = "the market day has no cap quotes", "Set instruments=swaptions."
            raise InputError("setting instruments", cause, remedy)
        return _smile_at(self, require_tenor(label, "maturities"))

    def smiles(self, labels: Sequence[str]) -> tuple[Smile, ...]:
        """Several maturities' smiles, each on a caplet of its own."""
        by_caplet: dict[date, Smile] = {}
        for smile in map(self.smile, labels):
            first = by_caplet.setdefault(smile.start_date, smile)
            if first is not smile:
                cause = (
                    f"{first.label} and {smile.label} are both the caplet from {first.start_date}"
                )
                raise InputError("maturities", cause, "Keep one of them.")
        return tuple(by_caplet.values())

    def to_dataset(self) -> "xr.Dataset":
        inputs, outcomes = self.inputs, self.outcomes
        names = ("months", "strike", "atm", "vol", "bump", "offset", "shift")
        quotes = {name: getattr(inputs, name) for name in names}
        quotes |= {
            "strike_used": outcomes.strike,
            "normal_vol": outcomes.normal_vol,
            "repricing_error": outcomes.error,
        }
        attrs = {
            "as_of": str(self.as_of),
            "conventions": asdict(self.conventions),
            "flat": inputs.flat,
            "style": asdict(inputs.style),
            "three_month_until": inputs.three_month_until,
            "cells": list(inputs.cells),
            "reasons": list(outcomes.reasons),
            "notes": list(self.notes),
        }
        dataset = pack({"caplet": self.caplets.columns(), "quote": quotes}, attrs)
        return dataset.assign_coords(strike=self.grid.strikes).assign(
            normal_vol=(("caplet", "strike"), self.grid.vols),
            supported=(("caplet", "strike"), self.grid.supported),
        )

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> Self:
        attrs, quotes = dataset.attrs, unpack(dataset, "quote")
        periods, zeros = unpack(dataset, "caplet"), np.zeros(len(quotes["vol"]))
        periods.setdefault("pay_day", periods["end_day"])  # older stores lack these three
        inputs = Quotes(
            attrs["flat"],
            VolStyle(**attrs["style"]),
            attrs["three_month_until"],
            tuple(attrs["cells"]),
            quotes["months"].astype(int),
            quotes["strike"],
            quotes["atm"].astype(bool),
            quotes["vol"],
            quotes["bump"],
            quotes.get("offset", zeros),
            quotes.get("shift", zeros + attrs["style"]["shift"]),
        )
        outcomes = Outcomes(
            quotes["strike_used"],
            quotes["normal_vol"],
            quotes["repricing_error"],
            tuple(attrs["reasons"]),
        )
        return cls(
            Conventions(**attrs["conventions"]),
            Caplets(date.fromisoformat(attrs["as_of"]), **periods),
            Grid(*(dataset[name].to_numpy() for name in ("strike", "normal_vol", "supported"))),
            inputs,
            outcomes,
            tuple(attrs["notes"]),
        )


def _smile_at(surface: VolSurface, maturity: Tenor) -> Smile:
    row = _quoted_row(surface, maturity)
    caplets, supported = surface.caplets, surface.grid.supported[row]
    forward = float(caplets.forward[row])
    strikes, vols = surface.grid.strikes[supported], surface.grid.vols[row, supported]
    if surface.inputs.flat and surface.atm_only:
        strikes, vols = np.array([forward]), vols[:1]
    return Smile(
        label=str(maturity),
        kind=surface.kind,
        start_date=caplets.start_date[row].item(),
        end_date=caplets.end_date[row].item(),
        expiry_time=float(caplets.expiry_time[row]),
        start_time=float(caplets.start_time[row]),
        end_time=float(caplets.end_time[row]),
        tenor_years=surface.tenor_years,
        accrual=float(caplets.accrual[row]),
        forward=forward,
        discount=float(caplets.discount[row]),
        strikes=strikes,
        normal_vols=vols,
        atm_vol=float(across_strikes(strikes, vols, np.array([forward]))[0]),
        notes=_notes(surface, maturity, row, strikes),
    )


def _quoted_row(surface: VolSurface, maturity: Tenor) -> int:
    row = surface.caplets.nearest(maturity)
    in_a_cap = surface.inputs.flat and maturity.months <= surface.inputs.months.max()
    if (in_a_cap or not _is_past_the_end(surface, maturity)) and surface.grid.supported[row].any():
        return row
    expiries = surface.caplets.expiry_time[surface.grid.supported.any(axis=1)]
    if surface.inputs.flat:
        known = f"the last caplet of the quoted caps expires in {expiries[-1]:.2f} years"
    else:
        tenors = (str(Tenor(int(months))) for months in np.unique(surface.inputs.months))
        known = f"the quoted caplets are {', '.join(tenors)}"
    cause = f"there are no quotes for the {maturity} caplet: {known}"
    raise InputError("maturities", cause, "Add quotes, or set `maturities` to those quoted.")


def _is_past_the_end(surface: VolSurface, maturity: Tenor) -> bool:
    late_days = days_ahead(surface.as_of, maturity) - surface.caplets.expiry_day[-1]
    return bool(late_days / DAYS_PER_YEAR > surface.tenor_years / 2)


def _notes(surface: VolSurface, maturity: Tenor, row: int, strikes: np.ndarray) -> tuple[str, ...]:
    notes = []
    forward = surface.caplets.forward[row]
    if not surface.atm_only and not strikes[0] <= forward <= strikes[-1]:
        notes.append(
            f"The {maturity} forward, {forward:.3%}, lies outside the quoted strikes; "
            "its ATM vol is that of the nearest strike."
        )
    if _is_past_the_end(surface, maturity):
        notes.append(
            f"The {maturity} smile is that of the longest cap's last caplet, which expires in "
            f"{surface.caplets.expiry_time[row]:.2f} years."
        )
    shortest = Tenor(int(surface.inputs.months[surface.outcomes.used].min()))
    if surface.inputs.flat and maturity.years <= shortest.years - 1:
        notes.append(
            f"The {maturity} smile is extrapolated: the shortest quoted cap is {shortest}."
        )
    return tuple(notes)
