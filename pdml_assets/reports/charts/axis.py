"""An axis: its range and its ticks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

_MARGIN = 0.06
# Values closer than this share of their size differ by rounding, which is not worth magnifying.
_FLAT = 1e-4


@dataclass(frozen=True)
class Axis:
    """On a log axis, `low`, `high` and the ticks' places are powers of ten."""

    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]
    log: bool = False

    @classmethod
    def covering(cls, values: ArrayLike, *, log: bool, most_ticks: int) -> Self:
        places = _places(values, log)
        places = places[np.isfinite(places)]
        low, high = (places.min(), places.max()) if len(places) else (0.0, 1.0)
        if log:
            low, high = math.floor(low), max(math.ceil(high), math.floor(low) + 1)
            powers = range(low, high + 1, math.ceil((high - low + 1) / most_ticks))
            ticks = tuple((float(power), _power_text(power)) for power in powers)
            return cls(low - 0.03 * (high - low), high + 0.03 * (high - low), ticks, log)
        size = max(abs(low), abs(high))
        margin = _MARGIN * (high - low) if high - low > _FLAT * size else 0.1 * size or 1.0
        low, high = low - margin, high + margin
        return cls(low, high, _round_ticks(low, high, most_ticks))

    @classmethod
    def named(cls, names: Sequence[str], *, most_ticks: int) -> Self:
        every = math.ceil(len(names) / most_ticks)
        return cls(-0.5, len(names) - 0.5, tuple(enumerate(names))[::every])

    def share(self, places: ArrayLike) -> np.ndarray:
        """0 at the axis's start and 1 at its end."""
        return (np.asarray(places, dtype=float) - self.low) / (self.high - self.low)

    def locate(self, values: ArrayLike) -> np.ndarray:
        """The share of each value; not finite for one that the axis cannot show."""
        return self.share(_places(values, self.log))


def _places(values: ArrayLike, log: bool) -> np.ndarray:
    numbers = np.atleast_1d(np.asarray(values, dtype=float))
    return np.log10(np.where(numbers > 0, numbers, np.nan)) if log else numbers


def _round_ticks(low: float, high: float, most: int) -> tuple[tuple[float, str], ...]:
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(unit * times for times in (1, 2, 5, 10, 20) if (high - low) / (unit * times) < most)
    places = [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    spec = f",.{decimals}f" if decimals <= 5 and step < 1e6 else ".6g"
    return tuple((place, format(place, spec) if place else "0") for place in places)


def _power_text(power: int) -> str:
    return f"{10.0**power:,g}" if -3 <= power <= 4 else f"1e{power}"
