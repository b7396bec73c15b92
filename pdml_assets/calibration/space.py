"""The map between an optimiser's vector and the table of parameters by interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdml_assets.models import Model

HELD = -1


@dataclass(frozen=True, eq=False)
class Space:
    """`slots` [interval, parameter] index the vector, or are `HELD` at their `values`.

    A parameter that does not vary with time has one slot in every interval.
    """

    model: Model
    maturities: tuple[str, ...]
    values: np.ndarray
    slots: np.ndarray

    @classmethod
    def of(cls, model: Model, maturities: Sequence[str], settled: Sequence = ()) -> "Space":
        """Every fitted parameter, in the intervals after the `settled` rows of the table."""
        values = np.tile([each.value for each in model.parameters], (len(maturities), 1))
        values[: len(settled)] = np.reshape(settled, (len(settled), len(model.parameters)))
        slots = np.full(values.shape, HELD)
        for row in range(len(settled), len(maturities)):
            for column, parameter in enumerate(model.parameters):
                if parameter.fit:
                    is_new = parameter.varies or row == len(settled)
                    slots[row, column] = slots.max() + 1 if is_new else slots[row - 1, column]
        return cls(model, tuple(maturities), values, slots)

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The first interval and the parameter of each slot."""
        first = [np.argmax(self.slots.ravel() == slot) for slot in range(self.slots.max() + 1)]
        return np.divmod(np.array(first, dtype=int), self.slots.shape[1])

    @property
    def size(self) -> int:
        return len(self.cells[0])

    @property
    def names(self) -> list[str]:
        """Each slot's parameter."""
        return [self.model.names[column] for column in self.cells[1]]

    @property
    def labels(self) -> list[str]:
        """Each slot's parameter and maturity."""
        pairs = zip(self.names, self.cells[0], strict=True)
        return [f"{name} {self.maturities[row]}" for name, row in pairs]

    @property
    def is_level(self) -> np.ndarray:
        return np.array([name in self.model.levels for name in self.names])

    @property
    def bounds(self) -> np.ndarray:
        """[lower and upper, slot]."""
        return np.array([self.model.parameters[column].bounds for column in self.cells[1]]).T

    @property
    def usual(self) -> np.ndarray:
        """[lower and upper, slot]."""
        return np.array([self.model.parameters[column].usual for column in self.cells[1]]).T

    def table(self, vectors: np.ndarray) -> np.ndarray:
        """[..., slot] as [..., interval, parameter]."""
        return np.where(self.slots == HELD, self.values, vectors[..., self.slots])

    def vector(self, table: np.ndarray) -> np.ndarray:
        """The inverse of `table`."""
        return table[..., self.cells[0], self.cells[1]]

    def slots_up_to(self, interval: int) -> np.ndarray:
        """The slots on which prices in that interval depend."""
        return np.flatnonzero(self.cells[0] <= interval)
