"""Prices and greeks of any script, with standard errors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.script import System
from pdml_assets.simulation.draws import BLOCK_PATHS, Stream
from pdml_assets.simulation.moments import Moments
from pdml_assets.simulation.request import batch_lanes, in_order, notes, prepare
from pdml_assets.simulation.values import Value
from pdml_assets.simulation.walk import Walk

DEFAULT_PATHS = 2**16
DEFAULT_STEPS_PER_YEAR = 252
# Sobol paths are not independent, so their error is measured between independent scrambles.
SCRAMBLES = 16


@dataclass(frozen=True)
class Price:
    """One payoff's price and its derivatives in the inputs, each with a standard error."""

    price: float
    stderr: float
    greeks: Mapping[str, float]
    greek_stderrs: Mapping[str, float]


@dataclass(frozen=True)
class Valuation(Mapping[str, Price]):
    """The price of each payoff by name, the size of the simulation, and notes for the reader."""

    prices: Mapping[str, Price]
    paths: int
    steps: int
    notes: tuple[str, ...]

    def __getitem__(self, payoff: str) -> Price:
        return self.prices[payoff]

    def __iter__(self) -> Iterator[str]:
        return iter(self.prices)

    def __len__(self) -> int:
        return len(self.prices)


def price(
    script: System,
    values: Mapping[str, Value],
    *,
    paths: int = DEFAULT_PATHS,
    steps_per_year: float = DEFAULT_STEPS_PER_YEAR,
    greeks: Sequence[str] = (),
    seed: int = 0,
    draws: str = "sobol",
    backend: str = "auto",
) -> Valuation:
    """Price every payoff of a script by Monte Carlo.

    A value is a number, a `Piecewise`, or a function of an array of times; the greek in either of
    the last two is for a parallel shift. `draws` is `sobol` or `pseudo`. `backend` is `tensorflow`,
    `numpy`, or `auto`, which starts TensorFlow only for a job long enough to repay it.

    >>> script = parse_script("d_x = vol*d_W\\n1: call pays positivepart(x) nodiscount")
    >>> round(price(script, {"vol": 1.0}, greeks=["vol"])["call"].greeks["vol"], 3)
    0.399
    """
    (points, walk), *others = prepare(script, values, paths, steps_per_year, greeks, backend)
    if others or len(points) > 1:
        raise InputError("values", "some are arrays", "Give numbers, or call sample() instead.")
    if paths < 2:
        raise InputError("paths", "one path has no standard error", "Use more paths.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError("seed", f"{seed!r} is not a seed", "Give a whole number from 0 up.")
    parts = _simulate(walk, paths, seed, draws)
    total = sum(parts, Moments())
    spread = Moments.of(np.stack([part.mean for part in parts], -1)) if draws == "sobol" else total
    means, errors = np.asarray(total.mean).tolist(), spread.stderr.tolist()
    prices = {
        name: Price(
            price=mean[0],
            stderr=error[0],
            greeks=dict(zip(greeks, mean[1:], strict=True)),
            greek_stderrs=dict(zip(greeks, error[1:], strict=True)),
        )
        for name, mean, error in zip(script.payoffs, means, errors, strict=True)
    }
    return Valuation(prices, int(paths), sum(walk.grid.steps), notes(script, values, greeks))


def _simulate(walk: Walk, paths: int, seed: int, draws: str) -> list[Moments]:
    """The moments [payoffs, 1 + greeks] of each independent stream's share of the paths."""
    count = min(SCRAMBLES, paths)
    streams = [Stream(draws, (seed, index), *walk.dimensions) for index in range(count)]
    shares = [(paths + index) // count for index in range(count)]
    together = max(batch_lanes(walk) // BLOCK_PATHS, 1)

    def run(batch: list[tuple[int, int]]) -> list[tuple[int, Moments]]:
        sizes = [min(BLOCK_PATHS, shares[stream] - first) for stream, first in batch]
        drawn = [
            streams[s].take(first, n, "f4") for (s, first), n in zip(batch, sizes, strict=True)
        ]
        # Every batch has the same shape, so there is one kernel. The padding is never read.
        padding = min(together * BLOCK_PATHS, paths) - sum(sizes)
        initial, moves = (
            np.concatenate([*arrays, np.repeat(arrays[0][..., :1], padding, -1)], -1)
            for arrays in zip(*drawn, strict=True)
        )
        outcomes = walk.outcomes(initial, moves, sum(sizes))[:, :, 0]
        pieces = np.split(outcomes, np.cumsum(sizes)[:-1], axis=-1)
        return [(s, Moments.of(piece)) for (s, _), piece in zip(batch, pieces, strict=True)]

    def batches() -> Iterator[list[tuple[int, int]]]:
        for first in range(0, shares[-1], BLOCK_PATHS):
            blocks = [(stream, first) for stream in range(count) if first < shares[stream]]
            yield from (blocks[i : i + together] for i in range(0, len(blocks), together))

    parts = [Moments()] * count
    for results in in_order(run, batches()):
        for stream, moments in results:
            parts[stream] += moments
    return parts
