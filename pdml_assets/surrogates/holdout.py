"""A network's error at points and on paths that its training never saw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

# A price error above this share of the prices' own spread is worth a warning.
_POOR_SHARE = 0.02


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


def measure(
    predicted: np.ndarray, replicates: np.ndarray, payoffs: Sequence[str], greeks: Sequence[str]
) -> dict[str, Accuracy]:
    """Compare [points, 1 + greeks, payoffs] with independent `replicates` of that shape."""
    mean = replicates.mean(axis=0)
    errors = predicted - mean
    figures = np.stack(
        [
            np.sqrt(np.square(errors).mean(axis=0)),
            np.abs(errors).max(axis=0),
            np.sqrt(replicates.var(axis=0, ddof=1).mean(axis=0) / len(replicates)),
            mean.std(axis=0),
        ]
    )
    measured = {}
    for payoff, rows in zip(payoffs, figures.T.tolist(), strict=True):
        price, *slopes = (Accuracy(*row) for row in rows)
        measured[payoff] = replace(price, greeks=dict(zip(greeks, slopes, strict=True)))
    return measured


def poor_fits(holdout: Mapping[str, Accuracy]) -> list[str]:
    """A note for each payoff whose error is large, and more than the hold-out's noise explains."""
    return [
        f"'{payoff}' is off by {accuracy.rms:.2g} on average, where its price varies by "
        f"{accuracy.spread:.2g}. Narrow the ranges, or use more points and paths."
        for payoff, accuracy in holdout.items()
        if accuracy.rms > max(_POOR_SHARE * accuracy.spread, 2 * accuracy.noise, 1e-12)
    ]


def table(holdout: Mapping[str, Accuracy]) -> str:
    """One row for each price and greek."""
    rows: list[tuple[str, Accuracy]] = []
    for payoff, accuracy in holdout.items():
        rows.append((payoff, accuracy))
        rows += [(f"  d/d {name}", greek) for name, greek in accuracy.greeks.items()]
    width = max(len("payoff"), *(len(name) for name, _ in rows))
    lines = [f"{'payoff':<{width}}  rms error     worst     noise    spread"]
    lines += [
        f"{name:<{width}} {row.rms:>10.2g}{row.worst:>10.2g}{row.noise:>10.2g}{row.spread:>10.3g}"
        for name, row in rows
    ]
    return "\n".join(lines)
