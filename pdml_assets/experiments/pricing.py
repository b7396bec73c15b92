"""Networks for the one-year caplet, by loss, sample size and sampling, against a ground truth."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from pdml_assets.engine import price, sample
from pdml_assets.experiments import paper_setup
from pdml_assets.experiments.run import ExperimentRun
from pdml_assets.learning import Density, Network, Samples, adaptive_density, train
from pdml_assets.surrogates.script import SurrogateWarning, learn

VALUE_ONLY, DIFFERENTIAL, DEFAULT = "value-only", "differential", "default"
_HIDDEN = (20, 20, 20, 20)
_FIXED = paper_setup.PAPER_VALUES | {"strike": paper_setup.FORWARD}
# Training takes the seeds themselves, so these keep other paths apart from it.
_TRUTH_SEED, _PILOT_SEEDS = 1000, 2000
_GRID_PATHS_SHARE = 4


@dataclass(frozen=True, eq=False)
class Study:
    """`axes` give each varied input's lowest and highest value, and its count of test values.

    A strike comes last, so that all strikes of the ground truth are read off the same paths.
    """

    name: str
    axes: Mapping[str, tuple[float, float, int]]

    @property
    def names(self) -> list[str]:
        return list(self.axes)

    @property
    def points(self) -> np.ndarray:
        """The test grid [point, input]."""
        return np.array(list(product(*(np.linspace(*axis) for axis in self.axes.values()))))

    @property
    def box(self) -> Density:
        lower, upper, _ = np.transpose(list(self.axes.values()))
        return Density.uniform(self.names, lower, upper)

    @property
    def ingredients(self) -> tuple:
        return (list(self.axes.items()), paper_setup.DYNAMICS, _FIXED, paper_setup.STEPS_PER_YEAR)


STRIKE = Study("strike", {"strike": (0.01, 0.04, 31)})
PARAMETERS = Study("(a, b)", {"a": (-0.18, -0.15, 5), "b": (0.0065, 0.0085, 5)})
WIDE = Study(
    "(a, b, strike)", {"a": (-0.16, 0.1, 3), "b": (0.008, 0.067, 7), "strike": (0.01, 0.04, 13)}
)


@dataclass(frozen=True)
class Training:
    """One network. The default recipe chooses its own sample size, so `samples` is 0."""

    recipe: str
    sampling: str
    samples: int
    seed: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays are [point, quantity]: the price, then its derivative in each input."""

    study: Study
    truth: np.ndarray
    stderr: np.ndarray
    learnt: Mapping[Training, np.ndarray]

    @property
    def quantities(self) -> list[str]:
        return ["price", *(f"derivative in {name}" for name in self.study.names)]

    def errors(self, where: np.ndarray | slice = slice(None)) -> pd.DataFrame:
        """Each run's root mean square error in each quantity, over some of the points."""
        rows = []
        for run, values in self.learnt.items():
            errors = np.sqrt(np.square(values - self.truth)[where].mean(axis=0))
            rows.append(vars(run) | dict(zip(self.quantities, errors, strict=True)))
        return pd.DataFrame(rows)


def compare_losses(experiment: ExperimentRun, study: Study) -> Outcome:
    """Both losses at each sample size, and the default recipe."""
    runs = []
    for seed in experiment.size.seeds:
        pairs = product((VALUE_ONLY, DIFFERENTIAL), experiment.size.samples)
        runs += [Training(recipe, "uniform", samples, seed) for recipe, samples in pairs]
        runs.append(Training(DEFAULT, "uniform", 0, seed))
    return _outcome(experiment, study, runs)


def compare_samplings(experiment: ExperimentRun) -> Outcome:
    """Uniform and adaptive sampling in b, with the paper's recipe and with the default."""
    recipes = ((DIFFERENTIAL, experiment.size.samples[-1]), (DEFAULT, 0))
    runs = [
        Training(recipe, sampling, samples, seed)
        for seed in experiment.size.seeds
        for (recipe, samples), sampling in product(recipes, ("uniform", "adaptive"))
    ]
    return _outcome(experiment, WIDE, runs)


