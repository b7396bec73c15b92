"""Text to statements, each a list of tokens."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from pdml_assets.script.source import MAX_CHARACTERS, Position, ScriptError

KEYWORDS = frozenset(
    {"if", "else", "and", "or", "not", "init", "pays", "discountby", "nodiscount", "numeraire"}
)
_TOKEN = re.compile(
    r"(?P<space>\s+)|(?P<comment>#.*)|(?P<continuation>\\\s*(#.*)?$)"
    r"|(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/()\[\],:=<>])"
)
# What arrives when a listing is copied from a typeset page, or files are joined.
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2217": "*", "\ufeff": " "})
_CLOSING = {"(": ")", "[": "]"}
_REMEDIES = {
    "^": "Write a power as x**2.",
    ".": "A script has no attributes: use names, numbers and the listed functions.",
    "\\": "A backslash continues a statement only at the end of a line.",
    "%": "Write a percentage as a decimal: 0.05 for 5%.",
    ";": "Put each statement on a line of its own.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
}


@dataclass(frozen=True)
class Token:
    """A `number`, a `name`, a `symbol` (keywords too), or the `end` of a statement."""

    kind: str
    text: str
    position: Position


def split_statements(text: str, filename: str) -> list[list[Token]]:
    """A statement ends with its line, unless a bracket is open or a backslash continues it."""
    lines = re.split(r"\r\n|\r|\n", text[:MAX_CHARACTERS].removeprefix("\ufeff"))
    if len(text) > MAX_CHARACTERS:
        raise ScriptError(
            Position(filename, len(lines), len(lines[-1]) + 1, lines[-1]),
            f"the script is longer than {MAX_CHARACTERS:,} characters",
            "Shorten it with user functions.",
        )
    statements: list[list[Token]] = [[]]
    brackets: list[Token] = []
    for number, line in enumerate(lines, start=1):
        continued = False
        for token in _scan(line, number, filename):
            continued = token.kind == "continuation"
            if not continued:
                _match_bracket(token, brackets)
                statements[-1].append(token)
        if not continued and not brackets:
            statements.append([])
    if brackets:
        raise _unclosed(brackets[-1])
    return [[*tokens, _end_after(tokens[-1])] for tokens in statements if tokens]


def _scan(line: str, number: int, filename: str) -> Iterator[Token]:
    plain = line.translate(_LOOKALIKES)
    column = 0
    while column < len(plain):
        position = Position(filename, number, column + 1, line)
        match = _TOKEN.match(plain, column)
        if match is None:
            remedy = _REMEDIES.get(plain[column], "Remove it, or start a comment with '#'.")
            raise ScriptError(position, f"{plain[column]!r} is not part of the language", remedy)
        kind = "symbol" if match[0] in KEYWORDS else str(match.lastgroup)
        if kind not in ("space", "comment"):
            yield Token(kind, match[0], position)
        column = match.end()


def _match_bracket(token: Token, brackets: list[Token]) -> None:
    if token.text in _CLOSING:
        brackets.append(token)
    elif token.text in _CLOSING.values():
        if not brackets:
            cause = f"this '{token.text}' closes nothing"
            raise ScriptError(token.position, cause, "Remove it, or add its opening bracket.")
        opening = brackets.pop()
        if _CLOSING[opening.text] != token.text:
            raise _unclosed(opening)
    elif brackets and token.text in ("=", ":", "discountby", "nodiscount", "numeraire"):
        raise _unclosed(brackets[-1], before=token)


def _unclosed(opening: Token, before: Token | None = None) -> ScriptError:
    where = f" before the '{before.text}' on line {before.position.line}" if before else ""
    cause = f"this bracket '{opening.text}' is not closed{where}"
    return ScriptError(opening.position, cause, f"Add the missing '{_CLOSING[opening.text]}'.")


def _end_after(last: Token) -> Token:
    at = last.position
    return Token("end", "", Position(at.file, at.line, at.column + len(last.text), at.line_text))
