"""What a `Stepper` takes and gives."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError
from pdml_assets.simulation.numpy_backend import NumpyBackend
from pdml_assets.simulation.plans import dated_name
from pdml_assets.simulation.xla_backend import XlaBackend

# Kernels see draws in blocks of this many steps, so the number of steps never recompiles.
BLOCK_STEPS = 32


@dataclass(frozen=True)
class PerStep:
    """An input with a value for each step of one `advance`: [steps] or [steps, points]."""

    values: ArrayLike


@dataclass(frozen=True)
class Draws:
    """Normals held by a back end. `draws[i:j]` takes some of the steps without copying."""

    blocks: tuple[Any, ...]
    steps: range

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array that was loaded."""
        return (len(self.steps), *self.blocks[0].shape[1:])

    def __getitem__(self, steps: slice) -> "Draws":
        if not isinstance(steps, slice) or steps.step not in (None, 1):
            raise TypeError("loaded draws can be sliced only by consecutive steps")
        return replace(self, steps=self.steps[steps])


@dataclass(frozen=True, eq=False)
class Paths:
    """The state of `points` x `paths` paths after `steps` steps, with its tangents."""

    backend: NumpyBackend | XlaBackend
    states: tuple[str, ...]
    rows: Mapping[str, Any]
    labels: tuple[Hashable, ...]
    points: int
    paths: int
    steps: int = 0

    def values(self) -> dict[str, np.ndarray]:
        """Each state, as [points, paths]."""
        return {name: np.array(self.rows[name]) for name in self.states}

    def broadcast(self, points: int) -> "Paths":
        """The paths of one point, as the common past of several."""
        if points == self.points:
            return self
        if self.points != 1:
            cause = f"{self.points} points cannot become {points}"
            raise InputError("broadcast", cause, "Start from the paths of one point.")
        shape = (points, self.paths)
        rows = {name: self.backend.broadcast(row, shape) for name, row in self.rows.items()}
        return replace(self, rows=rows, points=points)

    def remember(self, date: int) -> "Paths":
        """Keep the present state for the payoffs that sample it at one of the system's dates."""
        kept = {dated_name(name, date): row for name, row in self.rows.items() if "@" not in name}
        return replace(self, rows={**self.rows, **kept})


@dataclass(frozen=True)
class Settlement:
    """`mean[payoff]` and `derivative[payoff][label]`, each [points] or [points, contracts]."""

    mean: dict[str, np.ndarray]
    derivative: dict[str, dict[Hashable, np.ndarray]]
