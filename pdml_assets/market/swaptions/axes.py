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
    if has(heading, _SWAP_WORDS):
        return "tenor"
    return "either" if has(heading, _EITHER_WORDS) else None


def axis_columns(frame: Frame) -> list[int]:
    """The columns of expiries or swap tenors. `Underlying` may hold the index instead."""

    def holds_tenors(at: int) -> bool:
        tenors = [tenor for cell in frame.filled(at) if (tenor := parse_tenor(cell.text))]
        is_index = frame.header[at].word == "underlying" and all(t.years < 1 for t in tenors)
        return bool(tenors) and not is_index

    return [at for at in frame.free() if axis_of(frame.header[at]) and holds_tenors(at)]


def expiry_and_tenor(frame: Frame, columns: list[int]) -> tuple[int, int]:
    """Take those two of the columns, by their headings or else by which has the months."""
    by_axis = {
        axis: [at for at in columns if axis_of(frame.header[at]) == axis]
        for axis in ("expiry", "tenor")
    }
    named = [at for at in columns if frame.is_named(at) and frame.header[at].word == "tenor"]
    by_axis["tenor"] = named or by_axis["tenor"]
    if not (by_axis["expiry"] or by_axis["tenor"]):
        by_axis["expiry"] = [at for at in columns if _has_months(frame.filled(at))]
        if len(by_axis["expiry"]) != 1:
            heading = frame.header[columns[0]]
            raise heading.refuse(
                "could be the option's or the swap's", frame.remedy("expiry", heading)
            )
    chosen: list[int] = []
    for axis in ("expiry", "tenor"):
        rest = [at for at in columns if at not in (*chosen, *by_axis["tenor"])]
        found = [at for at in by_axis[axis] if frame.is_named(at)] or by_axis[axis]
        chosen.append(frame.only(found or rest or columns, axis))
    return chosen[0], chosen[1]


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
