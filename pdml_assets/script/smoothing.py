"""A continuous twin of a system, whose derivatives stand in for those of its jumps.

A comparison becomes a ramp from 0 to 1, and a conditional blends its branches. The twin of a
state `x` that such a blend reaches is the state `~x`. Values never come from the twin.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from pdml_assets.script.graph import (
    CONDITIONS,
    ONE,
    ZERO,
    Node,
    apply,
    clip,
    constant,
    leaf,
    ordered,
    where,
)
from pdml_assets.script.system import System

_LARGE = constant(1e30)


@dataclass(frozen=True)
class Ramp:
    """A comparison that holds where `gap` is positive (`lt`), not negative (`le`) or zero (`eq`).

    Its twin is `clip(gap * slope + offset, 0, 1)`, with `-abs(gap)` for `eq`; the slope and the
    offset are inputs of the given names. A `discrete` gap moves only by jumps, as a flag does.
    `stage` is `start`, `step`, or `payoff` and the payoff's name.
    """

    op: str
    stage: str
    gap: Node
    discrete: bool
    slope: str
    offset: str


@dataclass(frozen=True)
class SmoothedSystem:
    """The continuous versions of a system's graphs.

    `jumping` are the states that have a twin, and `unsmoothed` those whose rule has a random
    branch that is taken to be continuous. `exercise` has the twin of each of a right's amounts,
    and of each payment that it cancels.
    """

    initial: Mapping[str, Node]
    following: Mapping[str, Node]
    payoffs: Mapping[str, Node]
    ramps: Mapping[str, Ramp]
    jumping: tuple[str, ...]
    unsmoothed: tuple[str, ...]
    exercise: Mapping[Node, Node]


@lru_cache(maxsize=64)
def smooth(system: System) -> SmoothedSystem:
    """Smooth every random conditional of a payoff, and those of the rules that must jump."""
    return _Smoother(system).twin()


def _reached(system: System, spreads: Callable[[Node, set[Node]], bool]) -> set[Node]:
    """The nodes that `spreads` marks, with a mark passing from a state's rule to the state."""
    rules = [*system.initial.values(), *system.following.values()]
    nodes = ordered([*rules, *(payoff.value for _, payoff in system.amounts())])
    marked: set[Node] = set()
    while True:
        count = len(marked)
        for node in nodes:
            if node.op == "state":
                name = node.value.partition("@")[0]
                if system.initial[name] in marked or system.following[name] in marked:
                    marked.add(node)
            elif spreads(node, marked):
                marked.add(node)
        if len(marked) == count:
            return marked


def _is_random(node: Node, marked: set[Node]) -> bool:
    return node.op == "normal" or not marked.isdisjoint(node.args)


