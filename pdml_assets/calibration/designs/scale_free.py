"""One maturity's smile in terms that hardly depend on the day's curve, dates or level of vol.

Strikes are measured in the rate's Gaussian standard deviation, and the smile is the implied
deviation over that one, at fixed nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.market import bachelier_price, bachelier_vega, implied_normal_vol
from pdml_assets.models import Model
from pdml_assets.rates.timeline import Interval

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

NOMINAL_TENOR = 0.25
# Dense at the money, where a volatile variance gives the smile a sharp tip.
NODES = 4.0 * np.sinh(2.0 * np.linspace(-1, 1, 31)) / np.sinh(2.0)
# Added to each price, in deviations, so that a strike beyond the model's reach has an implied vol.
PRICE_FLOOR = 3e-4
# Far nodes are noisy and seldom quoted, so they count for less in training.
NODE_WEIGHTS = 1 / (1 + (NODES / 2.8) ** 6)
# The step in a parameter with which `describe` is differenced.
BUMP = 1e-7


@dataclass(frozen=True)
class Exposure:
    """How one caplet feels each interval up to its own. Arrays are [day, interval].

    `years` is the variance that it takes at a unit volatility. `offsets` and `spreads` are the mean
    and variance, with those weights, of the benchmark forward less the interval's own mean.
    """

    years: np.ndarray
    offsets: np.ndarray
    spreads: np.ndarray
    forwards: np.ndarray
    ends: np.ndarray
    gains: np.ndarray
    tenors: np.ndarray

    @classmethod
    def of(cls, days: Sequence[Sequence[Interval]]) -> "Exposure":
        """Each day's intervals end with the caplet's own."""
        return cls(*np.array([_exposure(intervals) for intervals in days]).swapaxes(0, 1))

    def __getitem__(self, rows: np.ndarray) -> "Exposure":
        return Exposure(*(getattr(self, each.name)[rows] for each in fields(self)))


def _exposure(intervals: Sequence[Interval]) -> np.ndarray:
    (caplet,) = intervals[-1].underlyings
    rows = []
    for interval in intervals:
        weights, forward = caplet.exposure(interval.times), interval.inputs["interval_forward"]
        years = weights.sum()
        offset = weights @ interval.benchmark / years - forward
        spread = weights @ (interval.benchmark - forward - offset) ** 2 / years
        tenor = interval.inputs["tenor"]
        rows.append((years, offset, spread, forward, interval.end, caplet.gain, tenor))
    return np.transpose(rows)


def describe(
    model: Model, shapes: Sequence[int], tables: np.ndarray, exposure: Exposure
) -> tuple[np.ndarray, np.ndarray]:
    """A network's inputs [..., day, input] and the rate's deviation [..., day].

    `tables` are [..., day, interval, parameter], and `shapes` the columns of the fitted parameters
    other than the level. The inputs start with the mean level, then each interval's over that.
    """
    tables = tables[..., : exposure.years.shape[1], :]
    values = dict(zip(model.names, np.moveaxis(tables, -1, 0), strict=True))
    starts = np.concatenate([0 * exposure.ends[:, :1], exposure.ends[:, :-1]], axis=1)
    slope = model.slope_at(
        values
        | {"interval_forward": exposure.forwards, "interval_end": exposure.ends}
        | {"interval_start": starts, "tenor": exposure.tenors}
    )
    # A sloping curve moves the local volatility within an interval; its mean square stands in.
    squares = (
        values[str(model.level)] + slope * exposure.offsets
    ) ** 2 + slope**2 * exposure.spreads
    variances = squares * exposure.years
    variance, years = variances.sum(-1, keepdims=True), exposure.years.sum(-1, keepdims=True)
    level = np.sqrt(variance / years)
    ratios = np.sqrt(squares) / level
    # Skew builds on the variance so far, and curvature on the variance still to come. Means with
    # those weights nearly settle the smile, which leaves the network little to learn.
    so_far = (np.cumsum(variances, -1) - variances / 2) / variance
    shares = exposure.years / years
    shape = tables[..., shapes]
    skews = np.einsum("...i,...ij->...j", ratios * shares * so_far, shape)
    curvatures = np.sqrt(np.einsum("...i,...ij->...j", shares * (1 - so_far) ** 2, shape**2) + 1e-4)
    features = [level, ratios, shape.reshape(*shape.shape[:-2], -1), skews, curvatures]
    # Mean reversion damps a rate over a longer period, which networks of one tenor cannot know.
    damping = np.exp(-values.get("kappa", 0.0) * (exposure.tenors - NOMINAL_TENOR) / 2)
    deviation = (exposure.gains * damping)[..., -1] * np.sqrt(variance[..., 0])
    return np.concatenate(features, -1), deviation


def to_labels(prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels of time values at the nodes, given in deviations, and their derivatives in those."""
    ratios = implied_normal_vol(np.maximum(prices, 0) + PRICE_FLOOR, 0.0, np.abs(NODES), 1.0)
    return ratios * NODE_WEIGHTS, NODE_WEIGHTS / bachelier_vega(0.0, NODES, ratios, 1.0)


def node_weights(strikes: np.ndarray, derivative: int = 0) -> np.ndarray:
    """[..., strike, node]: what turns labels into the smile, or its slope, at other strikes."""
    weights = _spline()(np.clip(strikes, NODES[0], NODES[-1]), derivative)
    return weights * (np.abs(strikes) <= NODES[-1])[..., None] if derivative else weights


def to_prices(strikes: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Time values in deviations: the inverse of `to_labels`, at any strikes."""
    return bachelier_price(0.0, np.abs(strikes), ratios, 1.0) - PRICE_FLOOR


@cache
def _spline() -> "CubicSpline":
    from scipy.interpolate import CubicSpline

    return CubicSpline(NODES, np.diag(1 / NODE_WEIGHTS), bc_type="natural")
