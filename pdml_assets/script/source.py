"""A script's text, places in it, and the error that points at one."""

from dataclasses import dataclass
from pathlib import Path

from pdml_assets.errors import InputError
from pdml_assets.text import decode

MAX_CHARACTERS = 100_000
_EXCERPT_WIDTH = 100


@dataclass(frozen=True)
class Position:
    """A place in a script. Lines and columns count from one."""

    file: str
    line: int
    column: int
    line_text: str

    def excerpt(self) -> str:
        """The line, or the part of it around the column, with a marker underneath."""
        first = max(0, self.column - _EXCERPT_WIDTH + 20)
        shown = self.line_text[first : first + _EXCERPT_WIDTH]
        shown = "".join(letter if letter.isprintable() else " " for letter in shown).rstrip()
        return f"    {shown}\n    {' ' * (self.column - 1 - first)}^"


class ScriptError(InputError):
    """A fault in a script, with its file, line, column and a marker."""

    def __init__(self, position: Position, cause: str, remedy: str) -> None:
        super().__init__(f"{position.file}:{position.line}:{position.column}", cause, remedy)
        self.args = (position, cause, remedy)
        self.file = position.file
        self.line = position.line
        self.column = position.column
        self.marker = position.excerpt()

    def __str__(self) -> str:
        return f"{super().__str__()}\n{self.marker}"


def read_text(path: Path) -> str:
    """A script file's text, whichever encoding an editor saved it in."""
    try:
        with path.open("rb") as file:
            # One character more than the limit in the widest encoding, after its mark.
            raw = file.read(4 * (MAX_CHARACTERS + 2))
    except OSError as error:
        cause = f"the script cannot be read ({error.strerror})"
        raise InputError(str(path), cause, "Give the path of a script file.") from None
    unmarked = "utf-16-le" if raw[:1] != b"\0" else "utf-16-be"
    return decode(raw, unmarked if b"\0" in raw[:2] else None)
