"""What each name of a script is, and the order in which definitions can be worked out."""

import re
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from pdml_assets.errors import suggest
from pdml_assets.script.functions import FUNCTIONS, RANDOM_FUNCTIONS
from pdml_assets.script.source import Position, ScriptError
from pdml_assets.script.tree import Statement

MAX_STATES = 200
MAX_FACTORS = 32
_INCREMENT_AS_PRINTED = re.compile(r"d(_\w+|[a-z]\d*|[A-Z]\w*)")


class Declarations:
    """A script's statements, sorted by what they declare."""

    def __init__(self, statements: list[Statement]) -> None:
        self.correlations = [s for s in statements if s.kind == "correlation"]
        priced = _by_name(s for s in statements if s.kind in ("payoff", "right"))
        self.payoffs = {name: each for name, each in priced.items() if each.kind == "payoff"}
        self.right = self._right([each for each in priced.values() if each.kind == "right"])
        self.initial = _by_name(s for s in statements if s.kind == "init")
        # Keyed by what stands on the left: `d_x` for a differential equation.
        self.rules = _by_name(s for s in statements if s.kind in ("definition", "function"))
        self.positions: dict[str, Position] = {}
        for rule in self.rules.values():
            self._declare(rule)
        used = {mention.text for statement in statements for mention in statement.mentions()}
        self._declare_fixed_states(used)
        self.states = [n for n in self.positions if n in self.initial or f"d_{n}" in self.rules]
        self.factors: dict[str, Position] = {}
        self.inputs: dict[str, Position] = {}
        for statement in statements:
            self._classify_free_names(statement)
        self._check_free_names()
        self._check_underscores(used)
        _check_count({name: self.positions[name] for name in self.states}, MAX_STATES, "states")
        _check_count(self.factors, MAX_FACTORS, "Brownian motions")

    def quantities(self) -> list[Statement]:
        """Every rule but the updates, each after those that it uses."""
        rules = {name: rule for name, rule in self.rules.items() if name not in self.initial}
        uses = {
            name: [m.text if m.text in rules else m.text.removesuffix("_new") for m in r.mentions()]
            for name, r in rules.items()
        }
        remedy = "If one of them is carried from step to step, give it a start: 'init: name = ...'."
        positions = {name: rule.position for name, rule in rules.items()}
        return [rules[name] for name in dependency_order(uses, positions, remedy)]

    def _right(self, rights: list[Statement]) -> Statement | None:
        for second in rights[1:2]:
            cause = f"the script already has a right to exercise, on line {rights[0].position.line}"
            raise ScriptError(second.position, cause, "Price each in a script of its own.")
        left = set(self.payoffs)
        for name in rights[0].cancels if rights else ():
            if name.text not in left:
                cause = f"there is no payoff '{name.text}' left to cancel"
                raise ScriptError(name.position, cause, suggest(name.text, left))
            left.remove(name.text)
        return rights[0] if rights else None

    def _declare(self, rule: Statement) -> None:
        name = rule.name.removeprefix("d_") if rule.kind == "definition" else rule.name
        _check_name(name, rule.position)
        if name in self.positions:
            raise _defined_twice(name, rule.position, self.positions[name])
        self.positions[name] = rule.position
        if rule.kind != "function":
            return
        if name in FUNCTIONS or name in RANDOM_FUNCTIONS:
            raise ScriptError(rule.position, f"'{name}' is a built-in function", "Rename yours.")
        if len(set(rule.parameters)) < len(rule.parameters):
            raise ScriptError(rule.position, "two parameters have the same name", "Rename one.")
        if name in self.initial:
            cause = f"'{name}' is a function, so it has no initial value"
            raise ScriptError(self.initial[name].position, cause, "Remove this line.")

    def _declare_fixed_states(self, used: set[str]) -> None:
        for name, start in self.initial.items():
            _check_name(name, start.position)
            if name not in self.positions and name not in used:
                cause = f"'{name}' has an initial value but appears nowhere else"
                raise ScriptError(start.position, cause, suggest(name, self.positions))
            self.positions.setdefault(name, start.position)

    def _classify_free_names(self, statement: Statement) -> None:
        if statement.kind == "correlation":
            for name in statement.parameters:
                if self._is_brownian(name):
                    self.factors.setdefault(name[2:], statement.position)
        for mention in statement.mentions():
            name = mention.text
            if mention.kind == "call" or name in self.positions or name in ("t", "d_t"):
                continue
            if self._is_brownian(name):
                self.factors.setdefault(name[2:], mention.position)
            elif not name.startswith("d_") and not name.endswith("_new"):
                self.inputs.setdefault(name, mention.position)

    def _is_brownian(self, name: str) -> bool:
        return (
            name.startswith("d_") and name not in ("d_", "d_t") and name[2:] not in self.positions
        )

    def _check_underscores(self, used: set[str]) -> None:
        """`dx = vol*dW` would pass for a quantity that nothing reads, and `x` would stand still."""
        still = {*self.initial, *self.inputs} - {name.removeprefix("d_") for name in self.rules}
        for name in sorted(still):
            rule = self.rules.get(f"d{name}")
            if rule is None or rule.kind == "function" or rule.name in used:
                continue
            if any(_INCREMENT_AS_PRINTED.fullmatch(m.text) for m in rule.mentions()):
                cause = f"'d{name}' is an ordinary name, so this line does not move '{name}'"
                remedy = f"Write increments with an underscore: 'd_{name} = drift*d_t + vol*d_W'."
                raise ScriptError(rule.position, cause, remedy)

    def _check_free_names(self) -> None:
        if "T" in self.factors:
            cause = "'d_T' would be a Brownian increment, not the time step"
            raise ScriptError(self.factors["T"], cause, "Write 'd_t', or rename the motion.")
        for name, position in self.inputs.items():
            if name in self.factors:
                raise ScriptError(
                    position,
                    f"'{name}' is used as a value, but d_{name} has no equation and so is "
                    "a Brownian increment",
                    f"Write 'd_{name} = ...', or follow the motion with 'd_level = d_{name}'.",
                )


