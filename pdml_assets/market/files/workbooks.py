"""One sheet of an xlsx or xls workbook, as the text that its cells stand for."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, too_large
from pdml_assets.market.files.source import Source, plain

MAX_UNPACKED_BYTES = 64 * 2**20
Lines = list[tuple[int, list[str]]]
# Quoted and escaped text is printed as it is; `_x`, `*x` and `[...]` print no sign at all.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^]]*\]')


class _Sheet(NamedTuple):
    visible: bool
    rows: Callable[[str | None], Iterator[list[str]]]  # given a name, it refuses stale formulae


def sheet_titles(source: Source) -> list[str]:
    with _opening(source):
        return list(_sheets(source))


def read_sheet(source: Source, sheet: str | None) -> tuple[str, Lines]:
    """The sheet's name for messages, and its numbered rows, all of one length."""
    with _opening(source):
        name, lines = _read_sheet(source, sheet)
    width = max((len(texts) for _, texts in lines), default=0)
    return name, [(number, texts + [""] * (width - len(texts))) for number, texts in lines if texts]


@contextmanager
def _opening(source: Source) -> Iterator[None]:
    try:
        size = 0
        if _is_xlsx(source):
            with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
                size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            cause = f"the workbook unpacks to over the limit of {MAX_UNPACKED_BYTES // 2**20} MB"
            raise InputError(source.name, cause, "Save the sheet of quotes on its own.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except InputError:
        raise
    except Exception:  # a damaged workbook can fail anywhere in the zip and XML parsers
        kind = "xlsx" if _is_xlsx(source) else "xls"
        cause = f"this is not a readable {kind} workbook (damaged, encrypted, or another format)"
        raise InputError(source.name, cause, "Save it again as xlsx or CSV.") from None


def _is_xlsx(source: Source) -> bool:
    return source.content.startswith(b"PK")


def _read_sheet(source: Source, sheet: str | None) -> tuple[str, Lines]:
    sheets = _sheets(source)
    title = _choose_sheet(source.name, sheets, sheet)
    name = f"{source.name}, sheet {title}"
    lines: Lines = []
    size = 0
    for number, texts in enumerate(sheets[title].rows(name), start=1):
        size += len(texts)
        while texts and not texts[-1]:
            texts.pop()
        if size > MAX_CELLS or len(texts) > MAX_COLUMNS or number > MAX_ROWS:
            raise too_large(name)
        lines.append((number, texts))
    return name, lines


def _choose_sheet(name: str, sheets: dict[str, _Sheet], sheet: str | None) -> str:
    if sheet is not None:
        for title in sheets:
            if plain(title).strip().lower() == sheet.lower():
                return title
        raise InputError(name, f"there is no sheet {sheet!r}", suggest(sheet, sheets))
    filled = [title for title, each in sheets.items() if each.visible and _has_numbers(each)]
    if len(filled) > 1:
        raise InputError(
            name,
            f"several sheets hold numbers ({', '.join(filled)})",
            "Name one in market.yaml with `vol_sheet`, `curve_sheet` or `swaption_sheet`.",
        )
    return (filled or list(sheets))[0]


def _has_numbers(sheet: _Sheet) -> bool:
    rows = islice(sheet.rows(None), MAX_ROWS)
    return any(Cell(text.strip(), "").numeric for row in rows for text in row)


def _sheets(source: Source) -> dict[str, _Sheet]:
    return _xlsx_sheets(source) if _is_xlsx(source) else _xls_sheets(source)


def _xlsx_sheets(source: Source) -> dict[str, _Sheet]:
    import openpyxl

    @cache
    def load(data_only: bool) -> Any:
        content = io.BytesIO(source.content)
        return openpyxl.load_workbook(content, read_only=True, data_only=data_only)

    def cells(title: str, data_only: bool) -> Any:
        worksheet = load(data_only)[title]
        worksheet.reset_dimensions()  # some exporters state a wrong size
        return worksheet.iter_rows()

    def text(cell: Any, written: Any, name: str | None) -> str:
        if name and cell.value is None and written.data_type == "f" and cell.data_type == "n":
            place = f"{name}, cell {written.coordinate}"
            raise InputError(place, "the formula has no saved value", "Recalculate and save.")
        if cell.value is None:
            return ""
        is_number = cell.data_type == "n"
        return _shown(cell.value, cell.number_format) if is_number else plain(str(cell.value))

    def rows(title: str, name: str | None) -> Iterator[list[str]]:
        for row, written in zip(cells(title, True), cells(title, not name), strict=True):
            yield [text(*pair, name) for pair in zip(row, written, strict=True)]

    return {
        each.title: _Sheet(each.sheet_state == "visible", partial(rows, each.title))
        for each in load(True).worksheets
    }


def _xls_sheets(source: Source) -> dict[str, _Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=source.content, formatting_info=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return _shown(int(cell.value) if cell.value.is_integer() else cell.value, shown or "")
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return plain(str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value))

    def rows(sheet: Any, name: str | None) -> Iterator[list[str]]:
        return (list(map(text, row)) for row in sheet.get_rows())

    return {each.name: _Sheet(not each.visibility, partial(rows, each)) for each in book.sheets()}


def _shown(value: float, number_format: str) -> str:
    """Only a bare `%` shows the value times 100; a quoted or escaped one is just printed."""
    if "%" in number_format:
        if "%" in _LITERAL.sub("", number_format):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        if any("%" in "".join(printed) for printed in _LITERAL.findall(number_format)):
            return f"{Decimal(repr(value)):f}%"
    return str(value)
