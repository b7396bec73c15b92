"""One syntax tree to a node of the expression graph."""

from collections.abc import Callable, Mapping
from functools import reduce

from pdml_assets.errors import suggest
from pdml_assets.script.functions import (
    FUNCTIONS,
    OPERATORS,
    RANDOM_FUNCTIONS,
    as_condition,
    as_number,
)
from pdml_assets.script.graph import (
    ARGUMENT,
    Node,
    apply,
    constant,
    leaf,
    ordered,
    substitute,
    where,
)
from pdml_assets.script.parser import COMPARISONS
from pdml_assets.script.source import Position, ScriptError
from pdml_assets.script.tree import Expression

MAX_OPERATIONS = 100_000

Inspector = Callable[[Expression, Node], None]


class Lowering:
    """Lowers expressions, expanding user functions within a budget for the whole script."""

    def __init__(self, resolve: Callable[[Expression], Node]) -> None:
        self.resolve = resolve
        self.functions: dict[str, tuple[int, Node]] = {}
        self.function_names: list[str] = []
        self.initial_draws = 0
        self._operations = 0
        self._arguments: Mapping[str, Node] = {}
        self._inspect: Inspector | None = None
        self._random = False

    def lower(
        self,
        expression: Expression,
        *,
        parameters: tuple[str, ...] = (),
        inspect: Inspector | None = None,
        random: bool = False,
    ) -> Node:
        """`inspect` sees each piece after those inside it, so it can point at the culprit."""
        self._arguments = {name: leaf("argument", i) for i, name in enumerate(parameters)}
        self._inspect = inspect
        self._random = random
        return self._number(expression)

    def expand(self, node: Node, replacements: Mapping[Node, Node], position: Position) -> Node:
        """Substitute, refusing the scripts that double in size with every line."""
        self.charge(node, position)
        return substitute([node], replacements)[0]

    def charge(self, node: Node, position: Position) -> None:
        """Count one pass over `node` against the budget."""
        self._operations += len(ordered([node]))
        if self._operations > MAX_OPERATIONS:
            cause = f"the script expands to more than {MAX_OPERATIONS:,} operations"
            raise ScriptError(position, cause, "Use fewer nested calls of user functions.")

    def _number(self, piece: Expression) -> Node:
        node = as_number(self._build(piece))
        if self._inspect:
            self._inspect(piece, node)
        return node

    def _build(self, piece: Expression) -> Node:
        if piece.kind == "number":
            return constant(float(piece.text))
        if piece.kind == "name":
            return self._arguments.get(piece.text) or self.resolve(piece)
        operands = list(map(self._number, piece.operands))
        match piece.kind:
            case "call":
                return self._call(piece, operands)
            case "chain":
                return _chain(piece.operators, operands)
            case "if":
                return where(as_condition(operands[0]), *operands[1:])
            case "not":
                return apply("not", as_condition(operands[0]))
        return apply({"-": "neg", "**": "pow", "at": "at"}[piece.kind], *operands)

    def _call(self, call: Expression, arguments: list[Node]) -> Node:
        if call.text in self.functions:
            count, body = self.functions[call.text]
            _check_count(call, count)
            if not body.needs & ARGUMENT:
                return body
            given = {leaf("argument", i): argument for i, argument in enumerate(arguments)}
            return self.expand(body, given, call.position)
        if call.text in RANDOM_FUNCTIONS:
            return self._draw(call)
        if call.text not in FUNCTIONS:
            remedy = suggest(call.text, [*FUNCTIONS, *RANDOM_FUNCTIONS, *self.function_names])
            raise ScriptError(call.position, f"'{call.text}' is not a function", remedy)
        expected, build = FUNCTIONS[call.text]
        _check_count(call, expected)
        return build(*arguments)

    def _draw(self, call: Expression) -> Node:
        if not self._random:
            cause = f"{call.text}() can only be used in an initial value"
            remedy = "Within a step, d_W/sqrt(d_t) is a standard normal draw."
            raise ScriptError(call.position, cause, remedy)
        _check_count(call, 0)
        draw = leaf("normal", self.initial_draws)
        self.initial_draws += 1
        return draw if call.text == "normal" else apply("normcdf", draw)


def _chain(operators: tuple[str, ...], operands: list[Node]) -> Node:
    if operators[0] in COMPARISONS:
        links = zip(operators, operands, operands[1:], strict=False)
        return reduce(OPERATORS["and"], (OPERATORS[symbol](a, b) for symbol, a, b in links))
    result = operands[0]
    for symbol, operand in zip(operators, operands[1:], strict=True):
        result = OPERATORS[symbol](result, operand)
    return result


def _check_count(call: Expression, expected: int | None) -> None:
    given = len(call.operands)
    if given == expected or (expected is None and given >= 2):
        return
    wanted = {None: "two or more arguments", 1: "1 argument"}.get(expected, f"{expected} arguments")
    raise ScriptError(
        call.position, f"'{call.text}' takes {wanted}, not {given}", f"Give it {wanted}."
    )
