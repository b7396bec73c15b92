"""Whether a table's strikes are rates, or offsets from the money."""

from collections.abc import Sequence

from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.frames import Frame
from pdml_assets.market.files.headings import OFFSET_WORDS, has, is_atm, is_offset, without_atm


def are_offsets(
    frame: Frame, labels: Sequence[Cell], heading: Cell, unit: str | None, level: float, remedy: str
) -> bool:
    """`labels` are the strikes in the file's order, and `level` is a typical forward rate."""
    labels = list({cell.text: cell for cell in labels}.values())
    cells = [cell for cell in labels if is_offset(cell)]
    marked = [cell for cell in cells if not cell.numeric]
    if marked or has(heading, OFFSET_WORDS):
        return True
    strikes = [cell.number(None if cell.carries_unit else unit or "percent") for cell in cells]
    if not strikes:
        return False
    has_plus = any(cell.text.startswith("+") for cell in cells)
    in_bp = unit == "bp" or any("bp" in cell.text.lower() for cell in cells)
    if min(strikes) >= 0 and not (has_plus and in_bp):
        return False
    is_symmetric = len(labels) > 2 and {-strike for strike in strikes} == set(strikes)
    if (has_plus or _atm_divides(labels)) and (is_symmetric or in_bp):
        frame.notes.append(f"{cells[0].place}: the strikes are read as offsets from ATM. {remedy}")
        return True
    if is_symmetric or in_bp or has_plus or _atm_divides(labels):
        if not min(strikes) <= level <= max(strikes):
            cause = f"could be a strike or an offset from ATM, as forwards are near {level:.2%}"
            raise cells[0].refuse(cause, remedy)
        frame.notes.append(f"{cells[0].place}: the strikes are read as rates. {remedy}")
    return False


def strike_number(cell: Cell, unit: str | None, unit_key: str) -> float:
    return without_atm(cell).number(unit, unit_key)


def _atm_divides(labels: Sequence[Cell]) -> bool:
    """Whether ATM stands between the negative labels and the positive ones."""
    at = next((at for at, cell in enumerate(labels) if is_atm(cell)), 0)
    signs = [
        {cell.number() > 0 for cell in side if cell.numeric} for side in (labels[:at], labels[at:])
    ]
    return signs in ([{False}, {True}], [{True}, {False}])
