"""CSV files in which text stays text when a spreadsheet opens them."""

import re
from os import PathLike
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")
# A spreadsheet that splits on another mark heeds no quotes in mid-line, so a cell can start here.
_INNER_FORMULA = re.compile(r'(?<=[;\t\n])(?=[\s"]*[=+\-@])')


def write_csv(frame: "pd.DataFrame", target: str | PathLike[str] | TextIO) -> None:
    """Write UTF-8 with full precision and `true`/`false`. Formula-like text gains a leading `'`."""
    safe = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind not in "fiuMm":
            safe[name] = column.astype(object).map(_as_text)
    safe.rename(columns=_as_text).to_csv(target, index=False, lineterminator="\n")


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    # A bare carriage return is not quoted on writing, and would start a new row.
    text = _INNER_FORMULA.sub("'", value.replace("\r", " "))
    return ("'" if _FORMULA.match(value) else "") + text
