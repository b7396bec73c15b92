"""Which of a swaption table's two tenors is the option's, and which the swap's."""

import re
from collections.abc import Sequence

from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.frames import Frame
from pdml_assets.market.files.headings import has
from pdml_assets.market.tenors import parse_tenor

_EXPIRY_WORDS = {"expiry", "expiries", "expiration", "exp", "option", "opt", "exercise"}
_SWAP_WORDS = {"swap", "tail", "length", "underlying"}
_EITHER_WORDS = {"tenor", "tenors", "term", "maturity", "maturities"}


def axis_of(heading: Cell) -> str | None:
    """`expiry` or `tenor`; `either` for a word such as `Term`, which people use for both."""
    if has(heading, ["index", "float", "rate", "type", "date", "time"]):
        return None
    if has(heading, _EXPIRY_WORDS):
        return "expiry"
    if has(heading, _SWAP_WORDS) and heading.word != "underlying":
        return "tenor"
    return "either" if has(heading, _EITHER_WORDS) else None


def rows_are_expiries(frame: Frame, labels: int, columns: Sequence[int]) -> bool:
    """By the corner, whose first part names the rows; or else by which side has the months."""
    corner = frame.header[labels]
    if frame.is_named(labels):
        return corner.word == "expiry"
    parts = re.split(r"[\\/|]| x | by | vs\.? | {2,}", corner.text, maxsplit=1)
    rows, above = (axis_of(corner._replace(text=text)) for text in (*parts, "")[:2])
    if len(parts) == 1 and corner.words[:1] == ("tenor",) and has(corner, ["expiry"]):
        return False
    if above is None and frame.titles:  # the columns' name may stand over them
        said = {axis_of(frame.titles[-1][at]) for at in columns} - {None}
        above = said.pop() if len(said) == 1 else None
    if rows in ("expiry", "tenor") and rows != above:
        return rows == "expiry"
    if above in ("expiry", "tenor") and rows != above:
        return above == "tenor"
    short_rows = _has_months(frame.filled(labels))
    short_columns = _has_months([frame.header[at] for at in columns])
    if (short_rows and not short_columns) or (rows is None and short_rows == short_columns):
        return True
    if rows and short_columns and not short_rows:
        frame.notes.append(f"{corner.place}: the rows are read as the swaps' tenors.")
        return False
    name = corner if corner.text else Cell(chr(ord("A") + frame.table.columns[labels] % 26), "")
    remedy = f"{frame.remedy('expiry', name)} Or name it `tenor`, if the rows are the swaps."
    raise corner.refuse("does not settle whether the rows are expiries or swap tenors", remedy)


def _has_months(cells: Sequence[Cell]) -> bool:
    """Options are quoted from a month, and swaps from a year."""
    return any(tenor.years < 1 for cell in cells if (tenor := parse_tenor(cell.text)))
