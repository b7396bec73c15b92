"""Where a surrogate holds: the ranges it was learnt over, and the values it was learnt at."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pdml_assets.engine import Piecewise
from pdml_assets.errors import InputError, suggest
from pdml_assets.script import System

Range = tuple[float, float]

# As a share of a range: 0.1*3 is not beyond 0.3.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Domain:
    """`fixed` holds numbers; an input that changes with time is only described."""

    ranges: Mapping[str, Range]
    fixed: Mapping[str, Any]

    @classmethod
    def of(cls, script: System, ranges: Mapping[str, Range], values: Mapping[str, Any]) -> "Domain":
        """Check that each range is for an input that matters, and has no value as well."""
        if not isinstance(ranges, Mapping) or not ranges:
            remedy = "Give at least one, as {'vol': (0.1, 0.4)} or --range vol=0.1:0.4."
            raise InputError("ranges", "no input has a range", remedy)
        for name in ranges:
            place = f"range of '{name}'"
            if name not in script.required_inputs:
                remedy = suggest(name, script.required_inputs)
                if name in script.states:
                    remedy = f"Write 'init: {name} = start', and give the range to 'start'."
                raise InputError(place, f"{script.filename} reads no such input", remedy)
            if name in values:
                raise InputError(place, "it also has a fixed value", "Give it one or the other.")
        return cls(
            {name: as_range(f"range of '{name}'", ends) for name, ends in ranges.items()},
            {name: _record(name, values[name]) for name in script.inputs if name in values},
        )

    def arrays(
        self, values: Mapping[str, Any], *, free: Collection[str] = (), extrapolate: bool = False
    ) -> dict[str, np.ndarray]:
        """The value of each input that has a range and is not `free`, as an array."""
        for name in values:
            if name in self.fixed:
                self._check_unchanged(name, values[name])
            elif name not in self.ranges:
                self.check_names("values", [name])
        arrays = {}
        for name, (low, high) in self.ranges.items():
            if name in free:
                continue
            if name not in values:
                raise InputError(name, "it has no value", f"Give one from {low:g} to {high:g}.")
            arrays[name] = as_finite(name, values[name])
            if not extrapolate:
                self.check_inside(name, arrays[name])
        return arrays

    def check_names(self, place: str, names: Iterable[str]) -> list[str]:
        """`names` as a list without repeats, if each has a range."""
        listed = list(dict.fromkeys([names] if isinstance(names, str) else names))
        for name in listed:
            if name not in self.ranges:
                remedy = suggest(str(name), self.ranges)
                if name in self.fixed:
                    remedy = "It has a fixed value; learn with a range for it."
                raise InputError(place, f"'{name}' has no range", remedy)
        return listed

    def check_inside(self, name: str, array: np.ndarray) -> None:
        """Refuse a value beyond the input's range."""
        low, high = self.ranges[name]
        slack = _ROUNDING * (high - low)
        outside = array[(array < low - slack) | (array > high + slack)]
        if outside.size:
            count = f" ({outside.size:,} of {array.size:,} values are)" if outside.size > 1 else ""
            raise InputError(
                name,
                f"{outside[0]:.12g} is outside the learnt range, {low:.12g} to {high:.12g}{count}",
                "Learn over a wider range, or pass extrapolate=True and accept an unknown error.",
            )

    def _check_unchanged(self, name: str, value: Any) -> None:
        learnt = self.fixed[name]
        if not isinstance(learnt, float):
            raise InputError(name, "its curve is part of the surrogate", "Leave it out.")
        if not np.allclose(as_finite(name, value), learnt, rtol=_ROUNDING, atol=0):
            remedy = "Leave it out, or learn with a range for it."
            raise InputError(name, f"the surrogate was learnt with it at {learnt:.12g}", remedy)


def as_finite(name: str, value: Any) -> np.ndarray:
    """A caller's numbers as float64, or an error that names them."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise InputError(name, "a value is missing or not a number", "Give finite numbers.")
    return array


def as_range(place: str, ends: Any) -> Range:
    """Two finite numbers, the lower first."""
    array = as_finite(place, ends)
    if array.shape != (2,) or array[0] >= array[1]:
        remedy = "Give two different numbers, the lower first."
        raise InputError(place, f"{array.tolist()} is not a range", remedy)
    return float(array[0]), float(array[1])


def common_shape(arrays: Iterable[tuple[str, np.ndarray]]) -> tuple[int, ...]:
    """The shape to which named arrays broadcast."""
    shapes = [(name, array.shape) for name, array in arrays]
    try:
        return np.broadcast_shapes(*(shape for _, shape in shapes))
    except ValueError:
        listed = ", ".join(f"{name} {list(shape)}" for name, shape in shapes if shape)
        remedy = "Give arrays of one length, or make a grid with array[:, None]."
        raise InputError("values", f"the shapes do not broadcast: {listed}", remedy) from None


def _record(name: str, value: Any) -> Any:
    if isinstance(value, Piecewise):
        return {part: as_finite(name, row).tolist() for part, row in asdict(value).items()}
    if callable(value):
        return "a function of time"
    if (array := as_finite(name, value)).ndim:
        raise InputError(name, "its value is an array", "Give it one number, or a range.")
    return float(array)