def _outcome(experiment: ExperimentRun, study: Study, runs: list[Training]) -> Outcome:
    size = experiment.size
    truth = experiment.stored(
        "truth",
        (study.ingredients, size.truth_paths),
        f"Pricing the ground truth over {study.name}",
        partial(ground_truth, study, size.truth_paths),
    )
    learnt = {}
    for run in runs:
        if run.recipe == DEFAULT:
            make = partial(_by_default, study, run, size.default_points)
        else:
            make = partial(_as_in_paper, study, run, size.samples[-1], size.adam_steps)
        activity = f"Learning {study.name}: {run.recipe}, {run.sampling}, seed {run.seed}"
        stored = experiment.stored("network", (study.ingredients, make.args[1:]), activity, make)
        values, slopes = Network.from_dataset(stored).jacobian(study.points)
        learnt[run] = np.hstack([values, slopes[:, 0]])
    return Outcome(study, truth["mean"].to_numpy(), truth["stderr"].to_numpy(), learnt)


def ground_truth(study: Study, paths: int) -> xr.Dataset:
    """Sobol prices and derivatives on the test grid, with the training's own time steps."""
    offsets: tuple[float, ...] = (0.0,)
    if "strike" in study.axes:
        strikes = np.linspace(*study.axes["strike"])
        offsets = tuple((strikes - strikes[0]).round(10).tolist())
    starts = study.points[:: len(offsets)]
    rows = []
    for point in starts:
        found = price(
            paper_setup.caplet_script(offsets),
            _FIXED | dict(zip(study.names, point.tolist(), strict=True)),
            paths=paths if len(starts) == 1 else paths // _GRID_PATHS_SHARE,
            steps_per_year=paper_setup.STEPS_PER_YEAR,
            greeks=study.names,
            seed=_TRUTH_SEED,
        )
        rows += [
            [[each.price, *each.greeks.values()], [each.stderr, *each.greek_stderrs.values()]]
            for each in found.values()
        ]
    (mean, stderr), dims = np.swapaxes(rows, 0, 1), ("point", "quantity")
    return xr.Dataset({"mean": (dims, mean), "stderr": (dims, stderr)})


def _as_in_paper(study: Study, run: Training, most: int, steps: int | None) -> xr.Dataset:
    """Every size and both losses train on the first samples of one simulation."""
    points, labels = (a[: run.samples] for a in _single_paths(study, run.sampling, most, run.seed))
    slopes = labels[:, 1:, None] if run.recipe == DIFFERENTIAL else None
    samples = Samples(points, labels[:, :1], slopes)
    return train(samples, hidden=_HIDDEN, trainer="adam", steps=steps, seed=run.seed).to_dataset()


@lru_cache(maxsize=2)
def _single_paths(
    study: Study, sampling: str, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    density = study.box
    if sampling == "adaptive":
        pilot, labels = _single_paths(study, "uniform", count, _PILOT_SEEDS + seed)
        density = adaptive_density(density, pilot, labels[:, 0], ["b"])
    points = density.sample(count, seed)
    found = sample(
        paper_setup.caplet_script(),
        {**_FIXED, **dict(zip(study.names, points.T, strict=True))},
        paths=1,
        steps_per_year=paper_setup.STEPS_PER_YEAR,
        greeks=study.names,
        seed=seed,
        draws="pseudo",
    )
    (values,), (slopes,) = found.mean.values(), found.derivative.values()
    return points, np.column_stack([values, *slopes.values()])


def _by_default(study: Study, run: Training, points: int | None) -> xr.Dataset:
    # The ground truth judges the network, so its own hold-out is cut short and not heeded.
    changes = {"holdout_points": 8, "holdout_paths": 64} | ({"points": points} if points else {})
    with warnings.catch_warnings(action="ignore", category=SurrogateWarning):
        surrogate = learn(
            paper_setup.caplet_script(),
            {name: axis[:2] for name, axis in study.axes.items()},
            {name: value for name, value in _FIXED.items() if name not in study.axes},
            adaptive=["b"] if run.sampling == "adaptive" else [],
            steps_per_year=paper_setup.STEPS_PER_YEAR,
            seed=run.seed,
            **changes,  # type: ignore[arg-type]
        )
    return surrogate.network.to_dataset()
