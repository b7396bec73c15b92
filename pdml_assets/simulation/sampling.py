"""Training samples: mean payoffs and derivatives at many parameter points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.script import System
from pdml_assets.simulation.draws import Stream
from pdml_assets.simulation.moments import Moments
from pdml_assets.simulation.pricing import DEFAULT_STEPS_PER_YEAR
from pdml_assets.simulation.request import batch_lanes, in_order, notes, prepare
from pdml_assets.simulation.values import Value
from pdml_assets.simulation.walk import Walk


@dataclass(frozen=True)
class Samples:
    """`mean[payoff]` and `derivative[payoff][input]`, each [points], with their noise.

    The noise is the standard error that independent paths would have, so it overstates that of
    Sobol paths. With one path a point it is NaN.
    """

    mean: Mapping[str, np.ndarray]
    stderr: Mapping[str, np.ndarray]
    derivative: Mapping[str, Mapping[str, np.ndarray]]
    derivative_stderr: Mapping[str, Mapping[str, np.ndarray]]
    notes: tuple[str, ...]


def sample(
    script: System,
    values: Mapping[str, Value],
    *,
    paths: int,
    steps_per_year: float = DEFAULT_STEPS_PER_YEAR,
    greeks: Sequence[str] = (),
    seed: int = 0,
    draws: str = "sobol",
    backend: str = "auto",
) -> Samples:
    """As `price`, where values may be arrays [points]. Each point has `paths` paths of its own.

    Maturities and sampling times may differ between points. Points whose dates fall in the same
    order take as many steps between two dates as the one that needs most.
    """
    groups = prepare(script, values, paths, steps_per_year, greeks, backend)
    shape = (len(script.payoffs), 1 + len(greeks), sum(len(points) for points, _ in groups))
    mean, stderr = np.empty(shape), np.empty(shape)
    for group, (points, walk) in enumerate(groups):
        stream = Stream(draws, (seed, group), *walk.dimensions)
        for chosen, moments in _simulate(walk, stream, paths):
            mean[..., points[chosen]] = moments.mean
            stderr[..., points[chosen]] = moments.stderr

    def by_greek(array: np.ndarray) -> dict[str, dict[str, np.ndarray]]:
        named = zip(script.payoffs, array[:, 1:], strict=True)
        return {name: dict(zip(greeks, rows, strict=True)) for name, rows in named}

    return Samples(
        mean=dict(zip(script.payoffs, mean[:, 0], strict=True)),
        stderr=dict(zip(script.payoffs, stderr[:, 0], strict=True)),
        derivative=by_greek(mean),
        derivative_stderr=by_greek(stderr),
        notes=notes(script, values, greeks),
    )


def _simulate(walk: Walk, stream: Stream, paths: int) -> Iterator[tuple[range, Moments]]:
    """Some of the walk's points at a time, with their moments [payoffs, 1 + greeks, points]."""
    total, lanes = walk.values.points, batch_lanes(walk)
    # A power of two, so that calls with similar numbers of points share a kernel.
    height = min(max(lanes // paths, 1), 1 << (total - 1).bit_length())
    width = min(lanes, paths)

    def run(batch: tuple[int, int]) -> tuple[range, Moments]:
        point, path = batch
        chosen = range(point, min(point + height, total))
        # A last, short batch repeats its last point to keep the kernel's shape.
        padded = np.minimum(np.arange(height), len(chosen) - 1)
        drawn = stream.take_for_points(chosen, range(path, path + width), paths)
        initial, moves = (a if len(chosen) == height else a[..., padded, :] for a in drawn)
        outcomes = walk.select(point + padded).outcomes(initial, moves, min(width, paths - path))
        return chosen, Moments.of(outcomes[:, :, : len(chosen)])

    batches = ((p, first) for p in range(0, total, height) for first in range(0, paths, width))
    gathered = Moments()
    for chosen, moments in in_order(run, batches):
        gathered += moments
        if gathered.count == paths:
            yield chosen, gathered
            gathered = Moments()
