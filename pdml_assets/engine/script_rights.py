"""A script's right to exercise, as events of its walk."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from pdml_assets.engine.exercise import AMOUNT, PAID, UNIT, Right, driving_states
from pdml_assets.engine.plans import Action
from pdml_assets.engine.walk import Event, Walk
from pdml_assets.script import Node, ScriptError, System, graph, smooth
from pdml_assets.script.system import Payoff


def script_right(walk: Walk) -> Right:
    system, stated = walk.system, walk.system.right
    assert stated is not None
    steps = np.array([walk.date_steps[each.maturity] for each in stated.amounts])
    if (np.diff(steps) <= 0).any():
        cause = f"the dates of '{stated.name}' do not rise"
        raise ScriptError(stated.amounts[0].position, cause, "List each once, in order.")
    if walk.directions and amount_jumps(system):
        cause = f"the amount of '{stated.name}' jumps, so greeks cannot hold the dates of exercise"
        remedy = "Write a kink with max(), or price at two values in place of the greek."
        raise ScriptError(stated.amounts[0].position, cause, remedy)
    legs = [system.payoffs[name].payments or (system.payoffs[name],) for name in stated.cancels]
    events = [
        *_setting(walk, AMOUNT, stated.amounts, lambda value: value),
        *_setting(walk, UNIT, stated.units, lambda value: value),
        *(event for leg in legs for event in _setting(walk, PAID, leg, PAID.__add__)),
    ]
    amount, unit = stated.amounts[-1].value, stated.units[-1].value
    # A cancelled payment holds its own discounting, and its fixings are not yet known.
    in_payments = graph.leaves([leg[-1].value for leg in legs], "state")
    discounting = graph.leaves([unit], "state")
    paying = [graph.leaf("state", name) for name in in_payments if name not in discounting]
    features = (*driving_states(system, [amount, *paying], unit), *_runners_up(amount))
    return Right(replace(walk, events=events), steps, features, bool(legs))


def amount_jumps(system: System) -> bool:
    """Whether the right's amount rests on a condition, along which its boundary would then run."""
    amounts = (*system.right.amounts, *system.right.units) if system.right else ()
    return any(smooth(system).exercise[each.value] is not each.value for each in amounts)


def _setting(
    walk: Walk, state: Node, amounts: Sequence[Payoff], update: Callable[[Node], Node]
) -> list[Event]:
    """Dates that share a formula are the rows of one event."""
    twins = smooth(walk.system).exercise if walk.directions else {}
    steps: dict[Node, list[int]] = {}
    for each in amounts:
        steps.setdefault(each.value, []).append(walk.date_steps[each.maturity])
    return [
        Event(
            Action.UPDATE,
            {state.value: update(value)},
            np.array(rows),
            twins={state.value: update(twins.get(value, value))},
        )
        for value, rows in steps.items()
    ]


def _runners_up(amount: Node) -> list[Node]:
    """The second of the best-of or worst-of that an amount may hold.

    Waiting is worth most where the lead is about to change, which no polynomial in the states sees.
    """
    found = []
    for op, other in (("max", "min"), ("min", "max")):
        losers = [
            graph.apply(other, *node.args)
            for node in graph.ordered([amount])
            if node.op == op and all(each.needs & graph.STATE for each in node.args)
        ]
        found += [reduce(partial(graph.apply, op), losers)] if losers else []
    return found
