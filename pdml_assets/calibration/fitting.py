"""A problem's parameters: search on a quick pricer, correct by Monte Carlo, choose a seed.

The quick pricer is a surrogate, or in a direct fit Monte Carlo on a few paths.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from pdml_assets.calibration.correction import Anchor, find_anchor
from pdml_assets.calibration.objective import Objective
from pdml_assets.calibration.pricers import Pricer, SimulatedPricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.calibration.results import MaturityFit
from pdml_assets.calibration.search import best_end, global_search, search
from pdml_assets.calibration.selection import (
    ENSEMBLE,
    ENSEMBLE_SIZE,
    Candidate,
    judged,
    ranked,
    two_errors,
)
from pdml_assets.calibration.space import HELD
from pdml_assets.errors import GateError
from pdml_assets.learning import one_blas_thread
from pdml_assets.rates import Purpose
from pdml_assets.settings import CalibrationSettings

DIRECT = "none"
_ICDE_PATHS, _SEARCH_PATHS, _NOISE_BP = 256, 2048, 1.5
# The passes start within this. At a correlation of one, the paths' noise has an infinite slope,
# which can make a false minimum.
_CORRELATION = 0.9
# Sound surrogates need two corrections. With fewer than this allowed, unrest proves nothing.
_ADRIFT_PASSES = 6
# Smaller moves than this only follow the noise of the paths.
_ADRIFT_BP = 0.3


class Surrogates(Protocol):
    """Networks trained under several `seeds`."""

    @property
    def seeds(self) -> tuple[int, ...]: ...

    def box(self, problem: Problem) -> np.ndarray:
        """[lower and upper, slot] within which they may be asked about the problem."""

    def pricer(self, problem: Problem, seeds: Sequence[int]) -> Pricer:
        """The mean of these seeds' networks."""

    def doubt(
        self, problem: Problem, vector: np.ndarray, misses_bp: np.ndarray, *, is_adrift: bool
    ) -> str | None:
        """Why they cannot be trusted at this optimum, given how far they are from Monte Carlo."""


@one_blas_thread()
def fit_parameters(
    problem: Problem,
    settings: CalibrationSettings,
    surrogates: Surrogates | None = None,
    previous: np.ndarray | None = None,
) -> tuple[MaturityFit, ...]:
    """Fit the problem's open maturities. Any pull is towards the vector `previous`.

    Without surrogates, or where they cannot be trusted, the fit is direct.
    """
    found = surrogates and _on_surrogates(problem, settings, surrogates, previous)
    if isinstance(found, tuple):
        return found
    fits = _direct(problem, settings, previous)
    if not found:
        return fits
    note = f"{problem.scope} was fitted directly, being outside the surrogates' domain: {found}."
    return tuple(replace(fit, notes=(note, *fit.notes)) for fit in fits)


def direct_optimum(
    problem: Problem,
    settings: CalibrationSettings,
    previous: np.ndarray | None,
    paths: int,
    purpose: Purpose = Purpose.FIT,
) -> Anchor:
    """Least squares on Monte Carlo prices alone, with ever more paths."""
    objective_at, box = partial(Objective.of, problem, settings, previous), problem.space.bounds
    # The noise of so few paths needs the stronger penalty of a larger miss.
    objective = objective_at(_NOISE_BP)
    start = global_search(
        problem, objective, SimulatedPricer(problem.rough, purpose, _ICDE_PATHS), box, 0
    )
    pricer = SimulatedPricer(problem.rough, purpose, _SEARCH_PATHS)
    ends = objective.minimise(pricer, start[1:], box, tolerance=0.01, iterations=10)
    limit = np.where(np.isin(problem.space.names, problem.model.correlations), _CORRELATION, np.inf)
    ends = np.clip(np.clip(ends, -limit, limit), *box)
    correct = partial(
        find_anchor, paths=paths, passes=max(settings.corrections, 2), purpose=purpose
    )
    # So few paths cannot tell which valley is the deeper.
    anchors = [
        correct(problem, objective_at, None, end, box, miss_bp=objective.miss_bp(values))
        for end, values in zip(ends, pricer(ends), strict=True)
    ]
    costs = np.array([objective.miss_bp(each.time_values) ** 2 for each in anchors])
    anchor = anchors[best_end(problem, np.where([a.is_finite for a in anchors], costs, np.inf))]
    if not anchor.is_finite:
        cause = "the model's paths overflow for parameters in their usual ranges"
        remedy = "Cap the script's volatility, or narrow `usual` in its declaration."
        raise GateError(f"fit {problem.scope}", cause, remedy)
    return anchor


def _direct(
    problem: Problem, settings: CalibrationSettings, previous: np.ndarray | None
) -> tuple[MaturityFit, ...]:
    anchor = direct_optimum(problem, settings, previous, settings.paths.fit)
    judge = SimulatedPricer(problem, Purpose.SELECTION, settings.paths.selection)
    simulated = judge(anchor.optimum[None])[0]
    only = Candidate(DIRECT, (), anchor.optimum, simulated * np.nan, simulated)
    return _results(
        problem, anchor.objective, [only], only, anchor.slopes, _unrest(problem, anchor)
    )