def dependency_order(
    uses: Mapping[str, Iterable[str]], positions: Mapping[str, Position], remedy: str
) -> list[str]:
    """The keys of `uses`, each after the keys that it uses."""
    graph = {name: [other for other in used if other in uses] for name, used in uses.items()}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        shown = " -> ".join(cycle if len(cycle) < 10 else [*cycle[:8], "...", cycle[-1]])
        cause = f"the definitions form a cycle: {shown}"
        raise ScriptError(positions[cycle[0]], cause, remedy) from None


def _by_name(statements: Iterable[Statement]) -> dict[str, Statement]:
    found: dict[str, Statement] = {}
    for statement in statements:
        first = found.setdefault(statement.name, statement)
        if first is not statement:
            raise _defined_twice(statement.name, statement.position, first.position)
    return found


def _defined_twice(name: str, position: Position, first: Position) -> ScriptError:
    cause = f"'{name}' is already defined on line {first.line}"
    return ScriptError(position, cause, "Remove or rename one of the two.")


def _check_name(name: str, position: Position) -> None:
    if name.endswith("_new"):
        remedy = f"Write '{name[:-4]} = ...': the right side of an update is the new value."
        raise ScriptError(position, f"'{name}' cannot be defined", remedy)
    if name in ("t", "") or name.startswith("d_"):
        cause = "'t' and names that start with 'd_' are kept for time and increments"
        raise ScriptError(position, cause, "Choose another name.")


def _check_count(names: Mapping[str, Position], limit: int, noun: str) -> None:
    if len(names) > limit:
        cause = f"the script has more than {limit} {noun}"
        raise ScriptError(list(names.values())[limit], cause, "Use a smaller model.")
