"""A plan as a kernel, which takes one block of paths through some rows of its table.

A block's state is [slot, path]. The kernel is told where its states are, so that plans which
differ only in their names share one.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache

from pdml_assets.engine.draws import BLOCK_PATHS
from pdml_assets.engine.native.functions import COSTS, INF, OPERATIONS
from pdml_assets.engine.native.ir import SIZES, Function, Value, Variable, select
from pdml_assets.engine.native.jit import Code, Processor, compiled
from pdml_assets.engine.plans import Action, Plan
from pdml_assets.script import Node, graph

ARGUMENTS = {
    "state": "ptr",
    "slots": "ptr",
    "table": "ptr",
    "rows": "i64",
    "normals": "ptr",
    "normal_stride": "i64",
    "sums": "ptr",
    "sum_stride": "i64",
    "kept": "ptr",
    "kept_stride": "i64",
    "paths": "i64",
    "is_first": "i64",
}
# A function this dear is skipped where no path of a block takes its branch.
_WORTH_A_BRANCH = 20

Guard = tuple[Node, int]


@dataclass(frozen=True)
class Kernel:
    """`states` are in the order of its slots, and `cost` is about its instructions for a row."""

    code: Code
    states: tuple[str, ...]
    cost: int


@lru_cache(maxsize=512)
def kernel(plan: Plan, kind: str, target: Processor) -> Kernel:
    cost = sum(COSTS.get(node.op, 1) for node in plan.body.computed) + 2 * len(plan.names)
    written = plan.names if plan.action is Action.UPDATE else ()
    states = tuple(dict.fromkeys([*plan.states, *written]))
    # Several vectors at once hide each one's latency, until their states crowd the registers.
    vectors = 1 if cost > 3000 else 2 if len(written) > 12 else 4
    lanes = min(vectors * target.vector_bytes // SIZES[kind], BLOCK_PATHS)
    return Kernel(compiled(_Writer(plan, states, kind, lanes).text(), target), states, cost)


class _Writer:
    def __init__(self, plan: Plan, states: Sequence[str], kind: str, lanes: int) -> None:
        self.plan, self.states, self.kind, self.lanes = plan, states, kind, lanes
        self.function = Function(*ARGUMENTS.values())
        self.given = dict(zip(ARGUMENTS, self.function.arguments, strict=True))

    def text(self) -> str:
        plan, kind, given = self.plan, self.kind, self.given
        with self.function.loop(0, given["paths"], self.lanes) as lane:
            places = {
                name: given["state"].at(kind, given["slots"].load("i64", at) * BLOCK_PATHS + lane)
                for at, name in enumerate(self.states)
            }
            held = {name: Variable(at.load(kind, 0, self.lanes)) for name, at in places.items()}
            with self._rows() as row:
                outputs = self._outputs(held, row, lane)
                for at, (name, value) in enumerate(zip(plan.names, outputs, strict=True)):
                    column = row * len(outputs) + at
                    if plan.action is Action.UPDATE:
                        held[name].set(value)
                    elif plan.action is Action.KEEP:
                        given["kept"].store(value, column * given["kept_stride"] + lane)
                    else:
                        self._add_up(value, given["sums"].at("double", column), lane)
            for name in plan.names if plan.action is Action.UPDATE else ():
                places[name].store(held[name].get())
        return str(self.function)

    def _rows(self) -> AbstractContextManager[Value]:
        return self.function.loop(0, self.given["rows"])

    def _outputs(self, held: dict[str, Variable], row: Value, lane: Value) -> list[Value]:
        plan, kind, given = self.plan, self.kind, self.given
        table = given["table"].at(kind, row * len(plan.coefficients))
        normals = given["normals"].at("float", row * given["normal_stride"] + lane)
        values: dict[Node, Value] = {}
        for at, node in enumerate(plan.coefficients):
            number = table.load(kind, at)
            values[node] = number > 0.5 if node.op in graph.CONDITIONS else number
        for node in plan.body.sources:
            if node.op == "constant":
                values[node] = self.function.constant(node.value, kind, self.lanes)
            elif node.op == "state":
                values[node] = held[node.value].get()
            elif node.op == "normal":
                values[node] = normals.load("float", node.value * BLOCK_PATHS, self.lanes).to(kind)
        guards = _guards(plan)
        for node in plan.body.computed:
            guard = guards.get(node) if COSTS.get(node.op, 1) >= _WORTH_A_BRANCH else None
            if guard is None or guard[0] not in values:
                values[node] = self._computed(node, values)
                continue
            condition, result = values[guard[0]], Variable(self._zeros())
            with self.function.when((condition if guard[1] == 1 else ~condition).any()):
                result.set(self._computed(node, values))
            values[node] = result.get()
        return [values[node].spread(self.lanes) for node in plan.body.outputs]

    def _computed(self, node: Node, values: dict[Node, Value]) -> Value:
        arguments = [values[each] for each in node.args]
        if node.op == "div" and self.kind == "float" and not arguments[1].lanes:
            # Only single precision trades the last bit for one division in place of many.
            return arguments[0] * (1 / arguments[1])
        return OPERATIONS[node.op](*(each.spread(self.lanes) for each in arguments))

    def _zeros(self) -> Value:
        return self.function.constant(0, self.kind, self.lanes)

    def _add_up(self, value: Value, sums: Value, lane: Value) -> None:
        """Squares are taken about the first path's value, so that they do not cancel."""
        given, stride = self.given, self.given["sum_stride"]
        is_path = self.function.vector(range(self.lanes)) < (given["paths"] - lane).to("i32")
        if self.plan.action is Action.MEAN:
            _accumulate(sums, select(is_path, value, 0.0))
            return
        with self.function.when(given["is_first"].equals(1) & lane.equals(0)):
            first = value.first()
            sums.store(select(abs(first) < INF, first, 0.0).to("double"), stride * 2)
        excess = select(is_path, value - sums.load("double", stride * 2).to(self.kind), 0.0)
        _accumulate(sums, excess)
        _accumulate(sums.at("double", stride), excess * excess)


def _accumulate(place: Value, terms: Value) -> None:
    place.store(place.load("double") + terms.total().to("double"))


def _guards(plan: Plan) -> dict[Node, Guard | None]:
    """For each node that only one side of one condition needs: that condition and that side."""
    guards: dict[Node, Guard | None] = dict.fromkeys(plan.body.outputs)
    for node in reversed(plan.body.computed):
        for side, argument in enumerate(node.args):
            needed = guards[node] or ((node.args[0], side) if node.op == "where" and side else None)
            guards[argument] = needed if guards.get(argument, needed) == needed else None
    return guards
