"""The smile of one maturity: which caplet it is, and the strikes that quotes support there."""

from dataclasses import asdict, dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.market.datasets import pack, unpack
from pdml_assets.market.grid import across_strikes
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor, days_ahead

if TYPE_CHECKING:
    import xarray as xr

    from pdml_assets.market.surface import VolSurface


@dataclass(frozen=True, eq=False)
class Smile:
    """One caplet's market. Times are ACT/365F, and vols are normal and decimal."""

    label: str
    kind: str
    start_date: date
    end_date: date
    expiry_time: float
    start_time: float
    end_time: float
    tenor_years: float
    accrual: float
    forward: float
    discount: float
    strikes: np.ndarray
    normal_vols: np.ndarray
    atm_vol: float
    notes: tuple[str, ...] = ()

    def to_dataset(self) -> "xr.Dataset":
        attrs = asdict(self)
        points = {"strike": attrs.pop("strikes"), "normal_vol": attrs.pop("normal_vols")}
        dates = {name: str(attrs[name]) for name in ("start_date", "end_date")}
        return pack({"point": points}, attrs | dates | {"notes": list(self.notes)})

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> Self:
        values: dict[str, Any] = {
            name: dataset.attrs.get(name) for name in cls.__dataclass_fields__
        }
        points = unpack(dataset, "point")
        values |= {"strikes": points["strike"], "normal_vols": points["normal_vol"]}
        values |= {key: date.fromisoformat(values[key]) for key in ("start_date", "end_date")}
        values["notes"] = tuple(values["notes"])
        return cls(**values)


def smile_at(surface: "VolSurface", maturity: Tenor) -> Smile:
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


def _quoted_row(surface: "VolSurface", maturity: Tenor) -> int:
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


def _is_past_the_end(surface: "VolSurface", maturity: Tenor) -> bool:
    late_days = days_ahead(surface.as_of, maturity) - surface.caplets.expiry_day[-1]
    return bool(late_days / DAYS_PER_YEAR > surface.tenor_years / 2)


def _notes(
    surface: "VolSurface", maturity: Tenor, row: int, strikes: np.ndarray
) -> tuple[str, ...]:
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
