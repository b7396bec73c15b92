"""The values of a script's inputs: numbers, one number a point, or functions of time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.engine.program import as_floats
from pdml_assets.errors import InputError
from pdml_assets.script import ScriptError, System


@dataclass(frozen=True)
class Piecewise:
    """`values[i]` holds up to and including `times[i]`, and the last value ever after."""

    times: Sequence[float]
    values: Sequence[float]

    def __call__(self, time: np.ndarray) -> np.ndarray:
        return np.asarray(self.values)[np.searchsorted(self.times, time)]


Curve = Callable[[np.ndarray], ArrayLike]
Value = ArrayLike | Curve


@dataclass(frozen=True)
class Values:
    """`fixed` holds an array [points] for each input that does not change with time."""

    fixed: Mapping[str, np.ndarray]
    curves: Mapping[str, Curve]
    points: int

    @property
    def knots(self) -> list[float]:
        """The times at which some input jumps."""
        steps = (curve for curve in self.curves.values() if isinstance(curve, Piecewise))
        return sorted({float(time) for curve in steps for time in curve.times})

    def select(self, points: np.ndarray) -> "Values":
        """The values at some of the points."""
        fixed = {name: value[points] for name, value in self.fixed.items()}
        return Values(fixed, self.curves, len(points))

    def curves_at(self, times: np.ndarray) -> dict[str, np.ndarray]:
        """Each curve at `times`."""
        found = {}
        for name, curve in self.curves.items():
            value = as_floats(curve(times), name)
            if value.shape not in ((), times.shape):
                cause = f"it gives shape {value.shape} for times of shape {times.shape}"
                raise InputError(name, cause, "Return one value for each time.")
            found[name] = np.broadcast_to(value, times.shape)
            if (bad := ~np.isfinite(found[name])).any():
                cause = f"it is not finite at time {times[bad][0]:g}"
                raise InputError(name, cause, "Define it from time 0 to the last maturity.")
        return found


def check_values(system: System, values: Mapping[str, Any]) -> Values:
    """Check that every input that matters has a usable value."""
    for name in values:
        if system.defines(name):
            cause = f"'{name}' is defined here, so it cannot also be given a value"
            remedy = "Give values only to free names; for a start, write 'init: x = x0' and set x0."
            raise ScriptError(system.definitions[name], cause, remedy)
    for name in system.required_inputs:
        if name not in values:
            raise system.missing_value(name, values)
    given = {name: values[name] for name in system.inputs if name in values}
    curves = {name: _curve(name, value) for name, value in given.items() if callable(value)}
    arrays = {name: _numbers(name, value) for name, value in given.items() if name not in curves}
    points = max((array.size for array in arrays.values()), default=1)
    for name, array in arrays.items():
        if array.ndim > 1 or array.size not in (1, points):
            cause = f"its shape is {array.shape}, for {points} points"
            raise InputError(name, cause, "Give a number, or one value for each point.")
    fixed = {name: np.broadcast_to(array, points) for name, array in arrays.items()}
    return Values(fixed, curves, points)


def _numbers(name: str, value: Any) -> np.ndarray:
    array = as_floats(value, name)
    if array.size == 0 or not np.isfinite(array).all():
        raise InputError(name, "its value is missing or not finite", "Give finite numbers.")
    return array


def _curve(name: str, curve: Curve) -> Curve:
    if not isinstance(curve, Piecewise):
        return curve
    times, values = as_floats(curve.times, name), _numbers(name, curve.values)
    if times.ndim != 1 or values.shape != (times.size + 1,):
        cause = f"it has {values.size} values for {times.size} times"
        raise InputError(name, cause, "Give a value up to each time, and one for ever after.")
    if not (np.diff(times, prepend=0.0) > 0).all():
        raise InputError(name, "its times do not increase from zero", "Put them in order.")
    return Piecewise(times.tolist(), values.tolist())