class _Smoother:
    def __init__(self, system: System) -> None:
        self.system = system
        self.random = _reached(system, _is_random)
        self.diffusive = _reached(
            system, lambda node, marked: node.op not in CONDITIONS and _is_random(node, marked)
        )
        self.latches = {
            node
            for name, rule in system.following.items()
            for node in self.branches(rule)
            if self.diffusive.isdisjoint(node.args[1:])
        }
        for name, rule in system.following.items():
            self.latches.update(self.held(name, rule))
            self.latches.update(self.branches(system.initial[name]))
        self.jumped = _reached(
            system, lambda node, marked: node in self.latches or not marked.isdisjoint(node.args)
        )
        self.ramps: dict[tuple[Node, str], Ramp] = {}

    def branches(self, root: Node) -> list[Node]:
        return [n for n in ordered([root]) if n.op == "where" and n.args[0] in self.random]

    def held(self, name: str, rule: Node) -> list[Node]:
        """The conditional of `x = something if condition else x`, which freezes a state."""
        keeps = rule.op == "where" and leaf("state", name) in rule.args[1:]
        return [rule] if keeps and rule.args[0] in self.random else []

    def twin(self) -> SmoothedSystem:
        system = self.system
        initial = self.blend(system.initial, "start")
        following = self.blend(system.following, "step")
        payoffs: dict[str, Node] = {}
        for name, payoff in system.payoffs.items():
            payoffs |= self.blend({name: payoff.value}, f"payoff {name}")
        exercise: dict[Node, Node] = {}
        right = system.right
        for name, each in system.amounts() if right else ():
            if right and name in (right.name, *right.cancels) and not each.payments:
                exercise[each.value] = self.blend({name: each.value}, f"payoff {name}")[name]
        jumping = [
            name
            for name in system.states
            if system.initial[name] in self.jumped or system.following[name] in self.jumped
        ]
        unsmoothed = [
            name
            for name, rule in system.following.items()
            if not all(self.blends(node, "step") for node in self.branches(rule))
        ]
        ramps = {ramp.slope: ramp for ramp in self.ramps.values()}
        return SmoothedSystem(
            initial, following, payoffs, ramps, tuple(jumping), tuple(unsmoothed), exercise
        )

    def blends(self, conditional: Node, stage: str) -> bool:
        condition = conditional.args[0]
        if stage == "step":
            return conditional in self.latches or self.tests_flag(condition)
        return condition in self.random

    def tests_flag(self, condition: Node) -> bool:
        """Whether a condition reads a smoothed flag, whose jump it must pass on."""
        comparisons = ordered([condition], lambda node: node.op not in ("and", "or", "not"))
        return any(
            node.op in ("lt", "le", "eq")
            and node in self.jumped
            and self.diffusive.isdisjoint(node.args)
            for node in comparisons
        )

    def blend(self, roots: Mapping[str, Node], stage: str) -> dict[str, Node]:
        soft: dict[Node, Node] = {}
        degrees: dict[Node, Node] = {}
        for node in ordered(roots.values()):
            args = [soft[arg] for arg in node.args]
            if node.op == "state" and node in self.jumped:
                soft[node] = leaf("state", f"~{node.value}")
            elif node.op == "where" and self.blends(node, stage):
                soft[node] = _mix(degrees[node.args[0]], *args)
            else:
                soft[node] = apply(node.op, *args) if args else node
            if node.op in CONDITIONS:
                degrees[node] = self.degree(node, soft, degrees, stage)
        return {name: soft[root] for name, root in roots.items()}

    def degree(
        self, node: Node, soft: dict[Node, Node], degrees: dict[Node, Node], stage: str
    ) -> Node:
        """How far a condition holds, from 0 to 1."""
        if node not in self.random:
            return where(node, ONE, ZERO)
        if node.op in ("and", "or", "not"):
            first, last = degrees[node.args[0]], degrees[node.args[-1]]
            # In this form `or` is exactly one where either side is.
            either = ONE - (ONE - first) * (ONE - last)
            return {"and": first * last, "or": either, "not": ONE - first}[node.op]
        left, right = node.args
        number = len(self.ramps)
        discrete = self.diffusive.isdisjoint(node.args)
        ramp = Ramp(node.op, stage, right - left, discrete, f"slope {number}", f"offset {number}")
        ramp = self.ramps.setdefault((node, stage), ramp)
        gap = soft[right] - soft[left]
        gap = -apply("abs", gap) if node.op == "eq" else gap
        return clip(gap * leaf("input", ramp.slope) + leaf("input", ramp.offset), ZERO, ONE)


def _mix(degree: Node, condition: Node, chosen: Node, otherwise: Node) -> Node:
    jump = chosen - otherwise
    # A branch may be undefined just across its boundary, as log(x) is in `... if x > 0`.
    finite = apply("lt", apply("abs", jump), _LARGE)
    inside = apply("and", apply("lt", ZERO, degree), apply("lt", degree, ONE))
    outside = where(apply("le", degree, ZERO), otherwise, chosen)
    within = where(finite, otherwise + degree * jump, where(condition, chosen, otherwise))
    return where(inside, within, outside)
