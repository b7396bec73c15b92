"""The prices to calibrate to, laid out with one row for each contract."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError, suggest
from pdml_assets.surrogates.script.domain import as_finite, common_shape

ByPayoff = ArrayLike | Mapping[str, ArrayLike]


@dataclass(frozen=True, eq=False)
class Quotes:
    """`prices` and `weights` are [contracts, quoted payoffs]; `given` inputs are [contracts].

    `outputs` maps each quoted payoff to its place among the network's.
    """

    inputs: Sequence[str]
    given: Mapping[str, np.ndarray]
    outputs: Mapping[str, int]
    prices: np.ndarray
    weights: np.ndarray
    shape: tuple[int, ...]
    is_by_name: bool

    @classmethod
    def of(
        cls,
        payoffs: Sequence[str],
        inputs: Sequence[str],
        prices: ByPayoff,
        weights: ByPayoff,
        given: Mapping[str, np.ndarray],
    ) -> "Quotes":
        """Check the caller's arrays, and broadcast them to the shape of the prices."""
        quoted = _named_prices(prices, payoffs)
        weighted = _named_weights(weights, list(quoted))
        shape = common_shape([*quoted.items(), *given.items(), *weighted.items()])
        for payoff, array in quoted.items():
            if not array.size or array.size != np.prod(shape):
                cause = f"'{payoff}' has {array.size} for contracts of shape {list(shape)}"
                raise InputError("prices", cause, "Give one price for each contract.")

        def flat(array: np.ndarray) -> np.ndarray:
            return np.broadcast_to(array, shape).ravel()

        return cls(
            inputs=inputs,
            given={name: flat(array) for name, array in given.items()},
            outputs={payoff: payoffs.index(payoff) for payoff in quoted},
            prices=np.column_stack([flat(array) for array in quoted.values()]),
            weights=np.column_stack([flat(array) for array in weighted.values()]),
            shape=shape,
            is_by_name=isinstance(prices, Mapping),
        )

    def points(self, trials: Mapping[str, np.ndarray]) -> np.ndarray:
        """The network's inputs [trials * contracts, inputs], from fitted inputs [trials]."""
        columns = [trials[n][:, None] if n in trials else self.given[n] for n in self.inputs]
        *columns, _ = np.broadcast_arrays(*columns, self.prices[:, 0])
        return np.stack(columns, axis=-1).reshape(-1, len(self.inputs))

    def as_given(self, table: np.ndarray) -> np.ndarray | dict[str, np.ndarray]:
        """[contracts, quoted payoffs] in the form in which the prices came."""
        arrays = [column.reshape(self.shape) for column in table.T]
        return dict(zip(self.outputs, arrays, strict=True)) if self.is_by_name else arrays[0]


def _named_prices(prices: ByPayoff, payoffs: Sequence[str]) -> dict[str, np.ndarray]:
    if not isinstance(prices, Mapping):
        prices = {payoffs[0]: prices} if len(payoffs) == 1 else {}
    if not prices:
        cause = f"they do not say which payoff they are of ({', '.join(payoffs)})"
        raise InputError("prices", cause, f"Give them as {{'{payoffs[0]}': prices}}.")
    for payoff in prices:
        if payoff not in payoffs:
            raise InputError("prices", f"'{payoff}' is not a payoff", suggest(payoff, payoffs))
    return {payoff: as_finite(f"prices of '{payoff}'", array) for payoff, array in prices.items()}


def _named_weights(weights: ByPayoff, quoted: Sequence[str]) -> dict[str, np.ndarray]:
    if not isinstance(weights, Mapping):
        weights = dict.fromkeys(quoted, weights)
    if set(weights) != set(quoted):
        cause = "they are not for the same payoffs as the prices"
        raise InputError("weights", cause, f"Give them for {', '.join(quoted)}.")
    arrays = {f"weights of '{payoff}'": as_finite("weights", weights[payoff]) for payoff in quoted}
    if any((a < 0).any() for a in arrays.values()) or not any(a.any() for a in arrays.values()):
        raise InputError("weights", "one is negative, or all are zero", "Give positive weights.")
    return arrays
