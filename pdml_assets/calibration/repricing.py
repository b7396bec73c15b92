"""Prices of a calibrated model with their standard errors, on paths that no fit has seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.calibration.instruments import Target
from pdml_assets.calibration.moments import Moments
from pdml_assets.calibration.monte_carlo import MonteCarlo
from pdml_assets.calibration.path_sets import PathSet, Purpose, side_by_side
from pdml_assets.calibration.space import Space
from pdml_assets.calibration.timeline import Interval, MeanForward
from pdml_assets.simulation import normals

REPLICATES = 8
# Fat-tailed days get up to this many times the paths, until their noise is this small.
_MAX_ROUNDS = 4
_WANTED_STDERR_BP = 0.1
_BIAS_SHARE = 8


@dataclass(frozen=True)
class Estimate:
    """Values [replicate, quote] from independent scrambles, `paths` in all."""

    replicates: np.ndarray
    paths: int

    @property
    def mean(self) -> np.ndarray:
        return self.replicates.mean(axis=0)

    @property
    def stderr(self) -> np.ndarray:
        return self.replicates.std(axis=0, ddof=1) / np.sqrt(len(self.replicates))


@dataclass(frozen=True)
class Prices(Estimate):
    """Time values, with the error of each quote's simulated forward rate on the same paths."""

    forward_errors: Estimate


def reprice(
    space: Space,
    vector: np.ndarray,
    intervals: Sequence[Interval],
    targets: Sequence[Target],
    paths: int,
) -> Prices:
    """The targets, which are in the order of the intervals' underlyings."""
    engine = MonteCarlo(space, intervals)
    moneyness = [target.moneyness for target in targets]
    vegas_bp = np.concatenate([target.vegas_bp for target in targets])
    runs: list[Moments] = []
    for _ in range(_MAX_ROUNDS):
        for scramble in range(len(runs), len(runs) + REPLICATES):
            path_set = PathSet.of(Purpose.VALIDATION, paths // REPLICATES, scramble)
            runs.append(Moments.pooled(engine.run(vector, moneyness, path_set)))
        values = np.array([run.time_values[0] for run in runs])
        estimate = Estimate(values, sum(run.paths for run in runs))
        if not np.sqrt(np.mean((estimate.stderr / vegas_bp) ** 2)) > _WANTED_STDERR_BP:
            break
    forward_errors = Estimate(np.array([run.forward_errors[0] for run in runs]), estimate.paths)
    return Prices(values, estimate.paths, forward_errors)


def step_bias(
    space: Space,
    vector: np.ndarray,
    intervals: Sequence[Interval],
    targets: Sequence[Target],
    mean_forward: MeanForward,
    paths: int,
) -> Estimate:
    """Time values less those with half the step, along the same Brownian paths."""
    coarse = MonteCarlo(space, intervals)
    fine = MonteCarlo(space, [interval.halved(mean_forward) for interval in intervals])
    moneyness = [target.moneyness[None] for target in targets]
    path_set = PathSet.of(Purpose.STEP_BIAS, paths // _BIAS_SHARE)
    block_paths = path_set.paths

    def difference(scramble: int) -> np.ndarray:
        halves = normals(
            seed=(Purpose.STEP_BIAS, scramble),
            steps=fine.steps,
            factors=len(fine.stepper.system.factors),
            paths=block_paths,
            dtype="float32",
        )
        wholes = (halves[::2] + halves[1::2]) * np.float32(np.sqrt(0.5))
        values = [
            engine.moments(vector[None], moneyness, engine.stepper.load(draws), None).time_values[0]
            for engine, draws in ((coarse, wholes), (fine, halves))
        ]
        return values[0] - values[1]

    count = max(path_set.blocks, REPLICATES // 2)
    return Estimate(np.array(side_by_side(difference, range(count))), count * block_paths)
