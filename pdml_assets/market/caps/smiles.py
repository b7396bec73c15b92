"""The smile of one caplet."""

from dataclasses import asdict, dataclass
from datetime import date
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pdml_assets.market.datasets import pack, unpack

if TYPE_CHECKING:
    import xarray as xr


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
