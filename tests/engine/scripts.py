"""Scripts and closed forms that several test files use."""

import re
from pathlib import Path

import numpy as np
from scipy.special import ndtr

DOCS = Path(__file__).resolve().parents[2] / "docs"

# Exact at any step size.
LOGNORMAL = """
d_x = (rate - 0.5*vol**2)*d_t + vol*d_W
stock = exp(x)
init: x = log(spot)
"""
DISCOUNTED = " discountby exp(-rate*t)\n"
CALL = LOGNORMAL + "T: call pays positivepart(stock - strike)" + DISCOUNTED
MARKET = {"spot": 100.0, "vol": 0.2, "rate": 0.03, "strike": 105.0, "T": 1.5}


def documented(page, language):
    """The code blocks of a page of the manual."""
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def heston_model():
    """The manual's quadratic-exponential scheme, without its payoff."""
    (text,) = (block for block in documented("language.md", "sde") if "quadratic" in block)
    return text[: text.index("T: ")]


def black_scholes(spot, vol, rate, strike, T, digital=False):
    deviation = vol * np.sqrt(T)
    low = (np.log(spot / strike) + rate * T) / deviation - deviation / 2
    cash = np.exp(-rate * T) * ndtr(low)
    return cash if digital else spot * ndtr(low + deviation) - strike * cash


def slope(function, values, name, bump=1e-5):
    """A central difference."""
    up, down = (function(**{**values, name: values[name] + side * bump}) for side in (1, -1))
    return (up - down) / (2 * bump)


def assert_price(result, expected, bias=0.0):
    assert abs(result.price - expected) <= 4 * result.stderr + bias + 1e-12
    assert result.stderr <= 0.01 * abs(expected)


def assert_greek(result, name, expected, bias=0.0):
    stderr = result.greek_stderrs[name]
    assert abs(result.greeks[name] - expected) <= 4 * stderr + (bias + 1e-8) * abs(expected), name
    assert stderr <= 0.05 * abs(expected), name
