"""A JSON file of records, or of mappings nested by offset, expiry and tenor, as rows of cells."""

import json
from collections.abc import Iterator
from typing import Any

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.headings import is_offset
from pdml_assets.market.files.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, too_large
from pdml_assets.market.files.source import Source
from pdml_assets.market.tenors import parse_tenor

_FORMS = "Give a list of records, or mappings nested by offset, expiry and tenor."
Record = dict[str, Cell]


def json_rows(source: Source) -> list[list[Cell]]:
    """A header, and a row for each innermost mapping, with the keys that lead to it."""
    name = source.name

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if len(set(keys)) < len(keys):
            key = next(key for key in keys if keys.count(key) > 1)
            raise InputError(name, f"the key {key[:40]!r} is given twice", "Keep one of them.")
        return dict(pairs)

    try:
        # Numbers stay as they were written, like those of any other table.
        root = json.loads(source.text(), parse_float=str, parse_int=str, object_pairs_hook=distinct)
        records = list(_records(root, f"{name}, at ", {}))
    except (ValueError, RecursionError) as error:
        place = f"{name}, line {error.lineno}" if isinstance(error, json.JSONDecodeError) else name
        cause = f"not valid JSON ({getattr(error, 'msg', 'it is nested too deeply')})"
        raise InputError(place, cause, "Check that it was saved in full.") from None
    headings = list(dict.fromkeys(key for _, record in records for key in record))
    if not headings:
        raise InputError(name, "there is no data in it", _FORMS)
    size = len(records) * len(headings)
    if len(records) > MAX_ROWS or len(headings) > MAX_COLUMNS or size > MAX_CELLS:
        raise too_large(name)
    rows = [
        [record.get(key) or Cell("", f"{path}/{key}") for key in headings]
        for path, record in records
    ]
    return [[Cell(key, f"{name}, key {key[:40]!r}") for key in headings], *rows]


def _records(node: Any, path: str, outer: Record) -> Iterator[tuple[str, Record]]:
    if isinstance(node, list):
        for position, each in enumerate(node):
            yield from _records(each, f"{path}/{position}", outer)
        return
    if not isinstance(node, dict):
        raise InputError(path, "a bare value does not say which quote it is", _FORMS)
    inner = {key: value for key, value in node.items() if isinstance(value, dict | list)}
    record = outer | {
        key.strip(): Cell("" if value is None else str(value).strip(), f"{path}/{key}")
        for key, value in node.items()
        if key not in inner
    }
    if not inner:
        yield path, record
    for key, value in inner.items():
        label = Cell(key.strip(), f"{path}/{key}")
        yield from _records(value, label.place, record | {_heading(label, record): label})


def _heading(label: Cell, record: Record) -> str:
    if label.is_date:
        return "date"
    if label.word == "atm" or is_offset(label):
        return "offset"
    if parse_tenor(label.text):
        return "tenor" if "expiry" in record else "expiry"
    return "section"
