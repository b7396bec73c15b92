"""A checked script, as expression graphs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property

from pdml_assets.script.graph import Node, leaves, substitute
from pdml_assets.script.source import Position, ScriptError


@dataclass(frozen=True)
class Date:
    """A maturity or a sampling time: a function of the inputs."""

    time: Node
    position: Position


@dataclass(frozen=True)
class Payoff:
    """A discounted amount. `maturity` and `samples` index the system's dates.

    In `value`, the state `x` is at maturity and `x@2` is at date 2; inputs and `t` likewise.
    A payoff on several dates is the sum of its `payments`, and matures with the last.
    """

    value: Node
    maturity: int
    samples: tuple[int, ...]
    position: Position
    payments: tuple["Payoff", ...] = ()

    def substituted(self, replacements: Mapping[Node, Node]) -> "Payoff":
        payments = tuple(each.substituted(replacements) for each in self.payments)
        return replace(self, value=substitute([self.value], replacements)[0], payments=payments)

    @cached_property
    def inputs(self) -> frozenset[str]:
        """The inputs that the amount reads, at any date."""
        return frozenset(name.partition("@")[0] for name in leaves([self.value], "input"))


@dataclass(frozen=True)
class Exercisable:
    """The right to take one of the `amounts`, times the discount factor `units` of its date.

    The later payments of the payoffs that it `cancels` are then not made.
    """

    name: str
    amounts: tuple[Payoff, ...]
    units: tuple[Payoff, ...]
    cancels: tuple[str, ...]


@dataclass(frozen=True)
class Correlations:
    """`defect` is positive where the correlations are not positive semi-definite."""

    defect: Node
    pivots: tuple[Node, ...]
    position: Position

    def error(self) -> ScriptError:
        """The error for a positive defect."""
        return ScriptError(
            self.position,
            "the correlations are not positive semi-definite",
            "Keep each between -1 and 1, and consistent with the others, on every path.",
        )


@dataclass(frozen=True)
class System:
    """States with their initial and next values, and payoffs. Equal texts are equal systems.

    `initial` depends on inputs and on `initial_draws` normals. `following` depends on the states
    at the start of a step, the inputs `t`, `d_t` and the script's own, and one independent normal
    for each of the `factors`. The states without an `init:` are `started_at_zero`.
    `counts` are the lengths of the ranges of dates; one that awaits the inputs' values is None.
    """

    text: str = field(repr=False)
    filename: str
    factors: tuple[str, ...] = field(compare=False)
    initial: Mapping[str, Node] = field(compare=False, repr=False)
    started_at_zero: tuple[str, ...] = field(compare=False, repr=False)
    initial_draws: int = field(compare=False, repr=False)
    following: Mapping[str, Node] = field(compare=False, repr=False)
    correlations: Correlations | None = field(compare=False, repr=False)
    payoffs: Mapping[str, Payoff] = field(compare=False, repr=False)
    dates: tuple[Date, ...] = field(compare=False, repr=False)
    definitions: Mapping[str, Position] = field(compare=False, repr=False)
    first_uses: Mapping[str, Position] = field(compare=False, repr=False)
    right: Exercisable | None = field(default=None, compare=False, repr=False)
    counts: tuple[int | None, ...] = field(default=(), repr=False)

    @property
    def states(self) -> tuple[str, ...]:
        """The names that are carried from step to step."""
        return tuple(self.following)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The free names, in order of first appearance."""
        return tuple(self.first_uses)

    @cached_property
    def required_inputs(self) -> tuple[str, ...]:
        """The inputs that a simulation reads: all but those of definitions that nothing uses."""
        roots = [*self.initial.values(), *self.following.values()]
        roots += [payoff.value for _, payoff in self.amounts()]
        roots += [date.time for date in self.dates]
        roots += [self.correlations.defect] if self.correlations else []
        read = {name.partition("@")[0] for name in leaves(roots, "input")}
        return tuple(name for name in self.inputs if name in read)

    def amounts(self) -> Iterator[tuple[str, Payoff]]:
        """Everything that is worked out at some date, under its payoff's or its right's name."""
        for name, payoff in self.payoffs.items():
            yield from ((name, each) for each in (*payoff.payments, payoff))
        if right := self.right:
            yield from ((right.name, each) for each in (*right.amounts, *right.units))

    def roots(self) -> list[Node]:
        """The expressions of all rules and amounts."""
        amounts = (payoff.value for _, payoff in self.amounts())
        return [*self.initial.values(), *self.following.values(), *amounts]

    def substituted(self, replacements: Mapping[Node, Node]) -> "System":
        """The same system with some nodes replaced in its rules and amounts."""
        initial, following = (
            dict(zip(rules, substitute(rules.values(), replacements), strict=True))
            for rules in (self.initial, self.following)
        )
        payoffs = {name: each.substituted(replacements) for name, each in self.payoffs.items()}
        right = self.right and replace(
            self.right,
            amounts=tuple(each.substituted(replacements) for each in self.right.amounts),
            units=tuple(each.substituted(replacements) for each in self.right.units),
        )
        return replace(self, initial=initial, following=following, payoffs=payoffs, right=right)

    def defines(self, name: str) -> bool:
        """Whether `name` is a state, a function of the state or a user function."""
        return name in self.definitions

    def missing_value(self, name: str, given: Iterable[str]) -> ScriptError:
        """The error for a free name without a value, which is often a misspelling."""
        given = list(given)
        spare = [other for other in given if other not in self.first_uses]
        nearest = get_close_matches(name, spare, n=1) or get_close_matches(
            name, [*self.definitions, *(other for other in given if other != name)], 1, 0.8
        )
        remedy = f"Give it one (--set {name}=VALUE) or define it in the script."
        if nearest:
            remedy = f"Did you mean '{nearest[0]}'? If not: {remedy[0].lower()}{remedy[1:]}"
        cause = f"'{name}' is not defined in the script and has no value"
        return ScriptError(self.first_uses[name], cause, remedy)
