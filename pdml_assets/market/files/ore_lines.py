"""The lines of an ORE market data file: a date, a key with slashes, and a value."""

import re
from functools import lru_cache
from typing import NamedTuple

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.source import Source
from pdml_assets.market.tenors import Tenor, parse_tenor, require_tenor

MAX_LINES = 2_000_000
VOL_TYPE_OF_KEY = {"RATE_NVOL": "normal", "RATE_LNVOL": "lognormal", "RATE_SLNVOL": "lognormal"}
_KEY = re.compile(r"(?<![A-Z_])[A-Z_]{2,40}/[A-Z_]{2,40}/[^\s,;\"']+")
_SEPARATORS = " \t,;\"'"
_MAY_NAME_AN_INDEX = ("MM", "FRA", "IR_SWAP", "CAPFLOOR", "SWAPTION")
_FLAGS = dict.fromkeys(("1", "Y", "YES", "TRUE"), True)
_FLAGS |= dict.fromkeys(("0", "N", "NO", "FALSE"), False)


class Line(NamedTuple):
    number: int
    date: str
    key: str  # the whole line, where it has no key
    fields: tuple[str, ...]  # without `index_name`; empty where it has no key
    index_name: str  # it may follow the currency
    cell: Cell

    def tenor(self, position: int) -> Tenor:
        return require_tenor(self.fields[position], self.cell.place)

    def flag(self, position: int) -> bool:
        if self.fields[position] not in _FLAGS:
            cell = Cell(self.fields[position], self.cell.place)
            raise cell.refuse("is not a flag", "Write 1 or 0, or Y or N.")
        return _FLAGS[self.fields[position]]

    def malformed(self) -> InputError:
        cause = f"the key {self.key[:80]} does not have the fields of its kind"
        return InputError(self.cell.place, cause, "Correct or remove the line.")


@lru_cache(maxsize=1)  # curves, caps and swaptions each read the same file
def read_lines(source: Source) -> tuple[Line, ...]:
    """Every line that is neither empty nor a comment."""
    text = source.text().upper()
    if text.count("\n") > MAX_LINES:
        cause = f"the file is over the limit of {MAX_LINES:,} lines"
        raise InputError(source.name, cause, "Keep one day's data in it.")
    return tuple(
        _line(number, line, f"{source.name}, line {number}")
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(_SEPARATORS)[:1] not in ("", "#")
    )


def _line(number: int, text: str, place: str) -> Line:
    key = _KEY.search(text)
    if key is None:
        return Line(number, "", text, (), "", Cell("", place))
    fields, name = tuple(key[0].split("/")), ""
    has_room = fields[0] in _MAY_NAME_AN_INDEX and len(fields) > 4
    if has_room and fields[3][:1].isalpha() and not parse_tenor(fields[3]):
        fields, name = fields[:3] + fields[4:], fields[3]
    value = Cell(text[key.end() :].partition("#")[0].strip(_SEPARATORS), place)
    return Line(number, text[: key.start()].strip(_SEPARATORS), key[0], fields, name, value)
