"""The errors that reach users as one message and an exit status."""

from collections.abc import Iterable
from difflib import get_close_matches


class PdmlError(Exception):
    """A failure that names its place, its cause and the remedy."""

    exit_status = 1

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place = place
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause.rstrip('.')}. {self.remedy}"


class InputError(PdmlError):
    """A file, setting or argument cannot be used as it is."""

    exit_status = 2


class GateError(PdmlError):
    """A quality gate stopped the result."""

    exit_status = 3


def suggest(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else all of them."""
    choices = sorted(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Use one of: {', '.join(choices)}." if choices else "Remove it."
