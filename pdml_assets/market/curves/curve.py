"""Discount and forecast curves. Times are ACT/365F from the market day."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.market.curves.spikes import forward_spikes
from pdml_assets.market.datasets import pack, unpack
from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import DAYS_PER_YEAR, Tenor, days_ahead

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Shift = float | Callable[[np.ndarray], ArrayLike]
_HORIZON_YEARS = 31.0  # covers a 30Y cap, however short the curve is
_TYPICAL_YEARS = 5.0
_INSTANT = 1e-6


@dataclass(frozen=True, eq=False)
class Curve:
    """Log-linear discount factors. Past the last pillar, the last forward rate carries on."""

    times: np.ndarray  # of the pillars, rising from 0
    log_discounts: np.ndarray

    @property
    def last_time(self) -> float:
        return float(self.times[-1])

    @property
    def pillars(self) -> np.ndarray:
        """The times after 0 at which the forward rate may jump."""
        return self.times[1:]

    def log_discount(self, time: ArrayLike) -> np.ndarray:
        slope = (self.log_discounts[-1] - self.log_discounts[-2]) / (
            self.times[-1] - self.times[-2]
        )
        time = np.asarray(time, dtype=float)
        beyond = np.maximum(time - self.times[-1], 0.0)
        return np.interp(time, self.times, self.log_discounts) + slope * beyond

    def discount(self, time: ArrayLike) -> np.ndarray:
        return np.exp(self.log_discount(time))

    def mean_forward(self, start: ArrayLike, end: ArrayLike) -> np.ndarray:
        """The instantaneous forward averaged over a period; at a point, its value just after."""
        end = np.where(np.equal(start, end), np.add(end, _INSTANT), end)
        return (self.log_discount(start) - self.log_discount(end)) / np.subtract(end, start)

    def spikes(self) -> np.ndarray:
        """For each pillar, how far it throws the forward rates on its two sides apart."""
        steps = np.diff(self.times)
        return forward_spikes(-np.diff(self.log_discounts) / steps, steps)

    def shifted(self, shift_bp: Shift) -> Self:
        """Add to the continuous zero rates. A function is read monthly and at each pillar."""
        if not callable(shift_bp):
            return replace(self, log_discounts=self.log_discounts - 1e-4 * shift_bp * self.times)
        monthly = np.arange(12 * max(self.last_time, _HORIZON_YEARS)) / 12
        before, after = self.times.searchsorted([monthly - _INSTANT, monthly + _INSTANT])
        times = np.union1d(self.times, monthly[before == after])
        moved = self.log_discount(times) - 1e-4 * np.asarray(shift_bp(times)) * times
        return replace(self, times=times, log_discounts=moved)


@dataclass(frozen=True, eq=False)
class Curves:
    """A day's discount curve and the curve that forecasts its index."""

    as_of: date
    conventions: Conventions
    discount: Curve
    forecast: Curve
    notes: tuple[str, ...] = ()
    # Bare rates were divided on the word of `curve_unit` or a heading, which may be wrong.
    scaled_down: bool = False
    forecast_3m: Curve | None = None  # beside a 6M index whose shortest swaps are on 3M

    @property
    def level(self) -> float:
        """A typical forward rate."""
        return float(self.forecast.mean_forward(0, _TYPICAL_YEARS))

    def shifted(self, shift_bp: Shift) -> Self:
        """Move the zero rates of every curve by a number of bp, or by a function of times."""
        moved: dict[str, Any] = {name: each.shifted(shift_bp) for name, each in self._named.items()}
        return replace(self, **moved)

    def table(self, last_time: float = _HORIZON_YEARS) -> "pd.DataFrame":
        """`date,discount,forecast` monthly and at every pillar, out to `last_time` at least."""
        import pandas as pd

        times = np.unique(np.concatenate([curve.times for curve in self._named.values()]))
        pillars = np.round(times * DAYS_PER_YEAR, 6)
        months = int(np.ceil(12 * max(last_time, pillars[-1] / DAYS_PER_YEAR)))
        monthly = [days_ahead(self.as_of, Tenor(month)) for month in range(months + 1)]
        # A pillar given as a time may fall between two dates; both are needed to reproduce it.
        days = np.unique(np.concatenate([monthly, np.floor(pillars), np.ceil(pillars)]))
        factors = {name: each.discount(days / DAYS_PER_YEAR) for name, each in self._named.items()}
        dates = (np.datetime64(self.as_of) + days.astype(int)).astype(str)
        return pd.DataFrame({"date": dates, **factors})

    def to_dataset(self) -> "xr.Dataset":
        tables = {
            f"{name}_pillar": {"time": curve.times, "log_discount": curve.log_discounts}
            for name, curve in self._named.items()
        }
        attrs = {"as_of": str(self.as_of), "conventions": asdict(self.conventions)}
        return pack(tables, attrs | {"notes": list(self.notes), "scaled_down": self.scaled_down})

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> Self:
        def curve(name: str) -> Curve:
            table = unpack(dataset, f"{name}_pillar")
            return Curve(table["time"], table["log_discount"])

        attrs = dataset.attrs
        return cls(
            date.fromisoformat(attrs["as_of"]),
            Conventions(**attrs["conventions"]),
            curve("discount"),
            curve("forecast"),
            tuple(attrs["notes"]),
            attrs["scaled_down"],
            curve("forecast_3m") if "forecast_3m_pillars" in dataset else None,
        )

    @property
    def _named(self) -> dict[str, Curve]:
        short = {"forecast_3m": self.forecast_3m} if self.forecast_3m else {}
        return {"discount": self.discount, "forecast": self.forecast, **short}
