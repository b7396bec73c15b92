"""A day's caplet vols, with the quotes that they came from."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.datasets import pack, unpack
from pdml_assets.market.files.cells import UNIT_EXPONENTS
from pdml_assets.market.grid import Grid
from pdml_assets.market.indices import Conventions
from pdml_assets.market.outcomes import Outcomes
from pdml_assets.market.quotes import Quotes, VolStyle
from pdml_assets.market.schedules import Caplets
from pdml_assets.market.smiles import Smile, smile_at
from pdml_assets.market.tenors import Tenor, require_tenor

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_QUOTE_DECIMALS = 10  # a quote comes back as typed, without the round-off of changing its unit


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
        return self.conventions.tenor_months / 12

    @property
    def last_time(self) -> float:
        """When the last caplet pays."""
        return float(self.caplets.end_time[-1])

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
            vols_bp = vols_bp.round(_QUOTE_DECIMALS)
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
        return smile_at(self, require_tenor(label, "maturities"))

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
        quotes = {
            name: getattr(inputs, name) for name in ("months", "strike", "atm", "vol", "bump")
        }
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
        )
        outcomes = Outcomes(
            quotes["strike_used"],
            quotes["normal_vol"],
            quotes["repricing_error"],
            tuple(attrs["reasons"]),
        )
        return cls(
            Conventions(**attrs["conventions"]),
            Caplets(date.fromisoformat(attrs["as_of"]), **unpack(dataset, "caplet")),
            Grid(*(dataset[name].to_numpy() for name in ("strike", "normal_vol", "supported"))),
            inputs,
            outcomes,
            tuple(attrs["notes"]),
        )
