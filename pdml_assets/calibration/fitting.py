"""The fitting stage: each seed's optimum, its two errors, and the choice among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.calibration.correction import Anchor, find_anchor
from pdml_assets.calibration.designs import Design, Function, Pricer
from pdml_assets.calibration.objective import Objective, market_box, search
from pdml_assets.calibration.pricers import SimulatedPricer
from pdml_assets.calibration.problem import Problem
from pdml_assets.calibration.results import MaturityFit
from pdml_assets.calibration.scouting import on_edge
from pdml_assets.calibration.space import HELD
from pdml_assets.calibration.training import Surrogate
from pdml_assets.learning import Density, Ensemble
from pdml_assets.rates import Purpose
from pdml_assets.settings import CalibrationSettings

ENSEMBLE_SIZE = 3
# Sound surrogates need two corrections. With fewer than this allowed, unrest proves nothing.
_ADRIFT_PASSES = 6


@dataclass(frozen=True, eq=False)
class _Candidate:
    """`errors` is [maturity, the surrogate's error and the model's], as sums of squared prices."""

    name: str
    members: tuple[Surrogate, ...]
    pricer: Pricer
    vector: np.ndarray
    errors: np.ndarray

    @property
    def score(self) -> float:
        score = self.errors.max(axis=1).sum()
        return float(score) if np.isfinite(score) else np.inf


def fit_parameters(
    problem: Problem,
    design: Design,
    density: Density,
    surrogates: Sequence[Surrogate],
    settings: CalibrationSettings,
    previous: np.ndarray | None = None,
) -> tuple[MaturityFit, ...]:
    """Fit the problem's open maturities. `previous` is the last good day's vector, for the pull.

    Raises `OutsideDomainError` where standing surrogates cannot be trusted with the day.
    """
    fitter = _Fitter(problem, design, density, surrogates, settings, previous)
    candidates = fitter.candidates({str(each.seed): (each,) for each in surrogates})
    ranked = sorted(candidates, key=lambda candidate: candidate.score)
    chosen = ranked[0]
    if settings.selection == "ensemble":
        members = tuple(candidate.members[0] for candidate in ranked[:ENSEMBLE_SIZE])
        (chosen,) = fitter.candidates({"ensemble": members})
        candidates.append(chosen)
    return fitter.results(candidates, chosen)


def averaged(surrogates: Sequence[Surrogate]) -> Sequence[Function]:
    """For each head, the mean of the surrogates' networks."""
    if len(surrogates) == 1:
        return surrogates[0].networks
    return [Ensemble(each) for each in zip(*(one.networks for one in surrogates), strict=True)]


