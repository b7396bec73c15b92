"""Runs itineraries on whole arrays in NumPy: slow, plain, and the yardstick for the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdml_assets.engine.draws import BLOCK_PATHS, Draws
from pdml_assets.engine.itinerary import Itinerary, Tally
from pdml_assets.engine.moments import Moments
from pdml_assets.engine.native.backend import make_normals
from pdml_assets.engine.plans import Action, Plan

_LANES = 2**14
_DRAWS_A_BATCH = 2**23


class NumpyBackend:
    """States are arrays [point, path]. Tables are [row, coefficient, point, 1], and normals
    [row, factor, point, path]."""

    def __init__(self, dtype: str) -> None:
        self.dtype = np.dtype(dtype)

    def most_points(self, draws: Draws) -> int:
        return max(_LANES // max(draws.paths, BLOCK_PATHS // 4), 1)

    def load(self, itinerary: Itinerary) -> "_Loaded":
        return _Loaded(self, itinerary)

    def update(
        self, plan: Plan, states: Mapping[str, Any], table: np.ndarray, normals: np.ndarray
    ) -> dict[str, Any]:
        """The plan's states after all the rows."""
        current = dict(states)
        for coefficients, draws in zip(table, normals, strict=True):
            current.update(
                zip(plan.names, self._row(plan, current, coefficients, draws), strict=True)
            )
        return current

    def _row(self, plan: Plan, states: Mapping[str, Any], coefficients: Any, draws: Any) -> list:
        with np.errstate(over="ignore"):
            sources = plan.bind(states, coefficients, draws.astype(self.dtype), self.dtype.type)
        return plan.body.run(sources)

    def observe(
        self, plan: Plan, states: Mapping[str, Any], coefficients: np.ndarray, normals: np.ndarray
    ) -> list:
        """The outputs of one row."""
        return self._row(plan, states, coefficients, normals)


@dataclass(frozen=True)
class _Loaded:
    backend: NumpyBackend
    itinerary: Itinerary

    def batch_paths(self, draws: Draws, streams: int) -> int:
        lanes = min(_LANES, _DRAWS_A_BATCH // (self.itinerary.dimensions.total + 1))
        return max(1 << (lanes // len(self.itinerary.points) or 1).bit_length() - 1, BLOCK_PATHS)

    def __call__(self, draws: Draws, paths: range) -> Tally:
        itinerary, backend = self.itinerary, self.backend
        dimensions, shape = itinerary.dimensions, (len(itinerary.points), len(paths))
        normals = make_normals(draws, dimensions, itinerary.points, paths)
        means, squares = np.empty((2, shape[0], itinerary.sum_columns))
        kept = np.empty((shape[0], itinerary.kept_columns, shape[1]), backend.dtype)
        states: dict[str, Any] = {}
        for event, first, rows, normal, points, column in zip(*itinerary.legs, strict=True):
            plan = itinerary.plans[event]
            table = itinerary.tables[event][: None if draws.own or points > 1 else 1]
            table = np.moveaxis(table[:, first : first + rows], 0, -1)[..., None]
            width = 1 + max((n.value for n in plan.body.sources if n.op == "normal"), default=-1)
            moves = normals[
                normal + dimensions.factors * np.arange(rows)[:, None] + np.arange(width)
            ]
            if plan.action is Action.UPDATE:
                states = backend.update(plan, states, table, moves)
                continue
            for row in zip(table, moves, strict=True):
                for output in backend.observe(plan, states, *row):
                    values = np.broadcast_to(output, shape)
                    if plan.action is Action.KEEP:
                        kept[:, column] = values
                    else:
                        found = Moments.of(values.astype(float))
                        means[:, column], squares[:, column] = found.mean, found.squares
                    column += 1
        return Tally(Moments(len(paths), means, squares), kept)
