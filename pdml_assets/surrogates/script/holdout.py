"""The hold-out of a script's surrogate: prices and greeks, at uniform points."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pdml_assets.learning import Density, Network
from pdml_assets.surrogates.holdout import Accuracy, accuracy
from pdml_assets.surrogates.script.labels import Simulator
from pdml_assets.surrogates.script.recipes import HOLDOUT_REPLICATES, Recipe

# To each side, as a share of the range.
_BUMP = 0.025
_FEWER_PATHS_A_BUMP = 4
# A payoff may be undefined at the very end of a range, such as an average over no time.
_MARGIN = 1e-6
# A price error above this share of the prices' own spread is worth a warning.
_POOR_SHARE = 0.02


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
    return [accuracy(each[0], each[1:]) for each in np.moveaxis(estimates, -1, 0)]


def poor_fits(holdout: Mapping[str, Accuracy]) -> list[str]:
    """A note for each payoff whose error is large, and more than the hold-out's noise explains."""
    return [
        f"'{payoff}' is off by {found.rms:.2g} on average, where its price varies by "
        f"{found.spread:.2g}. Narrow the ranges, or use more points and paths."
        for payoff, found in holdout.items()
        if found.rms > max(_POOR_SHARE * found.spread, 2 * found.noise, 1e-12)
    ]


def table(holdout: Mapping[str, Accuracy]) -> str:
    """One row for each price and greek."""
    rows: list[tuple[str, Accuracy]] = []
    for payoff, found in holdout.items():
        rows.append((payoff, found))
        rows += [(f"  d/d {name}", greek) for name, greek in found.greeks.items()]
    width = max(len("payoff"), *(len(name) for name, _ in rows))
    lines = [f"{'payoff':<{width}}  rms error     worst     noise    spread"]
    lines += [
        f"{name:<{width}} {row.rms:>10.2g}{row.worst:>10.2g}{row.noise:>10.2g}{row.spread:>10.3g}"
        for name, row in rows
    ]
    return "\n".join(lines)
