"""One sheet of an xlsx workbook, as the text that its cells stand for."""

import io
import warnings
import zipfile
from decimal import Decimal
from typing import Any

import openpyxl

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.files.source import Source, plain
from pdml_assets.market.files.tables import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, too_large

MAX_UNPACKED_BYTES = 64 * 2**20
Lines = list[tuple[int, list[str]]]


def read_sheet(source: Source, sheet: str | None) -> tuple[str, Lines]:
    """The sheet's name for messages, and its numbered rows."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read_sheet(source, sheet)
    except InputError:
        raise
    except Exception:  # a damaged workbook can fail anywhere in the zip and XML parsers
        cause = "this is not a readable xlsx workbook (damaged, encrypted, or another format)"
        raise InputError(source.name, cause, "Save it again as xlsx or CSV.") from None


def _read_sheet(source: Source, sheet: str | None) -> tuple[str, Lines]:
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            cause = f"the workbook unpacks to over the limit of {MAX_UNPACKED_BYTES // 2**20} MB"
            raise InputError(source.name, cause, "Save the sheet of quotes on its own.")
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=data_only)
        for data_only in (True, False)
    )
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
        if worksheet.sheet_state == "visible" and any(map(any, worksheet.values))
    ]
    if len(filled) > 1:
        raise InputError(
            name,
            f"several sheets hold data ({', '.join(filled)})",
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
