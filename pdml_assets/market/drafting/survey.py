"""What the files in a folder are, and the keys of market.yaml that they settle."""

import json
import re
from contextlib import suppress
from pathlib import Path

from pdml_assets.errors import InputError
from pdml_assets.market.drafting.descriptions import Description, describe_ore, describe_table
from pdml_assets.market.files.cells import Cell, read_dates
from pdml_assets.market.files.column_names import plain_history
from pdml_assets.market.files.ore_lines import read_lines
from pdml_assets.market.files.source import Source, read_source
from pdml_assets.market.files.tables import read_cells
from pdml_assets.market.files.workbooks import sheet_titles

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".json", ".xlsx", ".xlsm", ".xls")
_ORE_KINDS = ("CAPFLOOR", "IR_SWAP", "SWAPTION")
_ROLES = ("ore", "curves", "vols", "swaptions")
_DATE_IN_A_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)")


def survey(folder: Path) -> tuple[dict[str, str], list[str]]:
    """The keys for the folder, empty where they are in doubt, and remarks on those doubts."""
    tables, remarks = [], []
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$")):
            found = []
            with suppress(InputError):
                found = _describe(read_source(path))
            tables += found
            if not found:
                remarks.append(f"Not recognised: {json.dumps(path.name)}")
    roles = {table.role for table in tables}
    values = {"as_of": _as_of(folder, tables), "index": _agreed([e.indices for e in tables])}
    if "ore" not in roles:
        values["curves"] = ""
        if "swaptions" not in roles:
            values |= dict.fromkeys(("vols", "quote", "vol_type", "vol_unit"), "")
    for role in (role for role in _ROLES if role in roles):
        candidates = [table for table in tables if table.role == role]
        if role == "vols":
            values.pop("vol_unit", None)
        for key in {key for table in candidates for key in table.keys}:
            answers = {table.keys.get(key, "") for table in candidates}
            if len(answers) == 1 or not key.endswith("_columns"):
                values[key] = answers.pop() if len(answers) == 1 else ""
        if len(candidates) > 1:
            remarks.append(f"Choose `{role}` from: {', '.join(map(_table_name, candidates))}")
    return values, [*remarks, *(remark for table in tables for remark in table.doubts)]


def _agreed(options: list[set[str]]) -> str:
    """The one answer that every file which has any allows."""
    stated = [each for each in options if each]
    common = set.intersection(*stated) if stated else set()
    return common.pop() if len(common) == 1 else ""


def _as_of(folder: Path, tables: list[Description]) -> str:
    """By what the files hold; a date in their names, or the folder's, chooses among those."""
    named = set()
    for name in (folder.resolve().name, *(table.keys[table.role] for table in tables)):
        for found in _DATE_IN_A_NAME.finditer(name):
            with suppress(InputError):
                named.add(str(read_dates([Cell("-".join(found.groups()), "")], None)[0]))
    held = [table.dates for table in tables]
    return _agreed(held) or _agreed([*held, named])


def _table_name(table: Description) -> str:
    sheet = table.keys.get(f"{table.role[:-1]}_sheet")
    return json.dumps(table.keys[table.role]) + (f" (sheet {json.dumps(sheet)})" if sheet else "")


def _describe(source: Source) -> list[Description]:
    sheets: list[str | None] = [None]
    if source.is_workbook:
        sheets = list(sheet_titles(source))
    elif any(line.fields[:1] and line.fields[0] in _ORE_KINDS for line in read_lines(source)):
        ore = describe_ore(read_lines(source))
        ore.keys["ore"] = source.name
        return [ore]
    tables = []
    for sheet in sheets:
        with suppress(InputError):
            table = describe_table(plain_history(read_cells(source, sheet)))
            table.keys[table.role] = source.name
            if len(sheets) > 1:
                table.keys[f"{table.role[:-1]}_sheet"] = str(sheet)
            tables.append(table)
    return tables
