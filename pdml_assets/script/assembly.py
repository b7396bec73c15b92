"""Statements to a checked system."""

from collections.abc import Mapping
from functools import lru_cache
from os import PathLike
from pathlib import Path

from pdml_assets.errors import suggest
from pdml_assets.script import graph
from pdml_assets.script.cholesky import by_reach, correlate
from pdml_assets.script.declarations import Declarations, dependency_order
from pdml_assets.script.graph import NOW, STEP_LENGTH, ZERO, Node, leaf, leaves, ordered
from pdml_assets.script.linearity import Linearity
from pdml_assets.script.lowering import Inspector, Lowering
from pdml_assets.script.parser import parse_statements
from pdml_assets.script.schedules import MAX_DATES, dates_between, too_many_dates
from pdml_assets.script.source import Position, ScriptError, read_text
from pdml_assets.script.system import Correlations, Date, Exercisable, Payoff, System
from pdml_assets.script.tree import Expression, Statement

_OUT_OF_PLACE = {
    graph.STEP: (
        "belongs to a time step (it uses an increment or a '_new')",
        "Keep its value in a state: an update with an 'init:'.",
    ),
    graph.SAMPLE: ("uses a sampling time", "Only payoffs can look back; use an update here."),
    graph.STATE: ("depends on the path", "Build times from numbers and inputs."),
    graph.TIME: ("depends on 't'", "Build a maturity from numbers and inputs."),
}


@lru_cache(maxsize=64)
def parse_script(text: str, filename: str = "<script>") -> System:
    """Parse and check a script. Raises `ScriptError`; never runs any of the text."""
    statements = parse_statements(text, filename)
    if not statements:
        remedy = "Write a model, such as 'd_x = sigma*d_W', and a payoff."
        raise ScriptError(Position(filename, 1, 1, ""), "the script is empty", remedy)
    return _Assembly(Declarations(statements)).system(text, filename)


def read_script(path: str | PathLike[str]) -> System:
    """Parse and check a script file, in any common encoding and with any line ends."""
    return parse_script(read_text(Path(path)), str(path))


def with_schedules(system: System, values: Mapping[str, float]) -> System:
    """The system with every date of the ranges whose lengths depend on these values."""
    if None not in system.counts:
        return system
    declared = Declarations(parse_statements(system.text, system.filename))
    return _Assembly(declared, values).system(system.text, system.filename)


def _forbid(needs: int, context: str) -> Inspector:
    def inspect(piece: Expression, node: Node) -> None:
        for need, (fault, remedy) in _OUT_OF_PLACE.items():
            if node.needs & needs & need:
                subject = f"'{piece.text}'" if piece.text else "this"
                cause = f"{subject} {fault}, so it cannot be used in {context}"
                raise ScriptError(piece.position, cause, remedy)

    return inspect