def _on_surrogates(
    problem: Problem,
    settings: CalibrationSettings,
    surrogates: Surrogates,
    previous: np.ndarray | None,
) -> tuple[MaturityFit, ...] | str:
    """The fits, or why the surrogates cannot give them."""
    box, seeds, vegas_bp = surrogates.box(problem), surrogates.seeds, problem.by_quote("vegas_bp")
    first = surrogates.pricer(problem, seeds[:1])
    # The penalty on roughness needs the day's miss, so a search at its weakest comes first.
    objective_at = partial(Objective.of, problem, settings, previous)
    start = search(problem, objective_at(0.0), first, box, seeds[0])[None]
    miss_bp = objective_at(0.0).miss_bp(first(start))
    objective, anchor = objective_at(miss_bp), None
    if passes := settings.corrections:
        # The seeds share the Monte Carlo passes, which follow the first of them.
        start, paths = objective.minimise(first, start, box, tolerance=1e-3), settings.paths.fit
        anchor = find_anchor(
            problem, objective_at, first, start[0], box, miss_bp=miss_bp, paths=paths, passes=passes
        )
        objective = anchor.objective
        misses_bp = (first(anchor.vector[None])[0] - anchor.time_values) / vegas_bp
        is_adrift = anchor.last_move_bp > _ADRIFT_BP and passes >= _ADRIFT_PASSES
        if doubt := surrogates.doubt(problem, anchor.vector, misses_bp, is_adrift=is_adrift):
            return doubt

    def optima(teams: dict[str, tuple[int, ...]]) -> list[Candidate]:
        pricers = [surrogates.pricer(problem, team) for team in teams.values()]
        # Corrected in value and slope, every seed has the same optimum.
        vectors = [
            anchor.optimum if anchor else search(problem, objective, pricer, box, team[0])
            for pricer, team in zip(pricers, teams.values(), strict=True)
        ]
        paths = settings.paths.selection
        return judged(problem, teams, pricers, np.array(vectors), paths)

    candidates = optima({str(seed): (seed,) for seed in seeds})
    chosen, *_ = best = ranked(problem, candidates)
    if settings.selection == ENSEMBLE:
        (chosen,) = optima({ENSEMBLE: tuple(each.seeds[0] for each in best[:ENSEMBLE_SIZE])})
        candidates.append(chosen)
    misses_bp = (chosen.own - chosen.simulated) / vegas_bp
    if doubt := surrogates.doubt(problem, chosen.vector, misses_bp, is_adrift=False):
        return doubt
    pricer = surrogates.pricer(problem, chosen.seeds)
    slopes = anchor.slopes if anchor else pricer.jacobian(chosen.vector[None])[1][0]
    notes = (*_edges(problem, chosen.vector, box), *_unrest(problem, anchor))
    return _results(problem, objective, candidates, chosen, slopes, notes)


def _results(
    problem: Problem,
    objective: Objective,
    candidates: Sequence[Candidate],
    chosen: Candidate,
    slopes: np.ndarray,
    notes: Sequence[tuple[int | None, str]],
) -> tuple[MaturityFit, ...]:
    """A note belongs to one interval, or to all."""
    space = problem.space
    scales, uncertainty = (
        np.where(space.slots == HELD, np.nan, each[space.slots])
        for each in (objective.scales, objective.uncertainty(slopes))
    )
    lower, upper = np.transpose([each.bounds for each in space.model.parameters])
    table = space.table(chosen.vector)
    errors = np.array([two_errors(problem, candidate) for candidate in candidates])
    return tuple(
        MaturityFit(
            maturity=problem.maturities[row],
            names=space.model.names,
            values=table[row],
            lower=lower,
            upper=upper,
            scales=scales[row],
            uncertainty=uncertainty[row],
            surrogate_values=chosen.own[quotes],
            candidates=tuple(candidate.name for candidate in candidates),
            errors=errors[:, row - len(problem.settled)],
            selected=chosen.name,
            members=chosen.seeds,
            notes=tuple(text for place, text in notes if place in (row, None)),
        )
        for row, quotes in enumerate(problem.quotes_by_maturity, start=len(problem.settled))
    )


def _edges(problem: Problem, vector: np.ndarray, box: np.ndarray) -> list[tuple[int | None, str]]:
    """Where the optimum touches a side of the box that is not one of the model's bounds."""
    space = problem.space
    touches = (np.abs(vector - box) <= 0.01 * (box[1] - box[0])) & (box != space.bounds)
    return [
        (
            int(space.cells[0][slot]),
            f"{space.labels[slot]} stopped at the edge of the sampled box, "
            f"{box[0, slot]:.4g} to {box[1, slot]:.4g}; a better fit may lie beyond.",
        )
        for slot in np.flatnonzero(touches.any(axis=0))
    ]


def _unrest(problem: Problem, anchor: Anchor | None) -> list[tuple[int | None, str]]:
    if anchor is None or anchor.settled:
        return []
    note = (
        f"The {problem.scope} optimum was still moving after {anchor.passes} "
        "Monte Carlo corrections; raise `corrections` for a closer fit."
    )
    return [(None, note)]
