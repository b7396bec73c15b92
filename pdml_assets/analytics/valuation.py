"""Monte Carlo values of one claim in many worlds, all on the same draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from typing import Protocol

import numpy as np

from pdml_assets.analytics.world import World
from pdml_assets.calibration import PathSet, Purpose, side_by_side
from pdml_assets.errors import InputError
from pdml_assets.simulation import Draws, Stepper

DEFAULT_PATHS = 131_072
# Sobol paths are not independent, so their error is measured between independent scrambles.
_SCRAMBLES = 8
_LEAST_PATHS = 4096


@dataclass(frozen=True)
class Run:
    """A claim laid out in one world. `values` gives each part's present value on a block."""

    stepper: Stepper
    steps: int
    values: Callable[[Draws], np.ndarray]


class Claim(Protocol):
    """Cash flows whose terms are fixed, whatever the world. `last_time` ends the simulation."""

    parts: tuple[str, ...]
    notes: tuple[str, ...]
    last_time: float

    def run(self, world: World) -> Run: ...


def present_values(claim: Claim, worlds: Sequence[World], paths: int, seed: int) -> np.ndarray:
    """[scramble, world, part]."""
    check_count("paths", paths, _LEAST_PATHS)
    check_count("seed", seed, 0)
    runs = [claim.run(world) for world in worlds]
    # Whole tiles of paths, which the kernels sum fastest.
    share = 256 * -(-paths // (256 * _SCRAMBLES))
    sets = [PathSet.of(Purpose.PRICING, share, _SCRAMBLES * seed + at) for at in range(_SCRAMBLES)]

    def on_block(task: tuple[PathSet, int]) -> list[np.ndarray]:
        path_set, block = task
        draws = path_set.draws(runs[0].stepper, runs[0].steps, block)
        return [run.values(draws) for run in runs]

    blocks = side_by_side(on_block, product(sets, range(sets[0].blocks)))
    return np.reshape(blocks, (_SCRAMBLES, -1, len(worlds), len(claim.parts))).mean(axis=1)


def stderr(replicates: np.ndarray) -> np.ndarray:
    """The standard error of the mean over the first axis."""
    return replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))


def check_count(name: str, count: object, least: int) -> None:
    if not isinstance(count, Integral) or int(count) < least:
        raise InputError(
            name, f"{count!r} cannot be used", f"Give a whole number from {least:,} up."
        )
