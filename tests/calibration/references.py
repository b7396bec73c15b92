"""Prices that share no code with the product."""

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm, qmc


def decay(kappa, years):
    return (1 - np.exp(-kappa * years)) / kappa


def gaussian_time_values(smile, kappa, vol_at, breaks=()):
    """In Hull-White, one plus the accrued rate is lognormal under the payment's measure."""

    def loading(time):
        started = decay(kappa, max(smile.start_time - time, 0))
        return (vol_at(time) * (decay(kappa, smile.end_time - time) - started)) ** 2

    kinks = [time for time in (*breaks, smile.start_time) if time < smile.expiry_time]
    deviation = np.sqrt(quad(loading, 0, smile.expiry_time, points=kinks or None)[0])
    forward, strikes = 1 + smile.accrual * smile.forward, 1 + smile.accrual * smile.strikes
    side = np.where(strikes < forward, -1, 1)
    d1 = np.log(forward / strikes) / deviation + deviation / 2
    black = forward * norm.cdf(side * d1) - strikes * norm.cdf(side * (d1 - deviation))
    return side * black / smile.accrual


def cheyette_time_values(smile, curve, parameters, seed, steps=256, bits=15, kappa=0.03, theta=0.2):
    """One term caplet by fine Euler steps under its forward measure, with an exact variance.

    `parameters` has the columns of `parameters.csv`.
    """
    rng = np.random.default_rng(seed)
    order = np.arange(steps) + 0.5
    rotation = np.cos(np.pi * np.outer(order, order) / (steps + 0.5)) / np.sqrt(steps / 2 + 0.25)
    shocks = rotation @ norm.ppf(qmc.Sobol(steps, rng=rng, bits=40).random_base2(bits)).T
    x, y, z = np.zeros((3, 2**bits)) + np.array([[0], [0], [1]])
    dt, tenor = smile.expiry_time / steps, smile.tenor_years
    for step, shock in enumerate(shocks):
        time = step * dt
        row = parameters.iloc[np.searchsorted(parameters["end_time"], time + dt / 2)]
        scale = max(row.eta, 1e-4) ** 2 * decay(theta, dt) / 4
        degrees = theta * decay(theta, dt) / scale
        following = scale * rng.noncentral_chisquare(degrees, z * np.exp(-theta * dt) / scale)
        forward = np.log(curve.discount(time + tenor) / curve.discount(time + dt + tenor)) / dt
        benchmark = forward + np.exp(-kappa * tenor) * (x + decay(kappa, tenor) * y)
        vol = np.clip(row.a * benchmark + row.b, -0.1, 0.1) * np.sqrt((z + following) / 2)
        drift = y - kappa * x - decay(kappa, smile.end_time - time) * vol**2
        x, y = x + drift * dt + vol * np.sqrt(dt) * shock, y + (vol**2 - 2 * kappa * y) * dt
        z = following
    start, end = (decay(kappa, t - smile.expiry_time) for t in (smile.start_time, smile.end_time))
    growth = np.exp((end - start) * x + (end**2 - start**2) * y / 2)
    rates = ((1 + smile.accrual * smile.forward) * growth - 1) / smile.accrual
    side = np.where(smile.strikes < smile.forward, -1, 1)[:, None]
    return np.maximum(side * (rates - smile.strikes[:, None]), 0).mean(axis=1)
