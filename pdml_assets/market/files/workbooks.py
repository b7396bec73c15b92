"""One sheet of an xlsx workbook, as the text that its cells stand for."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, too_large
from pdml_assets.market.files.source import Source, plain

MAX_UNPACKED_BYTES = 64 * 2**20
Lines = list[tuple[int, list[str]]]


def sheet_titles(source: Source) -> list[str]:
    with _opening(source):
        return _load(source, data_only=True).sheetnames


def read_sheet(source: Source, sheet: str | None) -> tuple[str, Lines]:
    """The sheet's name for messages, and its numbered rows, all of one length."""
    with _opening(source):
        name, lines = _read_sheet(source, sheet)
    width = max((len(texts) for _, texts in lines), default=0)
    return name, [(number, texts + [""] * (width - len(texts))) for number, texts in lines if texts]


@contextmanager
def _opening(source: Source) -> Iterator[None]:
    try:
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
        cause = "this is not a readable xlsx workbook (damaged, encrypted, or another format)"
        raise InputError(source.name, cause, "Save it again as xlsx or CSV.") from None


def _load(source: Source, *, data_only: bool) -> Any:
    return openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=data_only)


def _read_sheet(source: Source, sheet: str | None) -> tuple[str, Lines]:
    values, formulas = _load(source, data_only=True), _load(source, data_only=False)
    title = _choose_sheet(source.name, values, sheet)
    name = f"{source.name}, sheet {title}"
    lines: Lines = []
    size = 0
    for number, (row, written) in enumerate(
        zip(_rows(values[title]), _rows(formulas[title]), strict=True), start=1
    ):
        for cell, formula in zip(row, written, strict=True):
            if cell.value is None and formula.data_type == "f" and cell.data_type == "n":
                place = f"{name}, cell {formula.coordinate}"
                raise InputError(place, "the formula has no saved value", "Recalculate and save.")
        texts = [_text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        size += len(row)
        if size > MAX_CELLS or len(texts) > MAX_COLUMNS or number > MAX_ROWS:
            raise too_large(name)
        lines.append((number, texts))
    return name, lines


def _rows(worksheet: Any) -> Any:
    worksheet.reset_dimensions()  # some exporters state a wrong size
    return worksheet.iter_rows()


def _has_numbers(worksheet: Any) -> bool:
    rows = islice(_rows(worksheet), MAX_ROWS)
    return any(Cell(_text(cell).strip(), "").numeric for row in rows for cell in row)


def _choose_sheet(name: str, workbook: Any, sheet: str | None) -> str:
    titles = [worksheet.title for worksheet in workbook.worksheets]
    if sheet is not None:
        for title in titles:
            if plain(title).strip().lower() == sheet.lower():
                return title
        raise InputError(name, f"there is no sheet {sheet!r}", suggest(sheet, titles))
    filled = [
        worksheet.title
        for worksheet in workbook.worksheets
        if worksheet.sheet_state == "visible" and _has_numbers(worksheet)
    ]
    if len(filled) > 1:
        raise InputError(
            name,
            f"several sheets hold numbers ({', '.join(filled)})",
            "Name one in market.yaml with `vol_sheet`, `curve_sheet` or `swaption_sheet`.",
        )
    return (filled or titles)[0]


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if cell.data_type == "n" and "%" in cell.number_format:
        # A quoted or escaped sign is only printed; a bare one also shows the value times 100.
        printed_only = '"%"' in cell.number_format or "\\%" in cell.number_format
        return f"{Decimal(repr(cell.value)).scaleb(0 if printed_only else 2):f}%"
    return plain(str(cell.value))
