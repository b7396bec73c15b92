"""Runs a walk on a back end, in batches, and gathers what its events observed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdml_assets.engine.backend import Backend, Loaded
from pdml_assets.engine.draws import Draws
from pdml_assets.engine.itinerary import Itinerary, Tally, lay_out
from pdml_assets.engine.moments import Moments
from pdml_assets.engine.plans import Action, Plan, tangent_name
from pdml_assets.engine.ramps import pilot_walk, ramp_inputs
from pdml_assets.engine.threads import in_order
from pdml_assets.engine.walk import DEFECT, Event, Walk
from pdml_assets.script import graph

# Numbers in the tables of one itinerary.
_TABLE_SIZE = 2**20
_PILOT_PATHS = 2048


@dataclass(frozen=True, eq=False)
class Observed:
    """One event's results, for each stream of draws.

    `values` are the means [stream, point, row, output], or for kept values [..., path].
    `squares` are the summed squared deviations from the means, where they were asked for.
    """

    plan: Plan
    directions: int
    values: np.ndarray
    squares: np.ndarray | None

    def __getitem__(self, name: str) -> np.ndarray:
        """One formula, as [stream, point, row] and perhaps [path]."""
        return self.values[:, :, :, self.plan.names.index(name)]

    def with_derivatives(self, name: str, *, squares: bool = False) -> np.ndarray:
        """The same along a new first axis, followed by its derivative in each direction."""
        source = self.squares if squares else self.values
        assert source is not None
        names = [name, *(tangent_name(name, slot) for slot in range(self.directions))]
        result = np.zeros((len(names), *source[:, :, :, 0].shape))
        for part, each in zip(result, names, strict=True):
            if each in self.plan.names:
                part[...] = source[:, :, :, self.plan.names.index(each)]
        return result


def simulate(walk: Walk, streams: Sequence[Draws], backend: Backend) -> dict[Event, Observed]:
    """The results of the walk's events. They do not depend on the number of cores."""
    if pilot := pilot_walk(walk):
        gaps = simulate(pilot, [Draws(0, _PILOT_PATHS)], backend)
        fitted = ramp_inputs(walk, {event: seen.values[0] for event, seen in gaps.items()})
        walk = replace(walk, inputs={**walk.inputs, **fitted})
    if DEFECT not in walk.stepping.formulas:
        return _observe(walk, streams, backend)
    last = np.array([len(walk.times) - 1])
    check = Event(Action.MEAN, {DEFECT: graph.leaf("state", DEFECT)}, last, twins={})
    found = _observe(replace(walk, events=[*walk.events, check]), streams, backend)
    if walk.system.correlations and (found.pop(check).values > 0).any():
        raise walk.system.correlations.error()
    return found


def _observe(walk: Walk, streams: Sequence[Draws], backend: Backend) -> dict[Event, Observed]:
    def run(batch: tuple[Itinerary, Loaded, int, range]) -> tuple[Itinerary, int, range, Tally]:
        itinerary, loaded, stream, paths = batch
        return itinerary, stream, paths, loaded(streams[stream], paths)

    gathered, arrays = Moments(), None
    for itinerary, stream, paths, tally in in_order(run, _batches(walk, streams, backend)):
        means, squares, kept = arrays = arrays or _room(walk, streams, itinerary, backend)
        points = slice(itinerary.points.start, itinerary.points.stop)
        kept[stream, points, :, paths.start : paths.stop] = tally.kept
        gathered = gathered + tally.moments if paths.start else tally.moments
        if paths.stop == streams[stream].paths:
            means[stream, points], squares[stream, points] = gathered.mean, gathered.squares
    found = {}
    for event, plan, span in zip(walk.all_events, walk.plans, itinerary.columns, strict=True):
        shape = (len(streams), walk.points, len(event.steps), len(plan.names))
        if plan.action is Action.KEEP:
            values = kept[:, :, span].reshape(*shape, kept.shape[-1])
            found[event] = Observed(plan, len(walk.directions), values, None)
        elif plan.action is not Action.UPDATE:
            spread = squares[..., span].reshape(shape) if plan.action is Action.SPREAD else None
            found[event] = Observed(
                plan, len(walk.directions), means[..., span].reshape(shape), spread
            )
    return found


def _room(
    walk: Walk, streams: Sequence[Draws], itinerary: Itinerary, backend: Backend
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    means, squares = np.empty((2, len(streams), walk.points, itinerary.sum_columns))
    paths = max(each.paths for each in streams)
    kept = np.empty((len(streams), walk.points, itinerary.kept_columns, paths), backend.dtype)
    return means, squares, kept


def _batches(
    walk: Walk, streams: Sequence[Draws], backend: Backend
) -> Iterator[tuple[Itinerary, Loaded, int, range]]:
    """Tables are made for a few points at a time, while the cores work on those before."""
    pairs = zip(walk.all_events, walk.plans, strict=True)
    numbers = sum(len(event.steps) * len(plan.coefficients) for event, plan in pairs)
    most = max(min(backend.most_points(streams[0]), _TABLE_SIZE // (numbers + 1)), 1)
    size = -(-walk.points // -(-walk.points // most))
    for first in range(0, walk.points, size):
        points = range(first, min(first + size, walk.points))
        itinerary = lay_out(walk, points, backend.dtype, shared_draws=not streams[0].own)
        loaded = backend.load(itinerary)
        for stream, draws in enumerate(streams):
            width = loaded.batch_paths(draws, len(streams) * -(-walk.points // size))
            for path in range(0, draws.paths, width):
                yield itinerary, loaded, stream, range(path, min(path + width, draws.paths))
