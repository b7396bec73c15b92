"""The right to exercise once, on one of some dates, and a rule for when to do so.

Exercise at date k gains G_k = U_k A_k - (F - F_k): the amount A times the discount factor U, less
the discounted payments F that it cancels. The right is worth the greatest E[G_tau] over stopping
times tau, where never to stop gains nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdml_assets.engine.hedging import Hedge, Instrument, brownian_instruments
from pdml_assets.engine.payoffs import is_broken
from pdml_assets.engine.plans import Action
from pdml_assets.engine.regression import Polynomials
from pdml_assets.engine.walk import Event, Inputs, Walk
from pdml_assets.errors import InputError
from pdml_assets.script import Node, System, graph

# States that a right's own events set. With a space, they cannot be a script's names.
AMOUNT, UNIT, PAID = (graph.leaf("state", f"right {name}") for name in ("amount", "unit", "paid"))
# Whether the rule has stopped, and U A + F_k if it has.
STOPPED, TAKEN = graph.leaf("state", "rule stopped"), graph.leaf("state", "rule taken")
# Decisions come after the right's own events, and what looks at them comes later still.
DECIDING, LOOKING = 1e12, 2e12


@dataclass(frozen=True, eq=False)
class Right:
    """The `walk` has events that set `AMOUNT` and `UNIT` at each of the rising `steps`.

    If the right `cancels` payments, they also add those up in `PAID`. `features` are what a rule
    may look at beside the amount, and `traded` what it may hedge with beside the Brownian motions.
    """

    walk: Walk
    steps: np.ndarray
    features: tuple[Node, ...]
    cancels: bool = False
    traded: tuple[Instrument, ...] = ()

    @property
    def instruments(self) -> tuple[Instrument, ...]:
        return (*self.traded, *brownian_instruments(len(self.walk.system.factors), UNIT))

    def at_dates(
        self,
        action: Action,
        formulas: dict[str, Node],
        inputs: Inputs | None = None,
        rank: float = LOOKING,
    ) -> Event:
        return Event(action, formulas, self.steps, inputs or {}, rank)

    def at_end(self, action: Action, formulas: dict[str, Node]) -> Event:
        return Event(action, formulas, np.array([len(self.walk.times) - 1]), ranks=LOOKING)

    def with_events(self, *events: Event) -> Walk:
        return replace(self.walk, events=[*self.walk.events, *events])

    def hedged_with(self, *events: Event) -> Walk:
        """The same, with the states that the instruments read."""
        tallies = {name: rule for each in self.instruments for name, rule in each.tallies.items()}
        return replace(self.with_events(*events), tallies=tallies)

    def not_finite(self) -> InputError:
        cause = "some paths overflow or are undefined before the last date"
        remedy = "Cap what can explode, take more steps a year, or price a shorter trade."
        return InputError(self.walk.system.filename, cause, remedy)


@dataclass(frozen=True, eq=False)
class Rule:
    """Exercise at the first date where the `advantage` over waiting is positive.

    `gain` estimates E_k[G_k] / U_k where payments are cancelled; otherwise that is the amount.
    `european` is the date that is worth most alone.
    """

    right: Right
    gain: Polynomials | None
    advantage: Polynomials
    hedge: Hedge
    european: int

    @cached_property
    def inputs(self) -> Inputs:
        return self.advantage.inputs | (self.gain.inputs if self.gain else {})

    @cached_property
    def gains(self) -> Node:
        """Whether exercise now is better than none at all."""
        return graph.apply("lt", graph.ZERO, self._gain)

    @cached_property
    def exercises(self) -> Node:
        advantage = self.advantage.formulas([self._gain, *self.right.features])[0]
        is_better = graph.apply("lt", graph.ZERO, advantage)
        return is_better if self.gain else graph.apply("and", self.gains, is_better)

    @cached_property
    def following(self) -> Event:
        """The event by which paths follow the rule."""
        formulas = stopping(self.exercises, STOPPED, TAKEN)
        return self.right.at_dates(Action.UPDATE, formulas, self.inputs, DECIDING)

    @cached_property
    def hedging(self) -> tuple[Event, ...]:
        """The events by which paths hedge until they stop."""
        features = (AMOUNT, *self.right.features)
        return self.hedge.events(self.right.steps, features, graph.ONE - STOPPED, 1.5 * DECIDING)

    @cached_property
    def _gain(self) -> Node:
        return self.gain.formulas([AMOUNT, *self.right.features])[0] if self.gain else AMOUNT


def stopping(condition: Node, stopped: Node, taken: Node) -> dict[str, Node]:
    """Updates that stop a path the first time that a condition holds.

    A condition has no derivative, so greeks hold each path's date of exercise. At the best rule
    that is exact, since a path on the boundary is worth the same on either side.
    """
    now = graph.apply("and", condition, graph.apply("lt", stopped, graph.HALF))
    return {
        stopped.value: graph.where(now, graph.ONE, stopped),
        taken.value: graph.where(now, UNIT * AMOUNT + PAID, taken),
    }


def any_broken(right: Right) -> Node:
    """Positive where a decision would rest on a number that is not finite."""
    return is_broken(sum(right.features, UNIT * AMOUNT + PAID))


def driving_states(system: System, amounts: Iterable[Node], unit: Node) -> tuple[Node, ...]:
    """The states on which future amounts depend, but for those that only discount them."""
    found = dict.fromkeys(graph.leaves([*amounts, unit], "state"))
    needed = set(graph.leaves(amounts, "state"))
    pending = list(found)
    while pending:
        name = pending.pop()
        state = name.partition("@")[0]
        for other in graph.leaves([system.following[state], graph.leaf("state", state)], "state"):
            needed |= {other} - {name}
            pending += [other] * (other not in found)
            found[other] = None
    return tuple(graph.leaf("state", name) for name in found if name in needed)
