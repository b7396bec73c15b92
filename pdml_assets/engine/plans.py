"""What each event of a walk computes, derivatives included. A plan never depends on values.

A path's state is a set of names: `x` is a state of the script, `~x` its smoothed twin, `x'0` its
tangent in the first direction, and `x@2`, `~x@2` and `x@2'0` the same as remembered at date 2.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import Any

from pdml_assets.engine.program import Program
from pdml_assets.script import Node, differentiate, graph

# For each direction, the inputs that it moves, and whether by a given weight or by one.
Seeds = tuple[tuple[tuple[str, bool], ...], ...]
Named = tuple[tuple[str, Node], ...]


class Action(Enum):
    """What becomes of an event's values."""

    UPDATE = "they are the new states of those names"
    MEAN = "they are averaged over the paths"
    SPREAD = "they are averaged, with their standard errors"
    KEEP = "they are returned for every path"


@dataclass(frozen=True, eq=False)
class Plan:
    """`body` runs on every path. Its `coefficients` are the same for all paths of a point, so
    they are worked out beforehand, in float64, and reach it as a table of numbers."""

    action: Action
    names: tuple[str, ...]
    body: Program
    coefficients: tuple[Node, ...]
    states: tuple[str, ...]

    def bind(
        self,
        states: Mapping[str, Any],
        coefficients: Iterable[Any],
        normals: Any,
        number: Callable[[float], Any],
    ) -> list[Any]:
        """The value of each of the body's sources. A state that was never set is zero."""
        given = iter(coefficients)
        sources = []
        for node in self.body.sources:
            if node.op == "constant":
                sources.append(number(node.value))
            elif node.op == "state":
                sources.append(states[node.value] if node.value in states else number(0.0))
            elif node.op == "normal":
                sources.append(normals[node.value])
            else:
                value = next(given)
                sources.append(value > 0.5 if node.op in graph.CONDITIONS else value)
        return sources


def tangent_name(name: str, slot: int) -> str:
    """That of a state's or an output's tangent, or of an input's weight."""
    return f"{name}'{slot}"


@lru_cache(maxsize=256)
def plan_events(events: tuple[tuple[Action, Named, Named], ...], seeds: Seeds) -> tuple[Plan, ...]:
    """Each event is its action, its formulas, and the twins of those that have derivatives.

    Only tangents that can become non-zero are carried.
    """
    outputs = [dict(formulas) for _, formulas, _ in events]
    twins = [dict(each) if seeds else {} for _, _, each in events]
    updates = [at for at, (action, _, _) in enumerate(events) if action is Action.UPDATE]
    read = set(graph.leaves([node for each in twins for node in each.values()], "state"))
    for at in updates:
        outputs[at] |= {f"~{name}": node for name, node in twins[at].items() if f"~{name}" in read}
    for slot in range(len(seeds)):
        live: frozenset[str] = frozenset()
        while True:
            tangents = [_tangents(each, seeds, slot, live) for each in twins]
            if live.issuperset(found := [name for at in updates for name in tangents[at]]):
                break
            live = live.union(found)
        for at in updates:
            # A tangent that an update does not pass on must still be cleared.
            names = (tangent_name(name, slot) for name, _ in events[at][1])
            outputs[at] |= {name: graph.ZERO for name in names if name in live}
        for named, more in zip(outputs, tangents, strict=True):
            named |= more
    return tuple(
        _plan(action, tuple(named.items()))
        for (action, _, _), named in zip(events, outputs, strict=True)
    )


def _tangents(
    values: Mapping[str, Node], seeds: Seeds, slot: int, live: frozenset[str]
) -> dict[str, Node]:
    tangents = differentiate(values.values(), _seed(dict(seeds[slot]), slot, live))
    named = zip(values, tangents, strict=True)
    return {tangent_name(name, slot): node for name, node in named if node is not graph.ZERO}


def _seed(moved: Mapping[str, bool], slot: int, live: frozenset[str]) -> Callable[[Node], Node]:
    def seed(node: Node) -> Node:
        if node.op == "state":
            name = tangent_name(node.value.removeprefix("~"), slot)
            return graph.leaf("state", name) if name in live else graph.ZERO
        if (name := node.value.partition("@")[0]) not in moved:
            return graph.ZERO
        return graph.leaf("input", tangent_name(node.value, slot)) if moved[name] else graph.ONE

    return seed


@lru_cache(maxsize=1024)
def _plan(action: Action, outputs: Named) -> Plan:
    body = Program([node for _, node in outputs], lambda n: not n.args or not n.needs & graph.PATH)
    coefficients = [n for n in body.sources if not n.needs & graph.PATH and n.op != "constant"]
    return Plan(
        action=action,
        names=tuple(name for name, _ in outputs),
        body=body,
        coefficients=tuple(coefficients),
        states=tuple(node.value for node in body.sources if node.op == "state"),
    )
