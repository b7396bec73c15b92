"""The paper's two errors, and its choice among the seeds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.calibration.pricers import Pricer, SimulatedPricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.rates import Purpose

ENSEMBLE, ENSEMBLE_SIZE = "ensemble", 3


@dataclass(frozen=True, eq=False)
class Candidate:
    """The optimum of some seeds' networks, with their `own` and the `simulated` time values there.

    A direct fit has no seeds, and NaN for its own values.
    """

    name: str
    seeds: tuple[int, ...]
    vector: np.ndarray
    own: np.ndarray
    simulated: np.ndarray


def judged(
    problem: Problem,
    teams: Mapping[str, tuple[int, ...]],
    pricers: Sequence[Pricer],
    vectors: np.ndarray,
    paths: int,
) -> list[Candidate]:
    """Each team's optimum, priced on paths that are kept for the selection."""
    distinct, places = np.unique(vectors, axis=0, return_inverse=True)
    simulated = SimulatedPricer(problem, Purpose.SELECTION, paths)(distinct)[places.ravel()]
    rows = zip(teams.items(), pricers, vectors, simulated, strict=True)
    return [
        Candidate(name, seeds, vector, pricer(vector[None])[0], values)
        for (name, seeds), pricer, vector, values in rows
    ]


def two_errors(problem: Problem, candidate: Candidate) -> np.ndarray:
    """[maturity, error], as sums over a maturity's quotes of squared undiscounted prices:

    pdml_fit_error = sum (surrogate - Monte Carlo)^2
    model_error    = sum (Monte Carlo - market)^2
    """
    gaps = [
        candidate.own - candidate.simulated,
        candidate.simulated - problem.by_quote("time_values"),
    ]
    squares = np.square(gaps * problem.by_quote("accrual"))
    return np.array([squares[:, quotes].sum(axis=1) for quotes in problem.quotes_by_maturity])


def ranked(problem: Problem, candidates: Sequence[Candidate]) -> list[Candidate]:
    """The best seed has the least of max(pdml_fit_error, model_error), summed over maturities.

    Seeds that share a corrected optimum often tie, and then the closer network wins.
    """

    def score(candidate: Candidate) -> list[float]:
        errors = two_errors(problem, candidate)
        totals = [errors.max(axis=1).sum(), errors[:, 0].sum()]
        return np.nan_to_num(totals, nan=np.inf).tolist()

    return sorted(candidates, key=score)
