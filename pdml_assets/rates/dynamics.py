"""A short-rate model with its parameters by interval, as a walk of the engine."""

from collections.abc import Sequence

import numpy as np

from pdml_assets.engine import Event, PerStep, Walk
from pdml_assets.models import Model
from pdml_assets.rates.timeline import Interval, times_of
from pdml_assets.script import System


def model_walk(
    system: System,
    model: Model,
    intervals: Sequence[Interval],
    tables: np.ndarray,
    events: Sequence[Event] = (),
    moves: np.ndarray | None = None,
) -> Walk:
    """`system` holds the model's script, and `tables` are [point, interval, parameter].

    Derivatives are taken along `moves` [direction, point, interval, parameter] of the tables,
    where one point stands for all.
    """
    rows = np.repeat(np.arange(len(intervals)), [each.steps for each in intervals])

    def by_step(values: np.ndarray) -> float | PerStep:
        """[point, interval], in the fewest numbers that say it."""
        values = values[:, : len(intervals)]
        values = values[:1] if (values == values[0]).all() else values
        return float(values[0, 0]) if (values == values[0, 0]).all() else PerStep(values.T[rows])

    inputs = {name: by_step(tables[..., at]) for at, name in enumerate(model.names)}
    for name in intervals[0].inputs:
        inputs[name] = by_step(np.array([[each.inputs[name] for each in intervals]]))
    benchmark = np.concatenate([each.benchmark for each in intervals])
    inputs["benchmark_forward"] = PerStep(benchmark[:, None])
    directions = [
        {name: by_step(move[..., at]) for at, name in enumerate(model.names) if move[..., at].any()}
        for move in (() if moves is None else moves)
    ]
    return Walk(system, times_of(intervals)[:, None], inputs, events, len(tables), directions)