class _Fitter:
    def __init__(
        self,
        problem: Problem,
        design: Design,
        density: Density,
        surrogates: Sequence[Surrogate],
        settings: CalibrationSettings,
        previous: np.ndarray | None,
    ) -> None:
        self._problem, self._design = problem, design
        self._objective = Objective.of(problem, settings, previous)
        self._box = design.box(problem, density)
        self._judge = SimulatedPricer(problem, Purpose.SELECTION, settings.paths.selection)
        self._open = problem.maturities[len(problem.settled) :]
        self._quotes = problem.by_quote("maturity") == np.array(self._open)[:, None]
        self._anchor: Anchor | None = None
        # The penalty on roughness needs the day's miss, so one seed is fitted without it first.
        first = design.pricer(problem, surrogates[0].networks)
        start = self._search(first, surrogates[0].seed)
        miss_bp = self._objective.miss_bp(first(start[None]))
        self._objective = Objective.of(problem, settings, previous, miss_bp)
        if settings.corrections:
            # The seeds share the Monte Carlo passes, which follow the mean of their networks.
            pricer = design.pricer(problem, averaged(surrogates))
            start = self._objective.minimise(first, start[None], self._box, tolerance=1e-4)[0]
            self._anchor = find_anchor(
                problem,
                self._objective,
                pricer,
                start,
                self._box,
                paths=settings.paths.fit,
                passes=settings.corrections,
            )
            self._check_domain(pricer, self._anchor.vector, self._anchor.time_values)

    def candidates(self, teams: dict[str, tuple[Surrogate, ...]]) -> list[_Candidate]:
        """Each team's optimum, with its errors on the selection's own paths."""
        pricers = [self._design.pricer(self._problem, averaged(team)) for team in teams.values()]
        if self._anchor:
            vectors = [self._anchor.optimum(self._objective, each, self._box) for each in pricers]
            simulated = self._judge(np.array(vectors))
        else:
            seeds = (team[0].seed for team in teams.values())
            vectors = list(map(self._search, pricers, seeds))
            simulated = self._judge(np.array(vectors))
            self._check_domain(pricers[0], vectors[0], simulated[0])
        market, accruals = self._objective.market[0], self._problem.by_quote("accrual")
        candidates = []
        for name, pricer, vector, values in zip(teams, pricers, vectors, simulated, strict=True):
            misses = np.array([pricer(vector[None])[0] - values, values - market]) * accruals
            errors = self._quotes @ np.square(misses).T
            candidates.append(_Candidate(name, teams[name], pricer, vector, errors))
        return candidates

    def results(self, candidates: list[_Candidate], chosen: _Candidate) -> tuple[MaturityFit, ...]:
        space = self._problem.space
        uncertainty = self._objective.uncertainty(chosen.pricer, chosen.vector)
        scales, uncertainty = (
            np.where(space.slots == HELD, np.nan, each[space.slots])
            for each in (self._objective.scales, uncertainty)
        )
        lower, upper = np.transpose([each.bounds for each in space.model.parameters])
        table, own_values = space.table(chosen.vector), chosen.pricer(chosen.vector[None])[0]
        return tuple(
            MaturityFit(
                maturity=maturity,
                names=space.model.names,
                values=table[row],
                lower=lower,
                upper=upper,
                scales=scales[row],
                uncertainty=uncertainty[row],
                surrogate_values=own_values[self._quotes[index]],
                candidates=tuple(candidate.name for candidate in candidates),
                errors=np.array([candidate.errors[index] for candidate in candidates]),
                selected=chosen.name,
                members=tuple(member.seed for member in chosen.members),
                notes=self._notes(chosen.vector, row),
            )
            for index, (row, maturity) in enumerate(
                enumerate(self._open, start=len(self._problem.settled))
            )
        )

    def _search(self, pricer: Pricer, seed: int) -> np.ndarray:
        is_unconfined = np.array_equal(self._box, self._problem.space.bounds)
        region = market_box(self._problem) if is_unconfined else self._box
        return search(self._objective, pricer, self._problem.space.names, region, self._box, seed)

    def _check_domain(self, pricer: Pricer, vector: np.ndarray, simulated: np.ndarray) -> None:
        misses_bp = (pricer(vector[None])[0] - simulated) / self._problem.by_quote("vegas_bp")
        anchor = self._anchor
        is_adrift = anchor is not None and not anchor.settled and anchor.passes >= _ADRIFT_PASSES
        self._design.check_domain(self._problem, vector, misses_bp, is_adrift=is_adrift)

    def _notes(self, vector: np.ndarray, row: int) -> tuple[str, ...]:
        space = self._problem.space
        touching = on_edge(vector, self._box, space.bounds).any(axis=0) & (space.cells[0] == row)
        notes = [
            f"{space.labels[slot]} stopped at the edge of the sampled box, "
            f"{self._box[0, slot]:.4g} to {self._box[1, slot]:.4g}; a better fit may lie beyond."
            for slot in np.flatnonzero(touching)
        ]
        if self._anchor and not self._anchor.settled:
            notes.append(
                f"The {self._problem.scope} optimum was still moving after {self._anchor.passes} "
                "Monte Carlo corrections; raise `corrections` for a closer fit."
            )
        return tuple(notes)
