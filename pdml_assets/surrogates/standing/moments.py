"""The network's inputs: a few moments of the parameters' term structures, as one option feels them.

With the local volatility frozen at its level the model is Gaussian. Interval i then adds

    v_i = level_i^2 * integral of exp(-2 kappa (T - t)) dt

to the variance of the state at the expiry T, and s is the share of that variance so far. A smile
hardly depends on single intervals, only on averages against the first Legendre polynomials in s:
of the skew, of its square, of time itself, and of each of the declaration's `shapes`. So the number
of inputs does not grow with the intervals.

With several factors, the state is the mixture of theirs that moves the option's rate. The skew is
then that of its Markovian projection, and what the projection leaves out is averaged as well.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from pdml_assets.models.model import INTERVAL_INPUTS, Model
from pdml_assets.rates import Interval, Underlying, times_of
from pdml_assets.surrogates.standing.factors import Factors, decayed

# The step in a parameter with which `describe` is differenced.
BUMP = 1e-7
# Where `describe` puts the inputs that say whether the network has seen the like.
LOG_EXPIRY, LOG_LEVEL, BOND_VOLS, SKEW = 0, 1, slice(3, 5), 7
# Opposite factors may cancel, to within rounding.
_LEAST_PACE = 1e-14


@dataclass(frozen=True)
class Exposure:
    """How each underlying feels each interval, as [day, underlying, interval], and its bonds.

    `years` is the variance that it takes at a unit volatility, which arrives on average `lags`
    before its rate is set. With those weights, `offsets` and `spreads` are the mean and variance of
    the benchmark forward less the interval's own. `inputs` are the intervals', along a last axis.
    """

    years: np.ndarray
    lags: np.ndarray
    offsets: np.ndarray
    spreads: np.ndarray
    inputs: np.ndarray
    accruing: np.ndarray
    bond_years: np.ndarray
    floating: np.ndarray
    annuity: np.ndarray

    @classmethod
    def of(cls, days: Sequence[Sequence[Interval]]) -> "Exposure":
        """The days have the same dates, and differ in their curves."""
        intervals = days[0]
        underlyings = [[each for i in day for each in i.underlyings] for day in days]
        times, firsts = times_of(intervals), np.cumsum([0, *(i.steps for i in intervals[:-1])])
        weights = np.array([each.exposure(times) for each in underlyings[0]])
        years = np.add.reduceat(weights, firsts, axis=1)

        def mean(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(weights * values, firsts, axis=-1) / np.maximum(years, 1e-300)

        fixings = np.array([[_fixing_time(each)] for each in underlyings[0]])
        expiries = np.array([[each.expiry_time] for each in underlyings[0]])
        gaps = np.array(
            [
                np.concatenate([i.benchmark - i.inputs["interval_forward"] for i in day])
                for day in days
            ]
        )[:, None]
        offsets = mean(gaps)
        bonds = np.zeros(
            (3, len(days), len(years), max(len(u.offsets) for u in underlyings[0]) + 1)
        )
        for day, row in enumerate(underlyings):
            for place, underlying in enumerate(row):
                legs = _bonds(underlying)
                bonds[:, day, place, : len(legs[0])] = legs
        inputs = [[[[i.inputs[name] for name in INTERVAL_INPUTS] for i in day]] for day in days]
        return cls(
            years[None],
            mean(fixings - (times[1:] + times[:-1]) / 2)[None],
            offsets,
            np.maximum(mean(gaps**2) - offsets**2, 0),
            np.array(inputs),
            (1 - fixings / expiries)[None],
            bonds[0, :1],
            *bonds[1:],
        )

    def __getitem__(self, days: np.ndarray) -> "Exposure":
        arrays = (getattr(self, each.name) for each in fields(self))
        return Exposure(*(each if len(each) == 1 else each[days] for each in arrays))


def _fixing_time(underlying: Underlying) -> float:
    return underlying.expiry_time if underlying.accrual_start is None else underlying.accrual_start


def _bonds(underlying: Underlying) -> tuple[np.ndarray, ...]:
    """Until it starts to accrue, an overnight rate is the term rate of its period."""
    if underlying.accrual_start is None:
        return underlying.offsets, underlying.floating, underlying.annuity
    period = np.array([0.0, underlying.expiry_time - underlying.accrual_start])
    return period, underlying.floating * [1, -1], np.array([0.0, 1.0])


def describe(model: Model, tables: np.ndarray, exposure: Exposure) -> tuple[np.ndarray, np.ndarray]:
    """The network's inputs [..., day, underlying, input], and each rate's Gaussian deviation.

    `tables` are [..., day, interval, parameter].
    """
    values = dict(zip(model.names, np.moveaxis(tables, -1, 0)[..., None, :], strict=True))
    values |= dict(zip(INTERVAL_INPUTS, np.moveaxis(exposure.inputs, -1, 0), strict=True))
    values = model.derive(values, model.described)
    factors, years = Factors.of(model, values), exposure.years
    kappas, slopes = factors.kappas, factors.slopes
    bond_vols = decayed(kappas, exposure.bond_years)
    gains = -(exposure.floating * bond_vols).sum(-1, keepdims=True)
    gain = gains.max(0)
    # A sloping curve moves the local volatility within an interval; its mean square stands in.
    local = factors.levels + slopes * exposure.offsets
    products = local[:, None] * local + slopes[:, None] * slopes * exposure.spreads
    decays = _mean_decay(kappas[:, None] + kappas, exposure) * (gains[:, None] * gains / gain**2)
    paces = factors.covariances(products) * decays
    pieces, pace = paces * years, np.maximum(paces.sum((0, 1)), _LEAST_PACE)
    variances = pace * years
    variance, expiry = variances.sum(-1, keepdims=True), years.sum(-1, keepdims=True)
    deviation, shares = np.sqrt(variance), variances / variance
    # Each state's share of the rate's variance, and its move when the rate moves by a deviation.
    parts = pieces.sum(1).sum(-1, keepdims=True) / variance
    moves = parts * deviation * gain / gains

    annuity = (exposure.annuity * bond_vols).sum(-1, keepdims=True)
    slope, left_out = slopes[0] * factors.reach[0, 0], list[np.ndarray]()
    if len(slopes) > 1:
        slope, left_out = factors.projected(
            local,
            np.sqrt(np.einsum("ii...->i...", decays)),
            np.cumsum(pieces, axis=-1) - pieces / 2,
            annuity + decayed(kappas, exposure.lags) * (1 - kappas * annuity),
        )
    values |= {"expiry": expiry, "deviation": deviation, "pace": pace * (expiry / variance)}
    time_shares = years / expiry
    measures = np.stack(
        np.broadcast_arrays(
            slope * np.sqrt(pace) * (years / deviation),
            slope**2 * years,
            time_shares,
            *(model.evaluate(shape, values) * time_shares for shape in model.shapes),
            *(each * (years / variance) for each in left_out),
        ),
        axis=-2,
    )
    moments = measures @ _legendre(shares)
    moments /= np.sqrt(1 + np.abs(moments[..., :1]))

    bond_moves = (moves * bond_vols).sum(0)
    sizes = np.broadcast_arrays(
        np.log(expiry),
        np.log(variance / expiry) / 2,
        np.arcsinh((parts * kappas).sum(0) * expiry),
        (moves * decayed(kappas, expiry)).sum(0),
        (moves * annuity).sum(0),
        -(exposure.floating * bond_moves**2).sum(-1, keepdims=True) / (gain * deviation),
        exposure.accruing,
        *np.arcsinh(parts[1:]),
    )
    moments = moments.reshape(*moments.shape[:-2], -1)
    inputs = np.concatenate([*sizes[:SKEW], moments, *sizes[SKEW:]], axis=-1)
    return inputs, (gain * deviation)[..., 0]


def _mean_decay(kappa: np.ndarray, exposure: Exposure) -> np.ndarray:
    """The mean of exp(-kappa (T - t)) over each interval."""
    half = np.maximum(np.abs(kappa * exposure.years / 2), 1e-9)
    return np.exp(-kappa * exposure.lags) * (np.sinh(half) / half)


def _legendre(shares: np.ndarray) -> np.ndarray:
    """[..., interval, degree]: each polynomial's mean over an interval's stretch of s."""
    middle = 2 * np.cumsum(shares, axis=-1) - shares - 1
    square, width = middle * middle, shares * shares
    second, third = 1.5 * square + 0.5 * width - 0.5, middle * (2.5 * (square + width) - 1.5)
    return np.stack([np.ones_like(middle), middle, second, third], axis=-1)
