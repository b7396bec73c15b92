"""Normal-model option prices for unit accrual, undiscounted. All functions broadcast.

With s = vol sqrt(T) and z = |F - K| / s, an option is worth its intrinsic value plus the time
value s phi(z) (1 - z R(z)), where R is Mills' ratio. Its logarithm stays finite in any wing.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, log_ndtr

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_ASYMPTOTIC_DEVIATIONS = 300.0  # beyond this, 1 - z R(z) cancels and its series is exact
_NEWTON_STEPS = 8  # a fixed count keeps each result independent of its neighbours


def bachelier_price(
    forward: ArrayLike,
    strike: ArrayLike,
    vol: ArrayLike,
    expiry_time: ArrayLike,
    call: ArrayLike = True,
) -> np.ndarray:
    """The price of a call or put at a normal vol given as a decimal."""
    deviation = np.multiply(vol, np.sqrt(expiry_time))
    with np.errstate(all="ignore"):
        log_value, _ = log_time_value(np.abs(np.subtract(forward, strike)), deviation)
    time_value = np.where(deviation == 0, 0.0, np.exp(log_value))
    return _intrinsic(forward, strike, call) + time_value


def bachelier_vega(
    forward: ArrayLike, strike: ArrayLike, vol: ArrayLike, expiry_time: ArrayLike
) -> np.ndarray:
    """The derivative of a call's or put's price in its normal vol."""
    root_time = np.sqrt(expiry_time)
    distance = np.subtract(forward, strike)
    with np.errstate(all="ignore"):
        z = np.where(distance == 0, 0.0, distance / np.multiply(vol, root_time))
        return root_time * np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI)


def implied_normal_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    expiry_time: ArrayLike,
    call: ArrayLike = True,
) -> np.ndarray:
    """The normal vol of a price: zero at the intrinsic value of an option in the money.

    NaN where there is none: below the intrinsic value, at a price of zero, or after expiry.
    """
    time_value = np.subtract(price, _intrinsic(forward, strike, call))
    with np.errstate(all="ignore"):
        deviation = implied_deviation(np.log(time_value), np.abs(np.subtract(forward, strike)))
        deviation = np.where((time_value == 0) & np.greater(price, 0), 0.0, deviation)
        return np.where(np.greater(expiry_time, 0), deviation / np.sqrt(expiry_time), np.nan)[()]


def log_time_value(distance: np.ndarray, deviation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log of the time value at |F - K| and vol sqrt(T), and its derivative in log vol."""
    z = distance / deviation
    tail = 1 - z * np.sqrt(np.pi / 2) * erfcx(z / np.sqrt(2))
    far = z > _ASYMPTOTIC_DEVIATIONS
    if np.any(far):
        inverse = 1 / np.maximum(z, _ASYMPTOTIC_DEVIATIONS) ** 2
        tail = np.where(far, inverse * (1 - 3 * inverse * (1 - 5 * inverse)), tail)
    return np.log(deviation * tail) - 0.5 * z * z - _LOG_ROOT_TWO_PI, 1 / tail


def implied_deviation(log_value: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Invert `log_time_value` by Newton's method, which rises to the root of a concave function."""
    with np.errstate(divide="ignore"):
        wing = distance / np.sqrt(2 * np.maximum(np.log(distance) - log_value, 0.5))
    deviation = np.maximum(np.exp(log_value + _LOG_ROOT_TWO_PI), wing)
    for _ in range(_NEWTON_STEPS):
        value, elasticity = log_time_value(distance, deviation)
        deviation = deviation * np.exp((log_value - value) / elasticity)
    return deviation


def log_black_time_value(
    forward: np.ndarray, strike: np.ndarray, deviation: np.ndarray
) -> np.ndarray:
    """The log of the lognormal time value. The forward and the strike include any shift."""
    low, high = np.log(np.minimum(forward, strike)), np.log(np.maximum(forward, strike))
    d1 = (low - high) / deviation + deviation / 2
    received, paid = low + log_ndtr(d1), high + log_ndtr(d1 - deviation)
    return received + np.log(-np.expm1(paid - received))


def normal_from_lognormal(
    forward: np.ndarray, strike: np.ndarray, vol: np.ndarray, expiry_time: ArrayLike
) -> np.ndarray:
    """The normal vol of the same price. The forward and the strike include any shift."""
    root_time = np.sqrt(expiry_time)
    log_value = log_black_time_value(forward, strike, vol * root_time)
    return implied_deviation(log_value, np.abs(forward - strike)) / root_time


def _intrinsic(forward: ArrayLike, strike: ArrayLike, call: ArrayLike) -> np.ndarray:
    return np.maximum(np.where(call, 1.0, -1.0) * np.subtract(forward, strike), 0.0)
