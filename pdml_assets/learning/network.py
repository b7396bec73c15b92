"""Trained perceptrons, alone or averaged: values and Jacobians in NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.errors import InputError, suggest
from pdml_assets.learning.activations import ACTIVATIONS

if TYPE_CHECKING:
    import xarray as xr

Layers = tuple[tuple[np.ndarray, np.ndarray], ...]


@dataclass(frozen=True, eq=False)
class Network:
    """A perceptron in the caller's units: each layer is (matrix [in, out], bias [out])."""

    layers: Layers
    activation: str

    def __post_init__(self) -> None:
        if self.activation not in ACTIVATIONS:
            cause = f"unknown activation '{self.activation}'"
            raise InputError("network", cause, suggest(self.activation, ACTIVATIONS))
        frozen = tuple((_frozen(matrix), _frozen(bias)) for matrix, bias in self.layers)
        object.__setattr__(self, "layers", frozen)

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of inputs, of units in each hidden layer, and of outputs."""
        return (len(self.layers[0][0]), *(len(bias) for _, bias in self.layers))

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Values [N, O] at inputs [N, I]."""
        return _values(self.layers, self.activation, inputs)

    def jacobian(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values [N, O] and their derivatives [N, O, I] at inputs [N, I]."""
        return _jacobian(self.layers, self.activation, inputs)

    def to_dataset(self) -> "xr.Dataset":
        """One variable: each layer's matrix, row by row, then its bias."""
        import xarray as xr

        flat = np.concatenate([part.ravel() for layer in self.layers for part in layer])
        attrs = {"widths": list(self.widths), "activation": self.activation}
        return xr.Dataset({"weights": xr.Variable("weight", flat, attrs)})

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> "Network":
        """The inverse of `to_dataset`."""
        stored = dataset["weights"]
        flat = stored.to_numpy()
        shapes = [(int(rows) + 1, int(cols)) for rows, cols in pairwise(stored.attrs["widths"])]
        ends = np.cumsum([rows * cols for rows, cols in shapes])
        if flat.shape != (ends[-1],) or not np.isfinite(flat).all():
            raise InputError("stored network", "its weights are damaged", "Train it again.")
        blocks = map(np.reshape, np.split(flat, ends[:-1]), shapes)
        return cls(tuple((block[:-1], block[-1]) for block in blocks), stored.attrs["activation"])


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The average of networks with the same inputs and outputs."""

    networks: Sequence[Network]

    def __post_init__(self) -> None:
        object.__setattr__(self, "networks", tuple(self.networks))
        if len({(member.widths[0], member.widths[-1]) for member in self.networks}) != 1:
            raise InputError(
                "ensemble",
                "it is empty, or its networks differ in inputs or outputs",
                "Give one or more networks of the same function.",
            )

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Values [N, O] at inputs [N, I]."""
        total, *others = (_values(*stack, inputs).sum(axis=0) for stack in self._stacks)
        return sum(others, total)

    def jacobian(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values [N, O] and their derivatives [N, O, I] at inputs [N, I]."""
        parts = [_jacobian(*stack, inputs) for stack in self._stacks]
        (values, slopes), *others = [(value.sum(0), slope.sum(0)) for value, slope in parts]
        for value, slope in others:
            values += value
            slopes += slope
        return values, slopes

    @cached_property
    def _stacks(self) -> list[tuple[Layers, str]]:
        """Members of one shape along a leading axis, already divided by the ensemble's size."""
        groups: dict[tuple[tuple[int, ...], str], list[Layers]] = {}
        for member in self.networks:
            groups.setdefault((member.widths, member.activation), []).append(member.layers)
        stacks = []
        for (_, activation), members in groups.items():
            *hidden, (matrix, bias) = (
                (np.stack([m for m, _ in layer]), np.stack([b[None] for _, b in layer]))
                for layer in zip(*members, strict=True)
            )
            share = 1 / len(self.networks)
            stacks.append(((*hidden, (share * matrix, share * bias)), activation))
        return stacks


def _frozen(array: np.ndarray) -> np.ndarray:
    copy = np.array(array, dtype=float, order="C")
    copy.flags.writeable = False
    return copy


def _values(layers: Layers, activation: str, inputs: np.ndarray) -> np.ndarray:
    activate = ACTIVATIONS[activation]
    matrix, bias = layers[0]
    signal = inputs @ matrix + bias
    for matrix, bias in layers[1:]:
        signal = activate(signal, 0)[0] @ matrix
        signal += bias
    return signal


def _jacobian(layers: Layers, activation: str, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Forward mode, with all tangents of a layer in one matrix product."""
    activate = ACTIVATIONS[activation]
    matrix, bias = layers[0]
    signal = inputs @ matrix + bias
    *members, width, _ = matrix.shape
    count = len(inputs)
    tangents = matrix[..., None, :, :]
    for matrix, bias in layers[1:]:
        value, slope = activate(signal, 1)
        signal = value @ matrix
        signal += bias
        rows = (tangents * slope[..., None, :]).reshape(*members, count * width, slope.shape[-1])
        tangents = (rows @ matrix).reshape(*members, count, width, matrix.shape[-1])
    return signal, tangents.swapaxes(-1, -2)
