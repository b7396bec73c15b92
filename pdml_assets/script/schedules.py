"""The dates of `first to last every step`."""

from collections.abc import Mapping

from pdml_assets.script.graph import Node, constant, leaf, substitute
from pdml_assets.script.source import Position, ScriptError

MAX_DATES = 1_000


def dates_between(
    first: Node, last: Node, step: Node, values: Mapping[str, float] | None, position: Position
) -> list[Node] | None:
    """Both ends are included. None if their number depends on inputs that have no `values` yet."""
    numbers = {leaf("input", name): constant(value) for name, value in (values or {}).items()}
    known = substitute([first, last, step], numbers)
    if any(each.op != "constant" for each in known):
        if values is None:
            return None
        cause = "the number of these dates is not fixed"
        raise ScriptError(position, cause, "Give one number to each input that they use.")
    start, end, length = (each.value for each in known)
    steps = (end - start) / length if length > 0 else -1
    if steps >= MAX_DATES:
        raise too_many_dates(position)
    if steps < -1e-6 or abs(steps - round(steps)) > 1e-6:
        cause = f"whole steps of {length:g} do not lead from {start:g} up to {end:g}"
        raise ScriptError(position, cause, "List an odd date apart, as in '0.3, 1 to 5 every 1'.")
    return [*(first + constant(count) * step for count in range(round(steps))), last]


def too_many_dates(position: Position) -> ScriptError:
    cause = f"the script has more than {MAX_DATES:,} maturities and sampling times"
    return ScriptError(position, cause, "Gather long averages in a state instead.")
