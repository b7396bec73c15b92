"""A CSV file, a worksheet or a JSON file as rows of cells, without its empty rows and columns."""

import csv
import io
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.json_tables import json_rows
from pdml_assets.market.files.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, too_large
from pdml_assets.market.files.source import Source

Row = list[Cell]


@dataclass(frozen=True)
class Table:
    name: str
    rows: list[Row]  # all of one width
    widths: list[int]  # how many of each row's cells the file wrote, empty or not
    lines: list[int]  # each row's number in the file
    columns: list[int]  # each column's position in the file, from 0
    row_noun: str = "line"
    notes: tuple[str, ...] = ()
    named: frozenset[str] = frozenset()  # the places of headings that market.yaml has set

    def refuse_unnamed(self, header: int, rows: list[Row], first_column: int = 0) -> None:
        """A value under no heading means that its row's cells have slipped."""
        for row in rows:
            for name, cell in list(zip(self.rows[header], row, strict=True))[first_column:]:
                if not name.text and not cell.blank:
                    raise slipped(cell)


def slipped(cell: Cell) -> InputError:
    remedy = "Name the column, or look for a stray separator or decimal comma."
    return cell.refuse("stands in a column with no heading", remedy)


def is_text(row: Row) -> bool:
    """Whether a row is a title, a footnote or a row of units, and so holds no quote."""
    filled = [cell for cell in row if cell.text]
    if not any(re.search(r"\d", cell.text) for cell in filled):
        return True
    # Words that only mention a number: `Source:,Desk 4`.
    opens_with_word = re.match(r"(?i)[^\W\d]{3}|\*|vs", filled[0].text)
    return bool(opens_with_word) and not any(cell.numeric for cell in filled)


def read_table(source: Source) -> Table:
    """A table whose every cell is data."""
    table = read_cells(source)
    refuse_ambiguous_commas([cell for row in table.rows for cell in row])
    return table


def read_cells(source: Source, sheet: str | None = None, cell_range: Cell | None = None) -> Table:
    if source.is_workbook:
        from pdml_assets.market.files.workbooks import read_sheet

        name, lines = read_sheet(source, sheet)
        return _tabulate(name, lines, "cell {letter}{line}", "row", cell_range)
    if source.is_json:
        rows = json_rows(source)
        numbers, columns = list(range(len(rows))), list(range(len(rows[0])))
        return Table(source.name, rows, [len(columns)] * len(rows), numbers, columns, "record")
    return _tabulate(
        source.name, _split(source), "line {line}, column {column}", "line", cell_range
    )


def _split(source: Source) -> Iterator[tuple[int, list[str]]]:
    text = source.text()
    if text.count("\n") > MAX_ROWS:
        raise too_large(source.name)
    text = re.sub(r'(?im)^[ \t"]*(#(?!n/a)|sep=.).*$', "", text)
    lines = [line for line in text.split("\n") if line.strip()][:200]
    counts = {mark: sum(mark in line.strip() for line in lines) for mark in ";\t|,"}
    # Commas come last, because they may be decimal marks.
    usual = [mark for mark, count in counts.items() if count > len(lines) / 2]
    delimiter = usual[0] if usual else max(counts, key=counts.__getitem__)
    if not counts[delimiter]:
        delimiter = " "
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for texts in reader:
            yield reader.line_num, texts
    except csv.Error as error:
        place = f"{source.name}, line {reader.line_num}"
        raise InputError(place, f"not valid CSV ({error})", "Check its quotation marks.") from None


def _tabulate(
    name: str, lines: Iterable[tuple[int, list[str]]], place: str, noun: str, span: Cell | None
) -> Table:
    kept: dict[int, dict[int, str]] = {}
    columns: set[int] = set()
    lengths, outside = [], 0
    wanted_lines, wanted_columns = _range(span)
    for line, texts in lines:
        if line > MAX_ROWS or len(texts) > MAX_COLUMNS or len(kept) * len(columns) > MAX_CELLS:
            raise too_large(name)
        whole = {column: clean for column, text in enumerate(texts) if (clean := _trim(text))}
        filled = {at: whole[at] for at in whole if line in wanted_lines and at in wanted_columns}
        outside += len(whole) - len(filled)
        if filled:
            kept[line] = filled
            columns.update(filled)
            lengths.append(len(texts))
    if not kept:
        if span:
            raise span.refuse(f"holds no data of {name}", "Correct the range.")
        raise InputError(name, "there is no data in it", "Check that it was saved in full.")
    order = [(column, _letters(column)) for column in sorted(columns)]
    rows = [
        [
            Cell(
                filled.get(column, ""),
                f"{name}, {place.format(line=line, column=column + 1, letter=letter)}",
            )
            for column, letter in order
        ]
        for line, filled in kept.items()
    ]
    widths = [bisect_left(order, (length,)) for length in lengths]
    notes = []
    if span and outside:
        notes.append(f"{name}: the cells outside {span.text} are not used ({outside:,}).")
    return Table(name, rows, widths, list(kept), sorted(columns), noun, tuple(notes))


def _range(span: Cell | None) -> tuple[range, range]:
    """The lines and columns of `B3:F20`; `B3:F` runs to the last line."""
    if span is None:
        return range(MAX_ROWS + 1), range(MAX_COLUMNS)
    corner = r"([A-Z]{1,3})(\d{1,7})?"
    found = re.fullmatch(f"{corner}:{corner}", re.sub(r"[$ ]", "", span.text.upper()))
    if found is None:
        raise span.refuse("is not a range of cells", "Write it like B3:F20.")
    left, top, right, bottom = found.groups()
    lines = range(int(top or 1), int(bottom or MAX_ROWS) + 1)
    return lines, range(column_number(left), column_number(right) + 1)


def column_number(letters: str) -> int:
    return reduce(lambda total, letter: 26 * total + ord(letter) - ord("A") + 1, letters, 0) - 1


def _trim(text: str) -> str:
    """Spreadsheets guard text as `'0.5` or `="0.5"`."""
    return text.strip().removeprefix('="').strip("\"'").strip()


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def refuse_ambiguous_commas(cells: list[Cell]) -> None:
    doubtful = [cell for cell in cells if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell.text)]
    if doubtful and any("." in cell.text and cell.numeric for cell in cells):
        raise doubtful[0].refuse(
            "is ambiguous in a file that also has decimal points",
            "Use one decimal mark throughout, and no thousands separators.",
        )
