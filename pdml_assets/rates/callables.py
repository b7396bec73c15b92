"""The right to enter what is left of some cash flows, as a right of the engine, for any model.

At an exercise date t the flows c_j at T_j are worth sum c_j P(t, T_j), and the model's script gives
P(t, T) = P(0, T) / P(0, t) exp(log_bond(T - t)).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pdml_assets.engine import Action, Event
from pdml_assets.engine.exercise import AMOUNT, UNIT, Right, driving_states
from pdml_assets.engine.hedging import Instrument
from pdml_assets.models import Model
from pdml_assets.rates.dynamics import model_walk
from pdml_assets.rates.timeline import Interval, times_of
from pdml_assets.script import Node, System, graph, parse_script

# Past this cap on the money account the discount factor is zero anyway, and float32 would overflow.
_PAYOFFS = """
0: pdml_bond pays expm1(log_bond(pdml_offset))
0: pdml_unit pays pdml_discount*exp(-min(integral, 60))
"""
# What the next date would deliver. Discounted, it is a martingale up to that date.
_NEXT = graph.leaf("state", "next amount")
_SUMS = (AMOUNT, _NEXT)


@dataclass(frozen=True, eq=False)
class Exercises:
    """Exercise at each of `times` delivers flows at `pay_times`.

    Today they are worth `values` [date, flow]. `discounts` are today's factors to the `times`.
    """

    times: np.ndarray
    discounts: np.ndarray
    pay_times: np.ndarray
    values: np.ndarray


def flows_right(
    model: Model, intervals: Sequence[Interval], tables: np.ndarray, exercises: Exercises
) -> Right:
    """The steps of the intervals must stop at each exercise time."""
    system, features = _parsed(model.dynamics, model.name)
    steps = np.abs(times_of(intervals)[:, None] - exercises.times).argmin(axis=0)
    following = np.vstack([exercises.values[1:], np.zeros_like(exercises.pay_times)])
    weights = np.array([exercises.values, following]) / exercises.discounts[:, None]
    dates, flows = np.nonzero(weights.any(axis=0))
    given = [graph.leaf("input", each.value) for each in _SUMS]

    def inputs(tables: np.ndarray, **others: np.ndarray) -> dict[str, np.ndarray]:
        named = {each.value: table for each, table in zip(given, tables, strict=True)} | others
        return {name: column[:, None] for name, column in named.items()}

    bond, unit = (system.payoffs[each].value for each in ("pdml_bond", "pdml_unit"))
    forwards = Event(
        Action.UPDATE,
        {each.value: each for each in given} | {UNIT.value: unit},
        steps,
        inputs(weights.sum(axis=2), pdml_discount=exercises.discounts),
    )
    offsets = exercises.pay_times[flows] - exercises.times[dates]
    bonds = Event(
        Action.UPDATE,
        {total.value: total + each * bond for total, each in zip(_SUMS, given, strict=True)},
        steps[dates],
        inputs(weights[:, dates, flows], pdml_offset=offsets),
    )
    walk = model_walk(system, model, intervals, tables, [forwards, bonds])
    swap = Instrument(UNIT * _NEXT, UNIT * AMOUNT, today=float(exercises.values[0].sum()))
    return Right(walk, steps, features, traded=(swap,))


@lru_cache(maxsize=16)
def _parsed(dynamics: str, name: str) -> tuple[System, tuple[Node, ...]]:
    system = parse_script(dynamics + _PAYOFFS, f"model {name}")
    bond, unit = (system.payoffs[each].value for each in ("pdml_bond", "pdml_unit"))
    return system, driving_states(system, [bond], unit)
