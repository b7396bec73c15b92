"""Single seeds, the best seed and the ensemble, on a market that the model made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from pdml_assets import calibration
from pdml_assets.calibration import MaturityFit, Problem, SimulatedPricer
from pdml_assets.experiments import paper_setup
from pdml_assets.experiments.run import ExperimentRun
from pdml_assets.learning import Density
from pdml_assets.models import load_model
from pdml_assets.pipeline.day import VERSIONS
from pdml_assets.rates import Purpose, rms
from pdml_assets.settings import CalibrationSettings, load_settings
from pdml_assets.surrogates import VERSION, Surrogate, simulate_samples, train_surrogate
from pdml_assets.surrogates.per_day import PerDayDesign

RECIPES = ("paper", "default")
SELECTIONS = ("best_seed", "ensemble")
_PAPER_RECIPE = (
    *("per_day.paths=1", "per_day.trainer=adam", "per_day.hidden=20,20,20,20"),
    *("per_day.narrow=false", "corrections=0", "objective=price"),
)
_CHECK_PATHS_SHARE = 4


def market_vols(experiment: ExperimentRun) -> np.ndarray:
    """The synthetic market's normal vols [maturity, strike]."""
    maturities, paths = experiment.size.maturities, experiment.size.truth_paths
    ingredients = (
        maturities,
        paths,
        paper_setup.PAPER_VALUES,
        load_model(paper_setup.MODEL).dynamics,
    )

    def compute() -> xr.Dataset:
        return xr.Dataset(
            {"vols": (("maturity", "strike"), paper_setup.model_vols(maturities, paths))}
        )

    return experiment.stored("market", ingredients, "Pricing the market", compute)[
        "vols"
    ].to_numpy()


def selection_errors(experiment: ExperimentRun) -> pd.DataFrame:
    """The paper's two errors by `recipe`, `span`, `approach`, `maturity` and `seed`.

    Each `selected` row also has its errors on paths that played no part in the choice.
    """
    maturities, vols = experiment.size.maturities, market_vols(experiment)
    whole = paper_setup.market_problem(maturities, vols)
    # The first maturity alone is the bootstrap's first step, so only the last one is new.
    alone = paper_setup.market_problem(maturities[-1:], vols[-1:])
    tables = []
    for recipe in RECIPES:
        run = _Calibrations(experiment, recipe, _settings(experiment, recipe))
        seeds = run.settings.seeds
        teams: list[tuple[str, str, Sequence[int]]]
        teams = [("single_seed", "best_seed", (seed,)) for seed in seeds]
        teams += [(selection, selection, seeds) for selection in SELECTIONS]
        for approach, selection, team in teams:
            table = run.bootstrap(whole, selection, team)
            tables.append(table.assign(recipe=recipe, span="multiple", approach=approach))
        for selection in SELECTIONS:
            table = run.bootstrap(alone, selection, seeds)
            tables.append(table.assign(recipe=recipe, span="single", approach=selection))
    errors = pd.concat(tables, ignore_index=True)
    return errors.assign(max_error=errors[["pdml_fit_error", "model_error"]].max(axis=1))


def _settings(experiment: ExperimentRun, recipe: str) -> CalibrationSettings:
    size = experiment.size
    own = size.default_overrides
    if recipe == "paper":
        own = (*_PAPER_RECIPE, f"per_day.points={size.samples[-1]}")
        own += (f"per_day.steps={size.adam_steps}",)
    seeds = ",".join(map(str, size.calibration_seeds))
    route = ("surrogates=per_day", "fit=bootstrap", f"seeds={seeds}")
    return load_settings(None, [*route, *size.overrides, *own]).calibration


@dataclass(frozen=True)
class _Calibrations:
    """Keys hold the parameters so far, so approaches that agree on them share their networks."""

    experiment: ExperimentRun
    recipe: str
    settings: CalibrationSettings

    def bootstrap(self, problem: Problem, selection: str, seeds: Sequence[int]) -> pd.DataFrame:
        settings = self.settings.model_copy(update={"selection": selection, "seeds": seeds})
        if self.recipe == "paper":
            problem = paper_setup.within_paper_ranges(problem)
        settled: list[np.ndarray] = []
        tables, paths = [], self.experiment.size.truth_paths // _CHECK_PATHS_SHARE
        for maturity in problem.maturities:
            step = problem.step(settled)
            trained = self._trained(step, seeds)
            found = self.experiment.stored(
                "fit",
                (self._ingredients(step), selection, seeds, paths),
                f"Fitting {maturity}, {self.recipe} recipe",
                partial(_fit, step, *trained, settings, paths),
            )
            fit = MaturityFit.from_dataset(found)
            settled.append(fit.values)
            table = fit.metrics()
            checks = {name: found.attrs[name] for name in ("checked_max_error", "checked_rms_bp")}
            tables.append(table.join(table[table["selected"]][[]].assign(**checks)))
        return pd.concat(tables)

    def _ingredients(self, step: Problem) -> tuple:
        settings = self.settings.model_dump(exclude={"seeds", "selection"})
        context = (step.model.dynamics, step.model.parameters, VERSION, VERSIONS)
        return (context, step.intervals, step.targets, step.settled, settings)

    def _trained(self, step: Problem, seeds: Sequence[int]) -> tuple[Density, list[Surrogate]]:
        design = PerDayDesign.of(step, self.settings)
        ingredients, scope = self._ingredients(step), f"{step.scope}, {self.recipe} recipe"
        density = Density.from_dataset(
            self.experiment.stored(
                "density",
                ingredients,
                f"Finding where to sample {scope}",
                lambda: design.density(self.settings, None).to_dataset(),
            )
        )

        def train(seed: int) -> xr.Dataset:
            samples = simulate_samples(design, density, seed)
            return train_surrogate(design, [samples], seed).to_dataset()

        stored = (
            self.experiment.stored(
                "surrogate",
                (ingredients, seed),
                f"Training {scope}, seed {seed}",
                partial(train, seed),
            )
            for seed in seeds
        )
        return density, list(map(Surrogate.from_dataset, stored))


def _fit(
    step: Problem,
    density: Density,
    surrogates: Sequence[Surrogate],
    settings: CalibrationSettings,
    paths: int,
) -> xr.Dataset:
    """One maturity's fit, with the chosen parameters' errors on `paths` new paths."""
    design = PerDayDesign.of(step, settings)
    (fit,) = calibration.fit_parameters(step, settings, design.trained(density, surrogates))
    vector = step.space.vector(np.array([*step.settled, fit.values]))
    simulated = SimulatedPricer(step, Purpose.VALIDATION, paths)(vector[None])[0]
    misses = simulated - np.array([fit.surrogate_values, step.by_quote("time_values")])
    return fit.to_dataset().assign_attrs(
        checked_max_error=float(np.square(misses * step.by_quote("accrual")).sum(1).max()),
        checked_rms_bp=rms(misses[1] / step.by_quote("vegas_bp")),
    )
