"""The paper's model parameters on a flat curve: a caplet script, and a market made by the model."""

from dataclasses import replace
from functools import cache

import numpy as np

from pdml_assets.calibration import Problem, SimulatedPricer
from pdml_assets.market import implied_normal_vol
from pdml_assets.models import load_model
from pdml_assets.rates import (
    Purpose,
    Target,
    build_intervals,
    caplet_underlying,
)
from pdml_assets.script import System, parse_script
from pdml_assets.settings import maturity_months

SHORT_RATE, TENOR_YEARS, STEPS_PER_YEAR = 0.025, 0.25, 12
FORWARD = float(np.expm1(SHORT_RATE * TENOR_YEARS) / TENOR_YEARS)
PAPER_VALUES = {"a": -0.15873, "b": 0.00788, "eta": 0.54224, "kappa": 0.03, "theta": 0.2}
MODEL = "cheyette_sv"
# The paper's ranges of a, joined. It gives none for eta.
PAPER_RANGES = {"a": (-0.18, 0.1), "eta": (0.1, 1.0)}
STRIKE_DEVIATIONS = np.linspace(-2, 2, 11)
# The market's level of vol rises, so that each step of a bootstrap has something new to find.
LEVEL_GROWTH_A_YEAR = 0.15

# Euler steps under the forward measure of the payment date, as in the paper.
DYNAMICS = f"""
G(u) = (1 - exp(-kappa*u))/kappa
benchmark = {SHORT_RATE} + exp(-kappa*{TENOR_YEARS})*(x + G({TENOR_YEARS})*y)
vol = sqrt(positivepart(z))*(a*benchmark + b)
d_x = (y - kappa*x - G({1 + TENOR_YEARS} - t)*vol*vol)*d_t + vol*d_W
d_y = (vol*vol - 2*kappa*y)*d_t
d_z = theta*(1 - positivepart(z))*d_t + eta*sqrt(positivepart(z))*d_Z
init: x = 0
init: y = 0
init: z = 1
growth = exp({SHORT_RATE * TENOR_YEARS} + G({TENOR_YEARS})*(x + 0.5*G({TENOR_YEARS})*y))
"""


@cache
def caplet_script(offsets: tuple[float, ...] = (0.0,)) -> System:
    """One-year caplets, undiscounted, struck at `strike` plus each offset."""
    payoffs = (
        f"1: caplet{number} pays positivepart(growth - 1 - {TENOR_YEARS}*(strike + {offset})) "
        "nodiscount\n"
        for number, offset in enumerate(offsets)
    )
    return parse_script(DYNAMICS + "".join(payoffs))


def model_vols(maturities: tuple[str, ...], paths: int) -> np.ndarray:
    """The normal vols [maturity, strike] of the shipped model at the market's parameters."""
    problem = market_problem(maturities, np.ones((len(maturities), len(STRIKE_DEVIATIONS))))
    table = problem.space.values.copy()
    for name in ("a", "eta"):
        table[:, problem.model.names.index(name)] = PAPER_VALUES[name]
    table[:, problem.model.names.index("level")] = [_level(each) for each in maturities]
    values = SimulatedPricer(problem, Purpose.PRICING, paths)(problem.space.vector(table)[None])[0]
    distances, times = np.abs(problem.by_quote("moneyness")), problem.by_quote("expiry_time")
    return implied_normal_vol(values, 0.0, distances, times).reshape(len(maturities), -1)


def market_problem(maturities: tuple[str, ...], vols: np.ndarray) -> Problem:
    """The calibration to caplets with these normal vols [maturity, strike]."""
    targets = [_target(maturity, row) for maturity, row in zip(maturities, vols, strict=True)]
    intervals = build_intervals(
        {each.maturity: [each.underlying] for each in targets},
        TENOR_YEARS,
        lambda start, end: np.full_like(start, SHORT_RATE),
        STEPS_PER_YEAR,
    )
    return Problem(load_model(MODEL), intervals, tuple((each,) for each in targets))


def within_paper_ranges(problem: Problem) -> Problem:
    """The model's own usual ranges suit any market, and would ask more of a network."""
    parameters = tuple(
        replace(each, usual=PAPER_RANGES.get(each.name, each.usual))
        for each in problem.model.parameters
    )
    return replace(problem, model=replace(problem.model, parameters=parameters))


def _level(maturity: str) -> float:
    first = PAPER_VALUES["a"] * SHORT_RATE + PAPER_VALUES["b"]
    return first * (1 + LEVEL_GROWTH_A_YEAR * (maturity_months(maturity) / 12 - 1))


def _target(maturity: str, vols: np.ndarray) -> Target:
    years = maturity_months(maturity) / 12
    return Target(
        maturity=maturity,
        instrument="caplet",
        underlying=caplet_underlying(
            "term", years, years, years + TENOR_YEARS, TENOR_YEARS, FORWARD
        ),
        period_length=TENOR_YEARS,
        accrual=TENOR_YEARS,
        forward=FORWARD,
        atm_vol=float(vols[len(vols) // 2]),
        strikes=FORWARD + STRIKE_DEVIATIONS * _level("1Y") * np.sqrt(years),
        vols=vols,
    )
