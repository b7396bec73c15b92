"""Which normal draws a run takes. A path's depend on the seed and its number, never on a batch."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pdml_assets.errors import InputError, suggest

KINDS = ("sobol", "pseudo")
MAX_PATHS = 2**32
# Paths go through a walk so many at a time.
BLOCK_PATHS = 64

Seed = int | Sequence[int]


class Dimensions(NamedTuple):
    """A path takes `initial` normals for its start, then one for each step and factor."""

    steps: int
    factors: int
    initial: int = 0

    @property
    def total(self) -> int:
        return self.initial + self.steps * self.factors


@dataclass(frozen=True, eq=False)
class Draws:
    """`paths` paths of one stream, from a block's start. Different seeds are independent.

    All points share them, unless each has its `own`. A walk whose steps are `halved` follows the
    Brownian paths that the same Sobol stream gives the walk with whole steps.
    """

    seed: Seed
    paths: int
    kind: str = "sobol"
    own: bool = False
    halved: bool = False
    first_path: int = 0
    given: np.ndarray | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            cause = f"'{self.kind}' is not a kind of draws"
            raise InputError("draws", cause, suggest(str(self.kind), KINDS))
        if not all(isinstance(word, int | np.integer) and word >= 0 for word in self._words):
            raise InputError("seed", f"{self.seed} is not a seed", "Give a whole number from 0 up.")
        if not isinstance(self.paths, int | np.integer) or not 1 <= self.paths <= MAX_PATHS:
            remedy = f"Give a whole number up to {MAX_PATHS:,}."
            raise InputError("paths", f"{self.paths} is not a number of paths", remedy)
        if self.first_path % BLOCK_PATHS:
            raise ValueError(f"first_path must be a multiple of {BLOCK_PATHS}")

    @classmethod
    def of(cls, normals: np.ndarray) -> "Draws":
        """The caller's own normals [dimension, path], in single precision like all others."""
        dimensions, paths = normals.shape
        padded = np.zeros((dimensions, BLOCK_PATHS * -(-paths // BLOCK_PATHS)), np.float32)
        padded[:, :paths] = normals
        blocks = padded.reshape(dimensions, -1, BLOCK_PATHS).swapaxes(0, 1)
        return cls(0, paths, given=np.ascontiguousarray(blocks))

    @property
    def entropy(self) -> tuple[int, ...]:
        # NumPy pads a seed with zeros, so without its length (1,) and (1, 0) would be the same.
        return (len(self._words), *map(int, self._words))

    @property
    def _words(self) -> Sequence[int]:
        return self.seed if isinstance(self.seed, Sequence) else [self.seed]


def point_shifts(entropy: tuple[int, ...], points: range, dimensions: int) -> np.ndarray:
    """[point, dimension]: each point shifts the digits of one net at random.

    Consecutive stretches of the net would not do: they are in step with points that are themselves
    a Sobol sequence.
    """
    source = np.random.PCG64(entropy).jumped().advance(points.start * dimensions)
    return source.random_raw((len(points), dimensions)).astype(np.uint32)


@lru_cache(maxsize=64)
def bridge(
    dimensions: Dimensions, lines: int, bridged: bool, halved: bool
) -> tuple[np.ndarray, np.ndarray]:
    """How each independent normal z enters a path's: slots [line, 3] and weights [line, 2].

    A Brownian bridge gives the first dimensions, where Sobol points are most even, to the coarsest
    features. A line takes the sum S of a stretch of n steps from its first slot, puts
    `S m/n + z sqrt(m (n - m) / n)` for the first m in its second, and the rest in its third.
    """
    steps, factors, initial = dimensions
    zero, waste = dimensions.total, dimensions.total + 1
    slots = np.tile(np.array([zero, waste, waste], np.int64), (lines, 1))
    weights = np.tile(np.array([0, 1], np.float32), (lines, 1))
    slots[:zero, 1] = np.arange(zero)
    if not (bridged and steps and factors):
        return slots, weights
    start, middle, end = np.repeat(
        [(0, steps, steps), *_halvings(steps, halved)], factors, axis=0
    ).T
    first = initial + np.tile(np.arange(factors), steps)
    slots[initial:zero] = (first + factors * np.array([start, start, middle])).T
    share = (middle - start) / (end - start)
    weights[initial:zero] = np.transpose([share, np.sqrt(share * (end - middle))])
    ends = slice(initial, initial + factors)
    slots[ends, 0], slots[ends, 2], weights[ends] = zero, waste, (0, np.sqrt(steps))
    return slots, weights


def _halvings(steps: int, halved: bool) -> list[tuple[int, int, int]]:
    """Stretches with the step at which each is cut, the longest first."""
    if halved:
        wholes = [(2 * a, 2 * b, 2 * c) for a, b, c in _halvings(steps // 2, False)]
        return wholes + [(at, at + 1, at + 2) for at in range(0, steps, 2)]
    cuts, pending = [], deque([(0, steps)])
    while pending:
        start, end = pending.popleft()
        if end - start > 1:
            middle = (start + end) // 2
            cuts.append((start, middle, end))
            pending += [(start, middle), (middle, end)]
    return cuts
