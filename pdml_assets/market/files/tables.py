"""A CSV file or a worksheet as rows of cells, without its empty rows and columns."""

import csv
import io
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, too_large
from pdml_assets.market.files.source import Source

_SUMMARIES = {"total", "totals", "sum", "average", "mean"}
Row = list[Cell]


@dataclass(frozen=True)
class Table:
    name: str
    rows: list[Row]  # all of one width
    widths: list[int]  # how many of each row's cells the file wrote, empty or not

    def below(self, header: int) -> tuple[list[Row], list[str]]:
        """The rows of data under a header, and notes on the lines of text among them."""
        names = self.rows[header]
        rows, notes = [], []
        named = max(column for column, cell in enumerate(names) if cell.text)
        for row, width in zip(self.rows[header + 1 :], self.widths[header + 1 :], strict=True):
            filled = [cell for cell in row if cell.text]
            if [cell.text for cell in row] == [cell.text for cell in names]:
                continue
            if is_text(row):
                notes.append(f"{filled[0].place}: a line of text was skipped.")
            elif filled[0].text.lower().rstrip(":") in _SUMMARIES:
                notes.append(f"{filled[0].place}: the row {filled[0].text!r} was skipped.")
            else:
                rows.append(row)
                if width <= named:
                    notes.append(f"{row[width].place}: the row ends early; the rest is empty.")
        if not rows:
            raise InputError(self.name, "there is no data under the header", "Add the quotes.")
        return rows, notes

    def refuse_unnamed(self, header: int, rows: list[Row], first_column: int = 0) -> None:
        """A value under no heading means that its row's cells have slipped."""
        for row in rows:
            for name, cell in list(zip(self.rows[header], row, strict=True))[first_column:]:
                if not name.text and not cell.blank:
                    raise cell.refuse(
                        "stands in a column with no heading",
                        "Name the column, or look for a stray separator or decimal comma.",
                    )


def is_text(row: Row) -> bool:
    """Whether a row is a title, a footnote or a row of units, and so holds no quote."""
    filled = [cell.text for cell in row if cell.text]
    sentence = len(filled) == 1 and re.match(r"[^\W\d]{3}", filled[0])
    return bool(sentence) or not re.search(r"\d", "".join(filled))


def read_table(source: Source, sheet: str | None = None) -> Table:
    if source.is_workbook:
        from pdml_assets.market.files.workbooks import read_sheet

        name, lines = read_sheet(source, sheet)
        return _tabulate(name, lines, "cell {letter}{line}")
    return _tabulate(source.name, _split(source), "line {line}, column {column}")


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


def _tabulate(name: str, lines: Iterable[tuple[int, list[str]]], place: str) -> Table:
    kept: dict[int, dict[int, str]] = {}
    columns: set[int] = set()
    lengths = []
    for line, texts in lines:
        if line > MAX_ROWS or len(texts) > MAX_COLUMNS or len(kept) * len(columns) > MAX_CELLS:
            raise too_large(name)
        filled = {column: clean for column, text in enumerate(texts) if (clean := _trim(text))}
        if filled:
            kept[line] = filled
            columns.update(filled)
            lengths.append(len(texts))
    if not kept:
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
    _refuse_ambiguous_commas([cell for row in rows for cell in row])
    return Table(name, rows, [bisect_left(order, (length,)) for length in lengths])


def _trim(text: str) -> str:
    """Spreadsheets guard text as `'0.5` or `="0.5"`."""
    return text.strip().removeprefix('="').strip("\"'").strip()


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _refuse_ambiguous_commas(cells: list[Cell]) -> None:
    doubtful = [cell for cell in cells if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell.text)]
    if doubtful and any("." in cell.text and cell.numeric for cell in cells):
        raise doubtful[0].refuse(
            "is ambiguous in a file that also has decimal points",
            "Use one decimal mark throughout, and no thousands separators.",
        )
