"""Sobol draws in blocks, with a stream of their own for each purpose."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from threading import Lock
from typing import TypeVar

from pdml_assets.simulation import Draws, Stepper, normals

BLOCK_PATHS = 16_384
# Draws cost more than steps, so the fit's are kept from pass to pass and from day to day.
_KEPT_BYTES = 800e6
_kept: dict[tuple, tuple[Draws, int]] = {}
_keeping = Lock()

Item = TypeVar("Item")
Result = TypeVar("Result")


class Purpose(IntEnum):
    SCOUTING = 1
    TRAINING = 2
    HOLD_OUT = 3
    FIT = 4
    SELECTION = 5
    VALIDATION = 6
    STEP_BIAS = 7
    PRICING = 8
    EXPORT = 9


@dataclass(frozen=True)
class PathSet:
    """`blocks` consecutive runs of `paths` points of one scrambled Sobol sequence."""

    purpose: Purpose
    scramble: int
    blocks: int
    paths: int

    @classmethod
    def of(cls, purpose: Purpose, total_paths: int, scramble: int = 0) -> "PathSet":
        """At least `total_paths`, in blocks that fit a processor's cache."""
        paths = min(total_paths, BLOCK_PATHS)
        return cls(purpose, scramble, -(-total_paths // paths), paths)

    def draws(self, stepper: Stepper, steps: int, block: int) -> Draws:
        """One block, loaded into the stepper's back end."""
        factors = len(stepper.system.factors)
        key = (
            self.purpose,
            self.scramble,
            self.paths,
            block,
            steps,
            factors,
            type(stepper.backend),
        )
        if found := _kept.get(key):
            return found[0]
        made = normals(
            seed=(self.purpose, self.scramble),
            steps=steps,
            factors=factors,
            first_path=block * self.paths,
            paths=self.paths,
            dtype="float32",
        )
        draws = stepper.load(made)
        if self.purpose in (Purpose.FIT, Purpose.SELECTION):
            _keep(key, draws, made.nbytes)
        return draws


def _keep(key: tuple, draws: Draws, size: int) -> None:
    with _keeping:
        _kept[key] = (draws, size)
        while sum(size for _, size in _kept.values()) > _KEPT_BYTES:
            del _kept[next(iter(_kept))]


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on each item, on all cores: the kernels release the interpreter's lock."""
    return list(_threads().map(work, items))


@cache
def _threads() -> ThreadPoolExecutor:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Beyond a few threads, they only queue for the interpreter between kernels.
    return ThreadPoolExecutor(min(cores or 1, 8), thread_name_prefix="pdml-paths")
