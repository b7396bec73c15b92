"""A day's lines of an ORE file, with an account of those that were not used.

A reader gets a line's number only from `OreDay.value`, which enters the line as used. Whatever it
leaves is named in the notes, with or without its help.
"""

import re
from collections.abc import Callable, Iterable
from datetime import date
from typing import TypeVar

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import DATE_ORDERS, Cell, parse_date, read_dates
from pdml_assets.market.files.line_ranges import spans
from pdml_assets.market.files.ore_lines import Line, read_lines
from pdml_assets.market.index_names import names_index
from pdml_assets.market.manifest import REPEATS, MarketDay

Result = TypeVar("Result")
_PARTS = {"CAPFLOOR": "vols", "SWAPTION": "swaptions"}  # any other kind goes with the curves
_NEAR_RATE = 5e-4
_NEAR_PRICE = 0.05
_NEAR_VOL_SHARE = 0.02


class OreDay:
    """`lines` are the date's and currency's for one part, each key once; `whole` has all parts'."""

    def __init__(self, day: MarketDay, part: str) -> None:
        self.day, self.name = day, day.sources["ore"].name
        self.notes: list[str] = []
        currency = re.compile(rf"(?<![A-Z]){re.escape(day.conventions.currency)}(?![A-Z])")
        found = [line for line in read_lines(day.sources["ore"]) if currency.search(line.key)]
        self._own = [line for line in found if _part(line) == part]
        self._used: set[int] = set()
        self._reasons: dict[int, str] = {}
        self._repeats: dict[str, list[Line]] = {}
        self._dates = _dates(day, [line for line in found if line.fields])
        self.leave((line for line in self._own if not line.fields), "there is no key")
        for line in (line for line in found if line.fields):
            if self._dates[line.date] == day.as_of:
                self._repeats.setdefault(line.key, []).append(line)
            else:
                self._reasons[line.number] = f"the date is not {day.as_of}"
        self._choice = day.keys.choice("ore_repeats", REPEATS)
        self.whole = [lines[-(self._choice == "last")] for lines in self._repeats.values()]
        self.lines = [line for line in self.whole if _part(line) == part]

    def require_date(self) -> None:
        """Refuse a file whose lines of this part are all of other dates."""
        dates = {self._dates[line.date] for line in self._own if line.fields}
        if dates and not self.lines:
            cause = f"it has no quotes of {self.day.as_of}; its latest are of {max(dates)}"
            raise InputError(self.name, cause, "Check `as_of` in market.yaml.")

    def value(self, line: Line) -> float:
        if self._choice is None and _far_apart(self._repeats[line.key]):
            raise self._clashes()
        value = line.cell.number()
        self._used.add(line.number)
        self._reasons.pop(line.number, None)
        return value

    def leave(self, lines: Iterable[Line], reason: str) -> None:
        for line in lines:
            self._used.discard(line.number)
            self._reasons[line.number] = reason

    def give_back(self, lines: Iterable[Line], reason: str) -> None:
        """Leave those of the lines that were read, after all."""
        self.leave([line for line in lines if line.number in self._used], reason)

    def keep(self, lines: Iterable[Line], test: Callable[[Line], bool], reason: str) -> list[Line]:
        """The lines that pass; `reason` is why the others are left, unless they are used later."""
        kept = []
        for line in lines:
            if test(line):
                kept.append(line)
            elif line.number not in self._used:
                self._reasons[line.number] = reason
        return kept

    def of_index(self, lines: list[Line]) -> list[Line]:
        """The lines that name the day's index if there are any, and else those that name none."""
        index = self.day.conventions
        lines = self.keep(
            lines,
            lambda line: not line.index_name or names_index(line.index_name, index),
            "the key names another index",
        )
        if any(line.index_name for line in lines):
            return self.keep(lines, lambda line: bool(line.index_name), "others name the index")
        return lines

    def swap_tenors(self) -> set[str]:
        """The floating tenors of the currency's swaps, such as `1D` and `3M`."""
        return {line.fields[-2] for line in self.whole if line.fields[0] == "IR_SWAP"}

    def unused(self) -> list[str]:
        groups: dict[str, list[Line]] = {}
        chosen = {line.key: line for line in self.lines}
        for line in self._own:
            if line.number not in self._used and (reason := self._reason(line, chosen)):
                groups.setdefault(reason, []).append(line)
        return [
            f"{self.name}, {spans('line', (line.number for line in lines))}: "
            f"not used ({_kinds(lines)}), as {reason}."
            for reason, lines in groups.items()
        ]

    def _reason(self, line: Line, chosen: dict[str, Line]) -> str:
        if line.number in self._reasons:
            return self._reasons[line.number]
        kept = chosen[line.key]
        if kept.number not in self._used:
            return self._reasons.get(kept.number, "no curve or vol of this index is built from it")
        if line.cell.numeric and line.cell.number() == kept.cell.number():
            return ""
        if self._choice:
            return f"the key is repeated, and `ore_repeats` takes its {self._choice} value"
        return "the key is repeated with nearly the same value, and its first is taken"

    def _clashes(self) -> InputError:
        clashes = "; ".join(
            f"{key} is {' and '.join(f'{e.cell.text} (line {e.number})' for e in lines)}"
            for key, lines in self._repeats.items()
            if _far_apart(lines)
        )
        remedy = "Set `ore_repeats` in market.yaml to first or last, or remove the wrong lines."
        return InputError(self.name, f"repeated keys have values far apart: {clashes}", remedy)


def read_ore(
    day: MarketDay, part: str, reader: Callable[[OreDay], Result]
) -> tuple[Result, list[str]]:
    """What `reader` makes of the lines of `curves`, `vols` or `swaptions`, and the notes."""
    ore = OreDay(day, part)
    return reader(ore), [*ore.notes, *ore.unused()]


def displaced_lines(day: MarketDay, part: str) -> list[str]:
    """Notes on the ORE lines of a part that a table supplies."""
    if "ore" not in day.keys:
        return []
    reason = f"`{part}` names another file"
    return read_ore(day, part, lambda ore: ore.leave(ore.lines, reason))[1]


def _part(line: Line) -> str:
    return _PARTS.get(line.fields[0], "curves") if line.fields else "curves"


def _kinds(lines: list[Line]) -> str:
    kinds = list(dict.fromkeys("/".join(line.fields[:2]) or "text" for line in lines))
    return f"{len(lines):,} of {', '.join(kinds)}" if len(lines) > 1 else lines[0].key[:60]


def _far_apart(lines: list[Line]) -> bool:
    if len({line.cell.text for line in lines}) == 1:
        return False
    if not all(line.cell.numeric for line in lines):
        return True
    values, kind = [line.cell.number() for line in lines], lines[0].fields[1]
    near = _NEAR_PRICE if kind == "PRICE" else _NEAR_RATE
    if kind.endswith("VOL"):
        near = _NEAR_VOL_SHARE * max(map(abs, values))
    return max(values) - min(values) > near


def _dates(day: MarketDay, lines: list[Line]) -> dict[str, date]:
    spellings = {line.date: line.cell.place for line in lines}
    order = day.keys.choice("date_order", DATE_ORDERS)
    if order is None and any(parse_date(text, "day_first") == day.as_of for text in spellings):
        order = "day_first"  # `as_of` settles it
    return {
        text: read_dates([Cell(text, place)], order or _readable_order(text))[0]
        for text, place in spellings.items()
    }


def _readable_order(text: str) -> str:
    return "month_first" if parse_date(text, "month_first") else "day_first"
