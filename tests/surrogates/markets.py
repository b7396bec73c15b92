"""Prices that owe nothing to the product: Black-Scholes formulas and QuantLib's Heston engine."""

from pathlib import Path

import numpy as np
import QuantLib as ql
from scipy.stats import norm

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
RATE = 0.03
# For tests that are not about accuracy.
TINY = {"points": 32, "paths": 64, "steps": 10, "holdout_points": 8, "holdout_paths": 64}


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def black_scholes(spot, vol, maturity, strike=100.0):
    """For the call and the digital, the price and its derivative in three inputs."""
    root, discount = np.sqrt(maturity), np.exp(-RATE * maturity)
    upper = (np.log(spot / strike) + RATE * maturity) / (vol * root) + 0.5 * vol * root
    lower = upper - vol * root
    digital, density = discount * norm.cdf(lower), discount * norm.pdf(lower)
    return {
        "call": {
            "price": spot * norm.cdf(upper) - strike * digital,
            "spot": norm.cdf(upper),
            "vol": strike * density * root,
            "maturity": strike * (density * vol / (2 * root) + RATE * digital),
        },
        "digital": {
            "price": digital,
            "spot": density / (spot * vol * root),
            "vol": -density * upper / vol,
            "maturity": density * (RATE / (vol * root) - upper / (2 * maturity)) - RATE * digital,
        },
    }


def heston_calls(strikes, v0, kappa, theta, xi, rho):
    """One-year calls on a spot of 100."""
    today = ql.Settings.instance().evaluationDate
    curves = [ql.FlatForward(today, level, ql.Actual365Fixed()) for level in (RATE, 0.0)]
    handles = [*map(ql.YieldTermStructureHandle, curves), ql.QuoteHandle(ql.SimpleQuote(100))]
    model = ql.HestonModel(ql.HestonProcess(*handles, v0, kappa, theta, xi, rho))
    prices = []
    for strike in strikes:
        call = ql.PlainVanillaPayoff(ql.Option.Call, float(strike))
        option = ql.EuropeanOption(call, ql.EuropeanExercise(today + 365))
        option.setPricingEngine(ql.AnalyticHestonEngine(model))
        prices.append(option.NPV())
    return np.array(prices)
