"""Training data: values and, optionally, derivatives along chosen directions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError


@dataclass(frozen=True, eq=False)
class Samples:
    """`N` samples of a function from `I` inputs to `O` outputs.

    inputs: [N, I].
    values: [N, O].
    derivatives: [N, D, O]; without them training uses the value-only loss.
    directions: what each derivative is taken along: `D` input indices, or input tangents
        [N, D, I]. By default every input, in order.
    weights: [N], each sample's share of the loss.
    value_noise, derivative_noise: standard errors of the labels, broadcast to their shapes.
    """

    inputs: np.ndarray
    values: np.ndarray
    derivatives: np.ndarray | None = None
    directions: Sequence[int] | np.ndarray | None = None
    weights: np.ndarray | None = None
    value_noise: np.ndarray | None = None
    derivative_noise: np.ndarray | None = None

    def __post_init__(self) -> None:
        count, _ = self._store("inputs", ("samples", "inputs"))
        _, outputs = self._store("values", (count, "outputs"))
        self._store_sizes("weights", (count,))
        self._store_sizes("value_noise", (count, outputs))
        if self.weights is not None and not self.weights.any():
            raise InputError("samples.weights", "all are zero", "Give some samples a weight.")
        if self.derivatives is not None:
            shape = self._store("derivatives", (count, "directions", outputs))
            self._store_sizes("derivative_noise", shape)
            _checked("directions", self.tangents(), (count, shape[1], self.inputs.shape[1]))
        elif self.directions is not None or self.derivative_noise is not None:
            raise InputError(
                "samples.derivatives",
                "are missing, but their directions or noise are given",
                "Give the derivatives too, or neither.",
            )

    def tangents(self) -> np.ndarray:
        """The directions as input tangents, [N, D, I]."""
        count, inputs = self.inputs.shape
        if self.derivatives is None:
            return np.zeros((count, 0, inputs))
        directions = np.asarray(range(inputs) if self.directions is None else self.directions)
        if directions.ndim != 1:
            return directions.astype(float, copy=False)
        if directions.dtype.kind not in "iu" or not np.isin(directions, range(inputs)).all():
            raise InputError(
                "samples.directions",
                f"{directions.tolist()} are not all input indices",
                f"Use whole numbers from 0 to {inputs - 1}, or an array of tangents.",
            )
        return np.broadcast_to(np.eye(inputs)[directions], (count, len(directions), inputs))

    def _store(self, name: str, shape: tuple[int | str, ...]) -> tuple[int, ...]:
        array = _checked(name, getattr(self, name), shape)
        object.__setattr__(self, name, array)
        return array.shape

    def _store_sizes(self, name: str, shape: tuple[int, ...]) -> None:
        given = getattr(self, name)
        if given is None:
            return
        trailing = zip(np.shape(given)[::-1], shape[::-1], strict=False)
        if np.ndim(given) <= len(shape) and all(got in (1, wanted) for got, wanted in trailing):
            object.__setattr__(self, name, np.broadcast_to(given, shape))
        self._store(name, shape)
        if np.min(given) < 0:
            raise InputError(f"samples.{name}", "has a negative entry", "Use zero or more.")


def _checked(name: str, given: ArrayLike, shape: tuple[int | str, ...]) -> np.ndarray:
    """`given` as finite floats of that shape, in which a word stands for any positive length."""
    array = np.asarray(given, dtype=float)
    fits = array.ndim == len(shape) and all(
        got > 0 if isinstance(wanted, str) else got == wanted
        for got, wanted in zip(array.shape, shape, strict=True)
    )
    if not fits:
        raise InputError(
            f"samples.{name}",
            f"has shape {list(array.shape)}",
            f"Give an array of shape [{', '.join(map(str, shape))}].",
        )
    if not np.isfinite(array).all():
        sample = np.argwhere(~np.isfinite(array))[0, 0]
        raise InputError(
            f"samples.{name}",
            f"sample {sample} is not finite",
            "Narrow the ranges to where the function is defined.",
        )
    return array
