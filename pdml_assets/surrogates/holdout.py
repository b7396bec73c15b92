"""A network's error at points and on paths that its training never saw."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pdml_assets.learning import Density, Network
from pdml_assets.surrogates.labels import Simulator
from pdml_assets.surrogates.recipes import HOLDOUT_REPLICATES, Recipe

# To each side, as a share of the range.
_BUMP = 0.025
_FEWER_PATHS_A_BUMP = 4
# A payoff may be undefined at the very end of a range, such as an average over no time.
_MARGIN = 1e-6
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


def hold_out(
    simulator: Simulator, box: Density, network: Network, recipe: Recipe, seed: int
) -> dict[str, Accuracy]:
    """Each payoff's errors at uniform points, whatever density the training used.

    Greeks are checked as differences of prices on common paths. Pathwise derivatives would share
    the training's smoothing, and under a square-root variance their noise hides any error.
    """
    spans = box.upper - box.lower
    lower, upper = box.lower + _MARGIN * spans, box.upper - _MARGIN * spans
    # The corners come along, unscored, so that bumping a date does not change the number of steps.
    points = np.vstack([lower, upper, box.sample(recipe.holdout_points, seed)])
    paths = recipe.holdout_paths // HOLDOUT_REPLICATES

    def prices(at: np.ndarray, paths: int) -> np.ndarray:
        """[1 + replicates, points, payoffs]: the network's, then the simulated ones."""
        simulated = simulator.replicated(at, HOLDOUT_REPLICATES, paths, (), seed).mean[:, :, 0]
        return np.concatenate([network(at)[None], simulated])[:, 2:]

    greeks = {}
    bump_paths = max(paths // _FEWER_PATHS_A_BUMP, 1)
    for name, bump in zip(box.names, np.diag(_BUMP * spans), strict=True):
        up, down = (np.clip(points + side * bump, lower, upper) for side in (1, -1))
        up[:2] = down[:2] = points[:2]
        widths = (up - down).sum(axis=1, keepdims=True)[2:]
        greeks[name] = _compare((prices(up, bump_paths) - prices(down, bump_paths)) / widths)
    found = zip(simulator.script.payoffs, _compare(prices(points, paths)), strict=True)
    return {
        payoff: replace(price, greeks={name: row[index] for name, row in greeks.items()})
        for index, (payoff, price) in enumerate(found)
    }


def _compare(estimates: np.ndarray) -> list[Accuracy]:
    predicted, replicates = estimates[0], estimates[1:]
    mean = replicates.mean(axis=0)
    figures = [
        np.sqrt(np.square(predicted - mean).mean(axis=0)),
        np.abs(predicted - mean).max(axis=0),
        np.sqrt(replicates.var(axis=0, ddof=1).mean(axis=0) / len(replicates)),
        mean.std(axis=0),
    ]
    return [Accuracy(*row) for row in np.transpose(figures).tolist()]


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