class _Assembly:
    def __init__(self, declared: Declarations, given: Mapping[str, float] | None = None) -> None:
        self.declared, self.given = declared, given
        self.counts: list[int | None] = []
        self.lowering = Lowering(self.resolve)
        self.lowering.function_names = [
            n for n, r in declared.rules.items() if r.kind == "function"
        ]
        self.linearity = Linearity()
        self.values = {"t": NOW, "d_t": STEP_LENGTH}
        self.values |= {name: leaf("input", name) for name in declared.inputs}
        self.values |= {name: leaf("state", name) for name in declared.states}
        self.values |= {f"d_{name}": leaf("increment", name) for name in declared.factors}
        self.dates: dict[Node, Date] = {}

    def system(self, text: str, filename: str) -> System:
        declared = self.declared
        for rule in declared.quantities():
            self.define(rule)
        following = {name: self.next_value(name) for name in declared.states}
        for name, value in following.items():
            self.lowering.charge(value, declared.positions[name])
        increments, correlations = self.correlate(following)
        initial = self.initial_values()
        payoffs = {name: self.payoff(rule) for name, rule in declared.payoffs.items()}
        right = self.right(declared.right) if declared.right else None
        return System(
            text=text,
            filename=filename,
            factors=tuple(declared.factors),
            initial=initial,
            started_at_zero=tuple(s for s in declared.states if s not in declared.initial),
            initial_draws=self.lowering.initial_draws,
            following=self.close(following, "new", increments),
            correlations=correlations,
            payoffs=payoffs,
            dates=tuple(self.dates.values()),
            definitions=declared.positions,
            first_uses=declared.inputs,
            right=right,
            counts=tuple(self.counts),
        )

    def resolve(self, mention: Expression) -> Node:
        name, position = mention.text, mention.position
        if name in self.values:
            return self.values[name]
        base = name.removesuffix("_new")
        if base in self.lowering.function_names:
            raise ScriptError(position, f"'{base}' is a function", f"Call it: {base}(...).")
        if name.startswith("d_"):
            cause = f"'{name[2:]}' has no differential equation, so there is no '{name}'"
            raise ScriptError(position, cause, "For the change in x over a step, write x_new - x.")
        if base not in self.values or base in self.declared.inputs:
            cause = f"'{base}' is not a state or a function of the state, so it has no '_new'"
            known = [f"{other}_new" for other in self.declared.positions]
            raise ScriptError(position, cause, suggest(name, known))
        _forbid(graph.STEP | graph.SAMPLE, "a '_new'")(mention, self.values[base])
        ahead = {leaf("state", s): leaf("new", s) for s in leaves([self.values[base]], "state")}
        ahead[NOW] = NOW + STEP_LENGTH
        self.values[name] = self.lowering.expand(self.values[base], ahead, position)
        return self.values[name]

    def define(self, rule: Statement) -> None:
        if rule.kind == "function":
            body = self.lowering.lower(rule.value, parameters=rule.parameters)
            self.lowering.functions[rule.name] = (len(rule.parameters), body)
        elif rule.name.startswith("d_"):
            self.values[rule.name] = self.lowering.lower(rule.value, inspect=self.inspect_equation)
            self.linearity.check_whole(rule.value, self.values[rule.name])
        else:
            self.values[rule.name] = self.lowering.lower(rule.value)

    def inspect_equation(self, piece: Expression, node: Node) -> None:
        _forbid(graph.SAMPLE, "a differential equation")(piece, node)
        self.linearity.inspect(piece, node)

    def next_value(self, name: str) -> Node:
        if name in self.declared.rules:
            update = self.declared.rules[name].value
            return self.lowering.lower(update, inspect=_forbid(graph.SAMPLE, "an update"))
        return self.values[name] + self.values.get(f"d_{name}", ZERO)

    def initial_values(self) -> dict[str, Node]:
        inspect = _forbid(graph.STEP | graph.SAMPLE, "an initial value")
        initial = dict.fromkeys(self.declared.states, ZERO)
        for name, rule in self.declared.initial.items():
            initial[name] = self.lowering.lower(rule.value, inspect=inspect, random=True)
            self.lowering.charge(initial[name], rule.position)
        return self.close(initial, "state", {NOW: ZERO})

    def close(self, values: dict[str, Node], op: str, known: dict[Node, Node]) -> dict[str, Node]:
        """Replace the leaves by which `values` refer to one another."""
        positions = dict(self.declared.positions)
        remedy = "Use the value at the start of the step (without '_new') for one of them."
        if op == "state":
            positions |= {name: rule.position for name, rule in self.declared.initial.items()}
            remedy = "Give one of them a number or an input as its initial value."
        uses = {name: leaves([value], op) for name, value in values.items()}
        known = dict(known)
        for name in dependency_order(uses, positions, remedy):
            known[leaf(op, name)] = self.lowering.expand(values[name], known, positions[name])
        return {name: known[leaf(op, name)] for name in values}

    def correlate(self, following: dict[str, Node]) -> tuple[dict[Node, Node], Correlations | None]:
        rules, factors = self.declared.correlations, list(self.declared.factors)
        used = {m.text for rule in self.declared.rules.values() for m in rule.mentions()}
        names = [f"d_{name}" for name in factors]
        inspect = _forbid(graph.STEP | graph.SAMPLE, "a correlation")
        entries: dict[frozenset[int], Node] = {}
        for rule in rules:
            for name in rule.parameters:
                if name not in names or name not in used:
                    cause = f"'{name}' is not a Brownian increment of any equation"
                    raise ScriptError(rule.position, cause, suggest(name, used & set(names)))
            pair = frozenset(names.index(name) for name in rule.parameters)
            if len(pair) == 1 or pair in entries:
                cause = (
                    "this pair is repeated" if pair in entries else "this correlation is always 1"
                )
                raise ScriptError(rule.position, cause, "Remove the line.")
            for mention in rule.mentions():
                if mention.text == "d_t":
                    cause = "the right side is the correlation itself, not a covariance"
                    raise ScriptError(mention.position, cause, "Leave 'd_t' out: 'd_W*d_Z = rho'.")
            entries[pair] = self.lowering.lower(rule.value, inspect=inspect)
        order = by_reach(factors, following)
        increments, pivots, defect = correlate(order, entries)
        by_leaf = {self.values[names[i]]: node for i, node in zip(order, increments, strict=True)}
        if defect is ZERO:
            return by_leaf, None
        correlations = Correlations(defect, tuple(pivots), rules[0].position)
        if defect.op == "constant":
            raise correlations.error()
        return by_leaf, correlations

    def payoff(self, rule: Statement) -> Payoff:
        *earlier, last = payments = self.on_dates(rule, rule.value, self.maturities(rule))
        if not earlier:
            return last
        total = last.value
        for each in earlier:
            total += self.at_date(each.value, each.maturity, rule.position)
        samples = dict.fromkeys(date for p in payments for date in (*p.samples, p.maturity))
        del samples[last.maturity]
        return Payoff(total, last.maturity, tuple(samples), rule.position, payments)

    def right(self, rule: Statement) -> Exercisable:
        assert rule.unit is not None
        dates = self.maturities(rule)
        amounts, units = (self.on_dates(rule, each, dates) for each in (rule.value, rule.unit))
        return Exercisable(rule.name, amounts, units, tuple(each.text for each in rule.cancels))

    def maturities(self, rule: Statement) -> list[Date]:
        assert rule.maturity is not None
        fixed = _forbid(graph.STEP | graph.SAMPLE | graph.STATE | graph.TIME, "a maturity")
        dates = []
        for item in rule.maturity.operands if rule.maturity.kind == "schedule" else [rule.maturity]:
            pieces = item.operands if item.kind == "range" else [item]
            times = [self.lowering.lower(each, inspect=fixed) for each in pieces]
            if item.kind == "range":
                found = dates_between(times[0], times[1], times[2], self.given, item.position)
                self.counts.append(len(found) if found else None)
                times = found or times
            dates += [Date(time, item.position) for time in times]
        return dates

    def on_dates(
        self, rule: Statement, amount: Expression, dates: list[Date]
    ) -> tuple[Payoff, ...]:
        places: dict[Node, Position] = {}

        def inspect(piece: Expression, node: Node) -> None:
            _forbid(graph.STEP, "a payoff")(piece, node)
            if node.op == "at":
                places.setdefault(
                    node, piece.operands[-1].position if piece.operands else rule.position
                )

        value = self.lowering.lower(amount, inspect=inspect)
        return tuple(self.payment(rule, value, date, places) for date in dates)

    def payment(
        self, rule: Statement, value: Node, due: Date, places: Mapping[Node, Position]
    ) -> Payoff:
        maturity, index = due.time, self.date(due.time, due.position)
        if not value.needs & graph.SAMPLE:
            return Payoff(value, index, (), rule.position)
        sampled: dict[Node, Node] = {}
        samples: dict[int, None] = {}
        for node in ordered([value]):
            if node.op != "at":
                continue
            position = places.get(node, rule.position)
            if node.args[1].needs & (graph.STATE | graph.SAMPLE):
                cause = "a sampling time cannot depend on the path"
                raise ScriptError(position, cause, "Build it from numbers, inputs and t.")
            sampled[node] = self.lowering.expand(node.args[0], sampled, position)
            time = self.lowering.expand(node.args[1], {NOW: maturity}, position)
            if time is not maturity:
                date = self.date(time, position)
                samples[date] = None
                sampled[node] = self.at_date(sampled[node], date, position)
        value = self.lowering.expand(value, sampled, rule.position)
        return Payoff(value, index, tuple(samples), rule.position)

    def date(self, time: Node, position: Position) -> int:
        self.dates.setdefault(time, Date(time, position))
        if len(self.dates) > MAX_DATES:
            raise too_many_dates(position)
        return list(self.dates).index(time)

    def at_date(self, value: Node, date: int, position: Position) -> Node:
        dated = {
            node: leaf(node.op, f"{node.value}@{date}")
            for node in ordered([value])
            if node.op in ("state", "input") and "@" not in node.value
        }
        return self.lowering.expand(value, dated, position)
