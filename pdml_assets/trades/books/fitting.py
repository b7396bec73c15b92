"""One trade's parameters: the standing surrogate's optimum, corrected by Monte Carlo.

A day's fit also corrects the surrogate's slopes and chooses among seeds. A book has hundreds of
fits, so each takes the quick way first, and the day's own search only if that misses.
"""

from dataclasses import dataclass

import numpy as np

from pdml_assets.calibration import (
    CorrectedPricer,
    Objective,
    Problem,
    SimulatedPricer,
    Surrogates,
    fit_parameters,
    market_box,
    search,
)
from pdml_assets.rates import Purpose, rms
from pdml_assets.settings import Settings

# A miss of more bp than this is worth a wider search, or a direct fit if the surrogate is in doubt.
_POOR_BP = 1.0
# A correction that moves the vols by less than this needs no other.
_SETTLED_BP = 0.6
# The cost in bp of moving a parameter by its whole scale in one correction.
_DAMPING_BP = 0.3
_TOLERANCE = 3e-3


@dataclass(frozen=True, eq=False)
class Fit:
    """`errors_bp` are the quotes', on paths that the fit never saw."""

    table: np.ndarray
    errors_bp: np.ndarray
    notes: tuple[str, ...] = ()

    @property
    def rms_bp(self) -> float:
        return rms(np.nan_to_num(self.errors_bp, nan=np.inf))


def fit_basket(problem: Problem, settings: Settings, surrogates: Surrogates | None) -> Fit:
    if surrogates is None:
        return _direct(problem, settings, ())
    vector, doubt = _corrected_optimum(problem, settings, surrogates)
    quick = _judged(problem, settings, problem.space.table(vector), ())
    if not doubt or quick.rms_bp < _POOR_BP:
        return quick
    note = f"It was fitted directly, being outside the surrogates' domain: {doubt}."
    return min(quick, _direct(problem, settings, (note,)), key=lambda each: each.rms_bp)


def _corrected_optimum(
    problem: Problem, settings: Settings, surrogates: Surrogates
) -> tuple[np.ndarray, str | None]:
    """The vector, and any reason not to trust the surrogate there."""
    space, seeds = problem.space, surrogates.seeds[:1]
    pricer, box = surrogates.pricer(problem, seeds), surrogates.box(problem)
    objective = Objective.of(problem, settings)
    start = np.where(space.is_level, market_box(problem).mean(axis=0), space.vector(space.values))
    vectors = objective.minimise(pricer, start.clip(*box)[None], box, _TOLERANCE, iterations=25)
    if not objective.miss_bp(pricer(vectors)) < _POOR_BP:
        vectors = np.vstack([vectors, search(problem, objective, pricer, box, seeds[0])])
        vectors = vectors[
            np.nan_to_num(objective.cost(vectors, pricer(vectors)), nan=np.inf).argmin(
                keepdims=True
            )
        ]
    simulated = SimulatedPricer(problem, Purpose.FIT, settings.book.fit_paths)
    offsets = np.zeros_like(objective.market)
    for _ in range(settings.corrections):
        before = simulated(vectors)
        offsets = before - pricer(vectors)
        if not np.isfinite(offsets).all():
            break
        level = np.zeros((*offsets.shape, space.size))
        corrected = CorrectedPricer(pricer, vectors[0], offsets, level, problem.scales)
        damped = Objective.of(problem, settings, None, objective.miss_bp(before))
        vectors = damped.pulled(vectors, _DAMPING_BP).minimise(
            corrected, vectors, box, _TOLERANCE, 8
        )
        if np.linalg.norm((corrected(vectors) - before) * objective.weights) < _SETTLED_BP:
            break
    misses_bp = offsets[0] / problem.by_quote("vegas_bp")
    return vectors[0], surrogates.doubt(problem, vectors[0], misses_bp, is_adrift=False)


def _direct(problem: Problem, settings: Settings, notes: tuple[str, ...]) -> Fit:
    counts = {"fit": settings.book.fit_paths, "selection": 1024}
    paths = settings.paths.model_copy(update=counts)
    fits = fit_parameters(problem, settings.calibration.model_copy(update={"paths": paths}))
    notes += tuple(note for fit in fits for note in fit.notes)
    return _judged(problem, settings, np.array([fit.values for fit in fits]), notes)


def _judged(problem: Problem, settings: Settings, table: np.ndarray, notes: tuple[str, ...]) -> Fit:
    pricer = SimulatedPricer(problem, Purpose.VALIDATION, settings.book.fit_paths)
    errors = pricer(problem.space.vector(table)[None])[0] - problem.by_quote("time_values")
    return Fit(table, errors / problem.by_quote("vegas_bp"), notes)
