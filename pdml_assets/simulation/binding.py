"""A call's inputs and directions, checked and put in the form that plans read."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from pdml_assets.errors import InputError, suggest
from pdml_assets.script import Node, System
from pdml_assets.simulation.paths import PerStep
from pdml_assets.simulation.plans import Seeds, tangent_name
from pdml_assets.simulation.program import as_floats

Inputs = Mapping[str, Any]
# A direction moves one input by one, or several inputs (`t` and `d_t` too) by given weights.
Directions = Mapping[Any, str | Inputs]


class Binding:
    """Looks up inputs, as arrays that broadcast to [steps, points] or to [points, contracts]."""

    def __init__(
        self, system: System, inputs: Inputs, points: int, steps: int | None = None
    ) -> None:
        self.system = system
        self.inputs = dict(inputs)
        self.points = points
        self.steps = steps

    def seed(
        self, carried: tuple[Hashable, ...], directions: Directions | None
    ) -> tuple[tuple[Hashable, ...], Seeds]:
        """The labels after this call and what each one moves. Weights become inputs."""
        directions = directions or {}
        labels = (*carried, *(label for label in directions if label not in carried))
        seeds = []
        for slot, label in enumerate(labels):
            moved = directions.get(label, {})
            weights = {moved: None} if isinstance(moved, str) else moved
            for name, weight in weights.items():
                if name.partition("@")[0] not in (*self.system.inputs, "t", "d_t"):
                    cause = f"'{name}' is not an input of {self.system.filename}"
                    raise InputError("directions", cause, suggest(name, self.system.inputs))
                self.inputs[tangent_name(name, slot)] = weight
            seeds.append(tuple((name, weight is not None) for name, weight in weights.items()))
        return labels, tuple(seeds)

    def __call__(self, node: Node) -> Any:
        name = node.value
        if name not in self.inputs:
            name = name.partition("@")[0]
        if name not in self.inputs:
            raise self.system.missing_value(name, self.inputs)
        value = self.inputs[name]
        if isinstance(value, float):
            return value
        if isinstance(value, PerStep):
            return self._per_step(name, as_floats(value.values, name))
        array = as_floats(value, name)
        if array.ndim == 0:
            return float(array)
        if len(array) not in (1, self.points) or array.ndim > (1 if self.steps else 2):
            cause = f"its shape is {array.shape}, for {self.points} points"
            raise InputError(name, cause, "Give a number, or one value for each point.")
        return array if self.steps or array.ndim == 2 else array[:, None]

    def _per_step(self, name: str, array: np.ndarray) -> np.ndarray:
        if self.steps is None:
            raise InputError(name, "there are no steps here", "Give its value at this time.")
        if array.shape not in ((self.steps,), (self.steps, 1), (self.steps, self.points)):
            cause = f"its shape is {array.shape}, for {self.steps} steps"
            raise InputError(name, cause, "Give one value for each step.")
        return array.reshape(self.steps, -1)
