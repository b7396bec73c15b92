"""How much more than a rule's value a right can be worth: the gap to the dual bound.

Andersen and Broadie (2004) build a martingale from the rule's own value. Let D_k be what exercise
at date k gains over following the rule from the next date on, and e_k one where the rule exercises.
Then no rule is worth more than this one plus

    E[ max over k of  (1 - e_k) D_k - sum over j < k of e_j D_j ],

where one more k, with D = 0, stands for never. Each D_k comes from paths that branch off an outer
path. Their noise can only raise the bound.
"""

from dataclasses import replace

import numpy as np

from pdml_assets.engine.backend import Backend
from pdml_assets.engine.draws import Draws
from pdml_assets.engine.exercise import AMOUNT, PAID, STOPPED, TAKEN, UNIT, Rule
from pdml_assets.engine.hedging import PROFIT
from pdml_assets.engine.plans import Action
from pdml_assets.engine.running import simulate
from pdml_assets.engine.threads import side_by_side
from pdml_assets.script import graph


def duality_gaps(rule: Rule, outer: Draws, branches: int, backend: Backend) -> np.ndarray:
    """The maximum on each outer path."""
    right = replace(rule.right, walk=replace(rule.right.walk, directions=()))
    held = TAKEN + (graph.ONE - STOPPED) * PAID - rule.hedge.profit
    waiting = right.at_end(Action.MEAN, {"value": held})
    onwards = right.hedged_with(rule.following, *rule.hedging, waiting)
    afresh = [each.value for each in (STOPPED, TAKEN, PAID, PROFIT)]
    carried = [name for name in onwards.states if name not in afresh]
    states = right.at_dates(Action.KEEP, {name: graph.leaf("state", name) for name in carried})
    choice = {"now": UNIT * AMOUNT, "stops": graph.where(rule.exercises, graph.ONE, graph.ZERO)}
    choices = right.at_dates(Action.KEEP, choice, rule.inputs)
    found = simulate(right.hedged_with(*rule.hedging, states, choices), [outer], backend)
    now, stops = (found[choices][name][0, 0].astype(float) for name in choice)
    # To take a loss is never best, so those dates need no branches (Broadie and Cao, 2008).
    matters = right.cancels | (now > 0)

    def value_of_waiting(date: int) -> np.ndarray:
        values, paths = np.zeros(outer.paths), matters[date]
        if paths.any() and right.steps[date] < waiting.steps[0]:
            start = {name: found[states][name][0, 0, date, paths] for name in carried}
            walk = onwards.resumed(int(right.steps[date]), start)
            draws = Draws((*outer.entropy, date), branches, outer.kind, own=True)
            values[paths] = simulate(walk, [draws], backend)[walk.events[-1]]["value"][0, :, 0]
        return values

    advantages = now - side_by_side(value_of_waiting, range(len(now)))
    if not np.isfinite(advantages).all():
        raise right.not_finite()
    banked = np.cumsum(stops * advantages, axis=0)
    regrets = np.where(matters, advantages - banked, -np.inf)
    return np.maximum(regrets.max(axis=0), -banked[-1])
