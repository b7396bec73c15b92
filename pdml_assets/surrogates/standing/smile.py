"""The network's outputs: a smile in terms that hardly depend on the level of vol.

Strikes are measured in the rate's Gaussian standard deviation, and the smile is the implied
deviation over that one, at fixed nodes.
"""

from functools import cache

import numpy as np

from pdml_assets.market import bachelier_price, bachelier_vega, implied_normal_vol

# Dense at the money, where a volatile variance gives the smile a sharp tip.
NODES = 4.0 * np.sinh(2.0 * np.linspace(-1, 1, 19)) / np.sinh(2.0)
# Added to each price, in deviations, so that a strike beyond the model's reach has an implied vol.
PRICE_FLOOR = 3e-4
# Far nodes are noisy and seldom quoted, so they count for less in training.
NODE_WEIGHTS = 1 / (1 + (NODES / 2.6) ** 6)


def to_labels(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels of time values at the nodes, given in deviations, and their derivatives in those."""
    ratios = implied_normal_vol(np.maximum(prices, 0) + PRICE_FLOOR, 0.0, np.abs(NODES), 1.0)
    return ratios * NODE_WEIGHTS, NODE_WEIGHTS / bachelier_vega(0.0, NODES, ratios, 1.0)


def to_prices(strikes: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Time values in deviations: the inverse of `to_labels`, at any strikes."""
    return bachelier_price(0.0, np.abs(strikes), ratios, 1.0) - PRICE_FLOOR


def node_weights(strikes: np.ndarray, *, slope: bool = False) -> np.ndarray:
    """[..., strike, node]: what turns labels into the smile, or its slope, at other strikes.

    The smile is a natural cubic spline, and flat beyond the nodes.
    """
    inside = np.clip(strikes, NODES[0], NODES[-1]).ravel()
    piece = np.searchsorted(NODES[1:-1], inside)
    run, powers = inside - NODES[piece], np.zeros((len(inside), len(NODES) - 1, 4))
    one = (inside == strikes.ravel()) * 1.0 if slope else np.ones_like(run)
    terms = (
        (0 * one, one, 2 * run * one, 3 * run**2 * one)
        if slope
        else (one, run, run**2, run**2 * run)
    )
    powers[np.arange(len(run)), piece] = np.stack(terms, axis=-1)
    return (powers.reshape(len(run), -1) @ _spline()).reshape(*strikes.shape, -1)


@cache
def _spline() -> np.ndarray:
    """[piece and power, node]. Importing SciPy's spline would take longer than a day's fit."""
    gaps, values = np.diff(NODES)[:, None], np.diag(1 / NODE_WEIGHTS)
    secants, inner = np.diff(values, axis=0) / gaps, gaps[1:-1, 0]
    system = np.diag(2 * (gaps[1:] + gaps[:-1])[:, 0]) + np.diag(inner, 1) + np.diag(inner, -1)
    bends = np.pad(np.linalg.solve(system, 3 * np.diff(secants, axis=0)), ((1, 1), (0, 0)))
    slopes = secants - gaps * (2 * bends[:-1] + bends[1:]) / 3
    powers = [values[:-1], slopes, bends[:-1], np.diff(bends, axis=0) / (3 * gaps)]
    return np.stack(powers, axis=1).reshape(-1, len(NODES))
