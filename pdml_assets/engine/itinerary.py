"""A walk as back ends take it, for some of its points: plans, tables of numbers, and legs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdml_assets.engine.draws import Dimensions
from pdml_assets.engine.moments import Moments
from pdml_assets.engine.plans import Action, Plan
from pdml_assets.engine.program import evaluate
from pdml_assets.engine.walk import BEFORE_START, Event, Walk
from pdml_assets.script import graph


class Legs(NamedTuple):
    """Runs of one event's rows, in the order in which they happen. Each field is an array [leg].

    `normal` is the first dimension that a leg reads, and `column` the first result that it writes.
    Only the first `points` points are computed: so far, the others' inputs are those of the first.
    """

    event: np.ndarray
    first: np.ndarray
    rows: np.ndarray
    normal: np.ndarray
    points: np.ndarray
    column: np.ndarray


class Tally(NamedTuple):
    """The moments [point, column] of some paths, and what was `kept` [point, column, path]."""

    moments: Moments
    kept: np.ndarray


@dataclass(frozen=True, eq=False)
class Itinerary:
    """`tables` are [point, row, coefficient], where one point stands for all.

    `columns` are where each event's results [row, output] lie among the sums or among those kept.
    """

    plans: tuple[Plan, ...]
    tables: list[np.ndarray]
    legs: Legs
    columns: list[slice]
    sum_columns: int
    kept_columns: int
    points: range
    dimensions: Dimensions

    def completed(self, results: np.ndarray, *, kept: bool) -> np.ndarray:
        """Results [point, column, ...], with the first point's where a leg left others out."""
        legs = self.legs
        for leg in np.flatnonzero(legs.points < len(self.points)).tolist() if results.size else ():
            plan = self.plans[legs.event[leg]]
            if plan.action is not Action.UPDATE and (plan.action is Action.KEEP) == kept:
                span = slice(legs.column[leg], legs.column[leg] + legs.rows[leg] * len(plan.names))
                results[legs.points[leg] :, span] = results[0, span]
        return results


def lay_out(walk: Walk, points: range, dtype: np.dtype, *, shared_draws: bool) -> Itinerary:
    events, plans = walk.all_events, walk.plans
    chosen = slice(points.start, points.stop)
    _check_correlations(walk, chosen)
    tables = [_table(walk, *each, chosen, dtype) for each in zip(events, plans, strict=True)]
    columns, used = [], {True: 0, False: 0}
    for event, plan in zip(events, plans, strict=True):
        is_kept = plan.action is Action.KEEP
        width = 0 if plan.action is Action.UPDATE else len(event.steps) * len(plan.names)
        columns.append(slice(used[is_kept], used[is_kept] + width))
        used[is_kept] += width
    parting = [_parting(table) if shared_draws else _parting(table[:1]) for table in tables]
    legs = _legs(walk, np.concatenate(parting), np.array([each.start for each in columns]))
    return Itinerary(plans, tables, legs, columns, used[False], used[True], points, walk.dimensions)


def _table(walk: Walk, event: Event, plan: Plan, points: slice, dtype: np.dtype) -> np.ndarray:
    values = evaluate(plan.coefficients, lambda node: walk.value(event, node.value, points))
    count = max((np.shape(each)[-1] for each in values if np.ndim(each)), default=1)
    table = np.empty((len(values), len(event.steps), count), dtype)
    with np.errstate(over="ignore"):
        for row, value in zip(table, values, strict=True):
            row[...] = value
    return np.ascontiguousarray(table.T)


def _parting(table: np.ndarray) -> np.ndarray:
    """For each row, how many points it takes to include all that differ from the first."""
    if len(table) == 1:
        return np.ones(table.shape[1], np.int64)
    differs = (table != table[:1]).any(axis=2)
    differs[0] = True
    return len(table) - differs[::-1].argmax(axis=0)


def _legs(walk: Walk, parting: np.ndarray, first_columns: np.ndarray) -> Legs:
    events, (_, factors, initial) = walk.all_events, walk.dimensions
    counts = [len(each.steps) for each in events]
    steps = np.concatenate([each.steps for each in events])
    ranks = np.concatenate([np.zeros(n) + e.ranks for n, e in zip(counts, events, strict=True)])
    order = np.lexsort((ranks, steps))
    event = np.repeat(np.arange(len(events)), counts)[order]
    row = order - np.cumsum([0, *counts])[event]
    points = np.maximum.accumulate(parting[order])
    breaks = (np.diff(event) != 0) | (np.diff(row) != 1) | (np.diff(points) != 0)
    starts = np.flatnonzero(np.append(True, breaks))
    event, first, step = event[starts], row[starts], steps[order[starts]]
    widths = np.array([len(plan.names) for plan in walk.plans])
    return Legs(
        event=event,
        first=first,
        rows=np.diff(starts, append=len(order)),
        normal=np.where(step == BEFORE_START, 0, initial + (step - walk.first_step) * factors),
        points=points[starts],
        column=first_columns[event] + first * widths[event],
    )


def _check_correlations(walk: Walk, points: slice) -> None:
    correlations = walk.system.correlations
    if correlations is None or correlations.defect.needs & graph.PATH:
        return
    (defect,) = evaluate(
        (correlations.defect,), lambda n: walk.value(walk.stepping, n.value, points)
    )
    if np.any(defect > 0):
        raise correlations.error()
