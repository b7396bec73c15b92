"""A table under its header, with an account of the rows and columns that were not used.

A reader gets its numbers from `Frame.number`, which enters their row and column as used. Whatever
it leaves is named in the notes, and a column that changes what numbers mean is refused.
"""

from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import UNIT_EXPONENTS, UNIT_WORDS, Cell
from pdml_assets.market.files.column_names import name_columns, plain_history
from pdml_assets.market.files.headings import TENOR_WORDS, has, listed, meaning_of
from pdml_assets.market.files.line_ranges import spans
from pdml_assets.market.files.ore import displaced_lines
from pdml_assets.market.files.source import read_source
from pdml_assets.market.files.tables import (
    Row,
    Table,
    is_text,
    read_cells,
    refuse_ambiguous_commas,
    slipped,
)
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.tenors import parse_tenor

Result = TypeVar("Result")
_SUMMARIES = {"total", "totals", "sum", "average", "mean"}
_TIME_UNITS = {"days": "D", "weeks": "W", "months": "M"}
_UNIT_OF_TERM = {"dy": "D", "date": "", "actdate": ""}


class Frame:
    """`prefix` is that of the table's keys in market.yaml: `curve`, `vol` or `swaption`."""

    def __init__(self, table: Table, header: int, prefix: str) -> None:
        self.table, self.name, self.prefix = table, table.name, prefix
        self.header = list(table.rows[header])
        self.titles = table.rows[:header]
        self.remarks: list[Cell] = []  # the text above, among and below the rows
        self.notes: list[str] = []
        self.rows: list[Row] = []
        self._line = {row[0].place: line for row, line in zip(table.rows, table.lines, strict=True)}
        self._taken: set[int] = set()
        self._reasons: dict[int, str] = {}  # for columns
        self._left: dict[str, list[Row]] = {}
        self._read: dict[str, list[Cell]] = {}  # by row
        for row in self.titles:
            self._skip(row)
        self._gather(header)
        self._join_tenor_units()

    def find(self, test: Callable[[Cell], object]) -> list[int]:
        """The free columns whose heading passes; if market.yaml named one of them, only that."""
        found = [at for at in self.free() if self.header[at].text and test(self.header[at])]
        return [at for at in found if self.is_named(at)] or found

    def free(self) -> list[int]:
        return [at for at in range(len(self.header)) if at not in {*self._taken, *self._reasons}]

    def is_named(self, at: int) -> bool:
        return self.header[at].place in self.table.named

    def filled(self, at: int) -> list[Cell]:
        return [row[at] for row in self.rows if not row[at].blank]

    def is_aside(self, at: int) -> bool:
        """Whether the column stands apart from those in use, with gaps in it, as remarks do."""
        position, columns = self.table.columns[at] - at, self.table.columns
        joined = any(columns[other] - other == position for other in self._taken)
        return not joined and not self.is_named(at) and len(self.filled(at)) < len(self.rows)

    def only(self, found: Sequence[int], name: str) -> int:
        """Take the one column that can be `name`."""
        if len(found) > 1:
            first, second = (self.header[at] for at in found[:2])
            cause = f"and {first.text[:40]!r} could both be the column to read"
            raise second.refuse(cause, self.remedy(name, first))
        return self.take(found[0])

    def sides(self, found: Sequence[int], name: str) -> tuple[int, ...]:
        """Take the one column of values: a mid, or else a bid and an ask."""
        bids, asks, mids = (
            [at for at in found if has(self.header[at], words)]
            for words in (["bid"], ["ask", "offer"], ["mid"])
        )
        others = mids or [at for at in found if at not in bids + asks]
        if others or not (bids and asks):
            chosen: tuple[int, ...] = (self.only(others or found, name),)
        else:
            chosen = (self.only(bids, name), self.only(asks, name))
            self.notes.append(f"{self.header[chosen[0]].place}: bid and ask are read as their mid.")
        self.leave_columns(found, f"{self.header[chosen[0]].text[:40]!r} is read")
        return chosen

    def remedy(self, name: str, heading: Cell) -> str:
        return f"Set `{self.prefix}_columns: {{{name}: {heading.text[:40]}}}` in market.yaml."

    def refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(self.name, f"{cause}; the headings are {listed(self.header)}", remedy)

    def take(self, at: int) -> int:
        self._taken.add(at)
        return at

    def leave_columns(self, columns: Collection[int], reason: str) -> None:
        self._reasons |= {at: reason for at in columns if at not in self._taken}

    def keep(self, test: Callable[[Row], object], reason: str) -> None:
        """Leave the rows that fail."""
        verdicts = [(row, test(row)) for row in self.rows]
        self.rows = [row for row, passed in verdicts if passed]
        self._left.setdefault(reason, []).extend(row for row, passed in verdicts if not passed)

    def keep_quoted(self, columns: Sequence[int]) -> None:
        self.keep(lambda row: any(not row[at].blank for at in columns), "there is no quote")

    def number(
        self, row: Row, columns: Sequence[int], unit: str | None, unit_key: str
    ) -> tuple[float, Cell] | None:
        """The value in one column, or the mid of two, with its cell; None if it is empty."""
        self._taken.update(columns)
        quoted = [at for at in columns if not row[at].blank]
        if not quoted:
            return None
        self._read.setdefault(row[0].place, []).extend(row[at] for at in quoted)
        if len(quoted) < len(columns):
            self.notes.append(
                f"{row[quoted[0]].place}: one side is quoted, and stands for the mid."
            )
        values = [
            row[at].number(self.unit(row[at], self.header[at], unit, unit_key), unit_key)
            for at in quoted
        ]
        return sum(values) / len(values), row[quoted[0]]

    @staticmethod
    def unit(cell: Cell, heading: Cell, unit: str | None, unit_key: str) -> str | None:
        """The unit that market.yaml or the heading gives a cell; they must agree."""
        own = heading.stated_unit
        if own and unit and own != unit and not cell.carries_unit:
            raise heading.refuse(f"is not in {unit}, as `{unit_key}` says", "Make the two agree.")
        return unit or own

    def close(self) -> list[str]:
        """The notes, with one on everything that the reader did not use."""
        refuse_ambiguous_commas([cell for cells in self._read.values() for cell in cells])
        self.refuse_slips()
        for at in (at for at in range(len(self.header)) if at not in self._taken):
            self._leave_column(at)
        self.keep(lambda row: row[0].place in self._read, "there is no quote")
        return [*self.table.notes, *self.notes] + [
            f"{self.name}, {spans(self.table.row_noun, (self._line[r[0].place] for r in rows))}: "
            f"not used, as {reason}."
            for reason, rows in self._left.items()
            if rows
        ]

    def refuse_slips(self) -> None:
        """A stray separator pushes a row's last cell under no heading, right beside the others."""
        columns = self.table.columns
        for at in self.free():
            cells = [] if self.header[at].text else self.filled(at)
            if not (at and cells) or columns[at - 1] + 1 < columns[at]:
                continue
            if not (self.header[at - 1].text or at - 1 in self._taken):
                continue
            if self.table.named and len(cells) == len(self.rows):
                continue
            has_words = any(not cell.numeric for cell in self.filled(at - 1))
            for row in (row for row in self.rows if not row[at].blank):
                if row[at].numeric or (has_words and row[at - 1].numeric and at - 1 in self.free()):
                    raise slipped(row[at])

    def _leave_column(self, at: int) -> None:
        heading = self.header[at]
        cells = [row[at] for rows in (self.rows, *self._left.values()) for row in rows]
        first = next((cell for cell in cells if cell.text), None)
        if at not in self._reasons and meaning_of(heading) and self.filled(at):
            remedy = f"If it does not, say so. {self.remedy('ignore', heading)}"
            if not self.is_aside(at):
                raise heading.refuse("may change what the numbers mean, and is not read", remedy)
        if heading.text:
            reason = self._reasons.get(at, "pdml reads no such column" if first else "it is empty")
            self.notes.append(
                f"{heading.place}: the column {heading.text[:40]!r} is not used, as {reason}."
            )
        elif first:
            self.notes.append(
                f"{first.place}: the column with {first.text[:40]!r} is not used, "
                "as it has no heading."
            )

    def _skip(self, row: Row) -> None:
        first = next((cell for cell in row if cell.text), None)
        self.remarks += [cell for cell in row if cell.text]
        if first:
            text = " ".join(cell.text for cell in row if cell.text)
            self.notes.append(f"{first.place}: not used, as it is not a quote: {text[:80]!r}.")

    def _gather(self, header: int) -> None:
        table, names = self.table, [cell.text for cell in self.header]
        last = max(at for at, name in enumerate(names) if name)
        for row, width in zip(table.rows[header + 1 :], table.widths[header + 1 :], strict=True):
            filled = [cell for cell in row if cell.text]
            if not filled or [cell.text for cell in row] == names:
                continue
            if is_text(row) and not self.rows:
                self._read_units(row)
            if is_text(row) or filled[0].text.lower().rstrip(":") in _SUMMARIES:
                self._skip(row)
                continue
            self.rows.append(list(row))
            if width <= last:
                self.notes.append(f"{row[width].place}: the row ends early; the rest is empty.")
        if not self.rows:
            raise InputError(self.name, "there is no data under the header", "Add the quotes.")

    def _read_units(self, row: Row) -> None:
        """A row of units belongs to the headings above it."""
        for at, (heading, cell) in enumerate(zip(self.header, row, strict=True)):
            unit = cell.text.lower().strip("()[] ")
            if unit in (*UNIT_WORDS, *_TIME_UNITS) and _is_worded(heading):
                self.header[at] = heading._replace(text=f"{heading.text} ({unit})")

    def _join_tenor_units(self) -> None:
        """Write `3` as `3M` under `Tenor (months)`, or beside a column of units such as `MO`."""
        for at, heading in enumerate(self.header):
            unit = next((_TIME_UNITS[word] for word in heading.words if word in _TIME_UNITS), "")
            if not (has(heading, {*TENOR_WORDS, "time"}) or heading.word in _TIME_UNITS):
                continue
            units = [unit] * len(self.rows)
            if at + 1 < len(self.header) and meaning_of(self.header[at + 1]) == "unit":
                given = [_UNIT_OF_TERM.get(r[at + 1].word, r[at + 1].text) for r in self.rows]
                if all(parse_tenor(f"1{each}") for each in given):
                    units = given
                    self.take(at + 1)
            for row, each in zip(self.rows, units, strict=True):
                if row[at].numeric:
                    row[at] = row[at]._replace(text=row[at].text + each)


def _is_worded(heading: Cell) -> bool:
    return heading.text[:1].isalpha() and "+" not in heading.text and "-" not in heading.text


def read_frame(
    day: MarketDay,
    part: str,
    names: Collection[str],
    find_header: Callable[[Table], int],
    reader: Callable[[Frame], Result],
) -> tuple[Result, list[str]]:
    """What `reader` makes of the table of `curves`, `vols` or `swaptions`, and the notes.

    `names` are the columns that market.yaml may name.
    """
    keys, prefix = day.keys, part.removesuffix("s")
    source = day.sources.get(part) or read_source(day.path(part))
    table = read_cells(source, keys.text(f"{prefix}_sheet"), keys.cells.get(f"{prefix}_range"))
    table = plain_history(table)
    table = name_columns(table, keys, f"{prefix}_columns", names)
    frame = Frame(table, find_header(table), prefix)
    return reader(frame), [*frame.close(), *displaced_lines(day, part)]


def unit_of(day: MarketDay, key: str) -> str | None:
    return day.keys.choice(key, UNIT_EXPONENTS)
