"""What a call computes, derivatives included. A plan depends on structure only, never on values.

Paths are held as named rows: `x` is a state, `~x` its smoothed twin, `x'0` its tangent in the
first direction, and `x@2`, `~x@2` and `x@2'0` the same as remembered at date 2.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pdml_assets.script import Node, Ramp, System, differentiate, graph, smooth
from pdml_assets.simulation.program import Program

# For each direction, the inputs that it moves, and whether by a given weight or by one.
Seeds = tuple[tuple[tuple[str, bool], ...], ...]

DEFECT = "correlation defect"


@dataclass(frozen=True, eq=False)
class Plan:
    """`body` runs on every path. Its `coefficients` are the same for all paths of a point, so
    they are worked out beforehand, in float64, and reach it as numbers."""

    names: tuple[str, ...]
    body: Program
    coefficients: tuple[Node, ...]
    rows: tuple[str, ...]
    ramps: tuple[Ramp, ...]

    def bind(
        self,
        rows: Mapping[str, Any],
        coefficients: Iterable[Any],
        normals: Any,
        number: Callable[[float], Any] = float,
    ) -> list[Any]:
        """The value of each of the body's sources. A row that is absent is zero."""
        given = iter(coefficients)
        sources = []
        for node in self.body.sources:
            if node.op == "constant":
                sources.append(number(node.value))
            elif node.op == "state":
                sources.append(rows[node.value] if node.value in rows else number(0.0))
            elif node.op == "normal":
                sources.append(normals[node.value])
            else:
                value = next(given)
                sources.append(value > 0.5 if node.op in graph.CONDITIONS else value)
        return sources

    def evaluate(self, rows: Mapping[str, Any], coefficients: Iterable[Any], normals: Any) -> dict:
        """Each output, by one pass in NumPy."""
        values = self.body.run(self.bind(rows, coefficients, normals))
        return dict(zip(self.names, values, strict=True))


def tangent_name(name: str, slot: int) -> str:
    """The row of a state's, or the output of a payoff's, tangent; or an input's weight."""
    return f"{name}'{slot}"


def dated_name(row: str, date: int) -> str:
    """The row under which `row` is remembered."""
    name, mark, slot = row.partition("'")
    return f"{name}@{date}{mark}{slot}"


@lru_cache(maxsize=256)
def start_plan(system: System, seeds: Seeds) -> Plan:
    """The initial value of each row."""
    outputs = dict(system.initial)
    if seeds:
        twin = smooth(system)
        outputs |= {f"~{name}": twin.initial[name] for name in twin.jumping}
        for slot in range(len(seeds)):
            outputs |= _tangents(twin.initial, seeds, slot, frozenset())
    return _plan(system, outputs)


@lru_cache(maxsize=256)
def step_plan(system: System, carried: frozenset[str], seeds: Seeds) -> Plan:
    """The next value of each row, with a row for every tangent that can become non-zero."""
    outputs = dict(system.following)
    if system.correlations and system.correlations.defect.needs & graph.PATH:
        outputs[DEFECT] = graph.apply(
            "max", graph.leaf("state", DEFECT), system.correlations.defect
        )
    if seeds:
        twin = smooth(system)
        outputs |= {f"~{name}": twin.following[name] for name in twin.jumping}
        for slot in range(len(seeds)):
            live = carried
            while not live.issuperset(tangents := _tangents(twin.following, seeds, slot, live)):
                live = live.union(tangents)
            # A tangent that is read but not passed on must still be cleared.
            names = [tangent_name(name, slot) for name in system.states]
            outputs |= {name: tangents.get(name, graph.ZERO) for name in names if name in live}
    return _plan(system, outputs)


@lru_cache(maxsize=256)
def payoff_plan(
    system: System, payoffs: tuple[str, ...], carried: frozenset[str], seeds: Seeds
) -> Plan:
    """Each payoff, and those of its tangents that are not zero."""
    outputs = {name: system.payoffs[name].value for name in payoffs}
    for slot in range(len(seeds)):
        smoothed = {name: smooth(system).payoffs[name] for name in payoffs}
        outputs |= _tangents(smoothed, seeds, slot, carried)
    return _plan(system, outputs)


def _tangents(
    values: Mapping[str, Node], seeds: Seeds, slot: int, live: frozenset[str]
) -> dict[str, Node]:
    tangents = differentiate(values.values(), _seed(dict(seeds[slot]), slot, live))
    named = zip(values, tangents, strict=True)
    return {tangent_name(name, slot): node for name, node in named if node is not graph.ZERO}


def _seed(moved: Mapping[str, bool], slot: int, live: frozenset[str]) -> Callable[[Node], Node]:
    def seed(node: Node) -> Node:
        if node.op == "state":
            row = tangent_name(node.value.removeprefix("~"), slot)
            return graph.leaf("state", row) if row in live else graph.ZERO
        name = node.value if node.value in moved else node.value.partition("@")[0]
        if name not in moved:
            return graph.ZERO
        return graph.leaf("input", tangent_name(name, slot)) if moved[name] else graph.ONE

    return seed


def _plan(system: System, outputs: Mapping[str, Node]) -> Plan:
    body = Program(list(outputs.values()), lambda n: not n.args or not n.needs & graph.PATH)
    coefficients = [n for n in body.sources if not n.needs & graph.PATH and n.op != "constant"]
    slopes = [name for name in graph.leaves(coefficients, "input") if name.startswith("slope ")]
    return Plan(
        names=tuple(outputs),
        body=body,
        coefficients=tuple(coefficients),
        rows=tuple(node.value for node in body.sources if node.op == "state"),
        ramps=tuple(smooth(system).ramps[name] for name in slopes),
    )
