"""Tokens to syntax trees, by recursive descent with Python's precedence."""

import math
from collections.abc import Callable

from pdml_assets.script.source import Position, ScriptError
from pdml_assets.script.tokens import KEYWORDS, Token, split_statements
from pdml_assets.script.tree import Expression, Statement

MAX_NESTING = 32
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_FORMS = (
    "Write 'name = ...', 'd_name = ...', 'f(x) = ...', 'd_W*d_Z = ...', 'init: name = ...' "
    "or 'maturity: name pays ...'."
)


def parse_statements(text: str, filename: str) -> list[Statement]:
    """Every statement of a script."""
    return [_Parser(tokens).statement() for tokens in split_statements(text, filename)]


def parse_expression(text: str, filename: str) -> Expression:
    """A text that is one expression."""
    statements = split_statements(text, filename)
    if len(statements) != 1:
        position = statements[1][0].position if statements else Position(filename, 1, 1, "")
        raise ScriptError(position, "expected one expression", "Write one, such as 2*log(100).")
    parser = _Parser(statements[0])
    expression = parser.expression()
    parser.finish()
    return expression


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.index = 0
        self.depth = 0

    @property
    def token(self) -> Token:
        return self.tokens[self.index]

    def accept(self, *symbols: str) -> Token | None:
        token = self.token
        if token.kind != "symbol" or token.text not in symbols:
            return None
        self.index += 1
        return token

    def accept_word(self, word: str) -> bool:
        """A word that is reserved only where no name could stand."""
        found = self.token.kind == "name" and self.token.text == word
        self.index += found
        return found

    def expect(self, symbol: str, remedy: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected(f"'{symbol}'", remedy)

    def unexpected(self, wanted: str, remedy: str) -> ScriptError:
        token = self.token
        found = "the end of the line" if token.kind == "end" else f"'{token.text[:40]}'"
        return ScriptError(token.position, f"expected {wanted} but found {found}", remedy)

    def name(self) -> Token:
        token = self.token
        if token.kind != "name":
            reserved = token.text in KEYWORDS
            raise self.unexpected("a name", "That word is reserved." if reserved else _FORMS)
        self.index += 1
        return token

    def finish(self) -> None:
        if self.token.kind != "end":
            raise self.unexpected("an operator", "Write every product with '*', as in 2*x.")

    def statement(self) -> Statement:
        if self.accept("init"):
            self.expect(":", "Write 'init: name = value'.")
            name = self.name()
            self.expect("=", "Write 'init: name = value'.")
            statement = Statement("init", name.position, name.text, self.expression())
        elif any(token.text in (":", "pays") for token in self.tokens):
            statement = self.payoff()
        else:
            statement = self.assignment()
        self.finish()
        return statement

    def payoff(self) -> Statement:
        form = "Write 'maturity: name pays amount discountby factor', or 'init: name = value'."
        maturity = self.dates()
        self.expect(":", form)
        name = self.name()
        if self.accept_word("may"):
            return self.right(name, maturity)
        self.expect("pays", form)
        value = self.expression()
        if clause := self.accept("discountby", "numeraire"):
            operator = "*" if clause.text == "discountby" else "/"
            value = Expression("chain", value.position, "", (value, self.expression()), (operator,))
        else:
            self.accept("nodiscount")
        return Statement("payoff", name.position, name.text, value, maturity=maturity)

    def dates(self) -> Expression:
        items = [self.date_or_range()]
        while self.accept(","):
            items.append(self.date_or_range())
        if len(items) == 1 and items[0].kind != "range":
            return items[0]
        return Expression("schedule", items[0].position, "", tuple(items))

    def date_or_range(self) -> Expression:
        first = self.expression()
        if not self.accept_word("to"):
            return first
        last = self.expression()
        if not self.accept_word("every"):
            raise self.unexpected("'every'", "Write dates as in '1 to 5 every 0.5'.")
        return Expression("range", first.position, "", (first, last, self.expression()))

    def right(self, name: Token, dates: Expression) -> Statement:
        value, unit = (Expression("number", name.position, digit) for digit in "01")
        cancels: list[Token] = []
        if self.accept_word("cancel"):
            cancels.append(self.name())
            while self.accept(","):
                cancels.append(self.name())
            value = self.expression() if self.accept_word("for") else value
        elif self.accept_word("take"):
            value = self.expression()
        else:
            remedy = "Write 'dates: name may take amount' or 'dates: name may cancel payoff'."
            raise self.unexpected("'take' or 'cancel'", remedy)
        if clause := self.accept("discountby", "numeraire"):
            operator = "*" if clause.text == "discountby" else "/"
            unit = Expression("chain", clause.position, "", (unit, self.expression()), (operator,))
        else:
            self.accept("nodiscount")
        names = tuple(Expression("name", each.position, each.text) for each in cancels)
        return Statement("right", name.position, name.text, value, (), dates, unit, names)

    def assignment(self) -> Statement:
        if self.token.kind == "symbol":
            remedy = f"To continue the line above, end it with a backslash. Otherwise: {_FORMS}"
            raise self.unexpected("a statement", remedy)
        name = self.name()
        kind, parameters = "definition", []
        if self.accept("*"):
            kind, parameters = "correlation", [name.text, self.name().text]
        elif self.accept("("):
            kind = "function"
            while not self.accept(")"):
                if parameters:
                    self.expect(",", "A function's parameters are names between commas.")
                parameters.append(self.name().text)
        self.expect("=", _FORMS)
        return Statement(kind, name.position, name.text, self.expression(), tuple(parameters))

    def nested(self, rule: Callable[[], Expression]) -> Expression:
        self.depth += 1
        if self.depth > MAX_NESTING:
            cause = f"the expression is nested more than {MAX_NESTING} deep"
            raise ScriptError(self.token.position, cause, "Give its inner parts names.")
        expression = rule()
        self.depth -= 1
        return expression

    def expression(self) -> Expression:
        return self.nested(self.conditional)

    def conditional(self) -> Expression:
        value = self.disjunction()
        if not (keyword := self.accept("if")):
            return value
        condition = self.disjunction()
        self.expect("else", "Write 'a if condition else b'; equality is '=='.")
        return Expression("if", keyword.position, "", (condition, value, self.expression()))

    def chain(self, rule: Callable[[], Expression], *symbols: str) -> Expression:
        position = self.token.position
        operands, operators = [rule()], []
        while operator := self.accept(*symbols):
            operators.append(operator.text)
            operands.append(rule())
        if not operators:
            return operands[0]
        return Expression("chain", position, "", tuple(operands), tuple(operators))

    def disjunction(self) -> Expression:
        return self.chain(lambda: self.chain(self.negation, "and"), "or")

    def negation(self) -> Expression:
        if keyword := self.accept("not"):
            return Expression("not", keyword.position, "", (self.nested(self.negation),))
        return self.chain(self.sum, *COMPARISONS)

    def sum(self) -> Expression:
        return self.chain(lambda: self.chain(self.signed, "*", "/"), "+", "-")

    def signed(self) -> Expression:
        if sign := self.accept("-", "+"):
            operand = self.nested(self.signed)
            return Expression("-", sign.position, "", (operand,)) if sign.text == "-" else operand
        base = self.atom()
        if self.accept("["):
            base = Expression("at", base.position, "", (base, self.expression()))
            self.expect("]", "A sampling time is one expression, as in stock[0.5*t].")
        if self.accept("**"):
            return Expression("**", base.position, "", (base, self.nested(self.signed)))
        return base

    def atom(self) -> Expression:
        token = self.token
        if self.accept("("):
            inner = self.expression()
            self.expect(")", "Write every product with '*', as in 2*x.")
            return inner
        if token.kind not in ("number", "name"):
            remedy = "Complete the expression; a backslash at the end of a line continues it."
            raise self.unexpected("a number, a name or '('", remedy)
        self.index += 1
        if token.kind == "number" and math.isinf(float(token.text)):
            raise ScriptError(token.position, "the number is too large", "Keep it below 1e308.")
        if token.kind == "name" and self.accept("("):
            return Expression("call", token.position, token.text, self.arguments(token.text))
        return Expression(token.kind, token.position, token.text)

    def arguments(self, function: str) -> tuple[Expression, ...]:
        if function in ("ones", "zeros", "normal", "uniform"):
            # Every quantity has one value a path, so a shape says nothing.
            shape = [token.text for token in self.tokens[self.index : self.index + 3]]
            if shape == ["[", "batchsize", "]"]:
                self.index += 3
        arguments: list[Expression] = []
        while not self.accept(")"):
            if arguments:
                self.expect(",", "Put commas between arguments and '*' in every product.")
            arguments.append(self.expression())
        return tuple(arguments)
