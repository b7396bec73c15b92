"""A network's error at points and on paths that its training never saw."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Accuracy:
    """The network less Monte Carlo, in the payoff's units, over the hold-out's points.

    `rms` and `worst` include the hold-out's own `noise`, its root mean square standard error.
    `spread` is the standard deviation of the quantity over the ranges, for scale.
    """

    rms: float
    worst: float
    noise: float
    spread: float
    greeks: Mapping[str, "Accuracy"] = field(default_factory=dict)


def accuracy(predicted: np.ndarray, replicates: np.ndarray) -> Accuracy:
    """A network's values [point] against independent simulations [replicate, point]."""
    mean = replicates.mean(axis=0)
    return Accuracy(
        rms=float(np.sqrt(np.square(predicted - mean).mean())),
        worst=float(np.abs(predicted - mean).max()),
        noise=float(np.sqrt(replicates.var(axis=0, ddof=1).mean() / len(replicates))),
        spread=float(mean.std()),
    )
