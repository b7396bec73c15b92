"""What the files in a folder are, and the keys of market.yaml that they settle."""

import json
from contextlib import suppress
from pathlib import Path

from pdml_assets.errors import InputError
from pdml_assets.market.caps.ore import VOL_TYPE_OF_KEY
from pdml_assets.market.caps.table import Units, read_vol_table
from pdml_assets.market.curves.table import find_curve_header
from pdml_assets.market.files.cells import read_dates
from pdml_assets.market.files.ore import Line, all_lines, split_name
from pdml_assets.market.files.source import Source, read_source
from pdml_assets.market.files.tables import Table, read_table
from pdml_assets.market.files.workbooks import sheet_titles
from pdml_assets.market.indices import INDICES
from pdml_assets.market.swaptions.table import find_list_header
from pdml_assets.market.tenors import parse_tenor

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm")
Found = dict[str, str]  # what one table settles; an empty value is a question for the user


def survey(folder: Path) -> tuple[Found, list[str]]:
    """The keys for the folder, and remarks on files that are in doubt."""
    by_role: dict[str, list[Found]] = {}
    remarks = []
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith((".", "~$")):
            tables = []
            with suppress(InputError):
                tables = _describe(read_source(path))
            for found in tables:
                by_role.setdefault(next(iter(found)), []).append(found)
            if not tables:
                remarks.append(f"Not recognised: {json.dumps(path.name)}")
    values = {"as_of": "", "index": ""}
    if "ore" not in by_role:
        values |= dict.fromkeys(("curves", "vols", "quote", "vol_type", "vol_unit"), "")
    for role, candidates in by_role.items():
        for key in {key for found in candidates for key in found}:
            answers = {found.get(key, "") for found in candidates}
            values[key] = answers.pop() if len(answers) == 1 else ""
        if len(candidates) > 1:
            names = ", ".join(_table_name(role, found) for found in candidates)
            remarks.append(f"Choose `{role}` from: {names}")
    return values, remarks


def _table_name(role: str, found: Found) -> str:
    sheet = found.get(f"{role[:-1]}_sheet")
    return json.dumps(found[role]) + (f" (sheet {json.dumps(sheet)})" if sheet else "")


def _describe(source: Source) -> list[Found]:
    """What each table in a file is; the first key of each result is its role."""
    sheets: list[str | None] = [None]
    if source.is_workbook:
        sheets = list(sheet_titles(source))
    elif lines := all_lines(source, ("CAPFLOOR/", "IR_SWAP/")):
        return [{"ore": source.name} | _describe_ore(lines)]
    tables = []
    for sheet in sheets:
        with suppress(InputError):
            role, questions = _describe_table(read_table(source, sheet))
            named = {f"{role[:-1]}_sheet": str(sheet)} if len(sheets) > 1 else {}
            tables.append({role: source.name} | named | questions)
    return tables


def _describe_table(table: Table) -> tuple[str, Found]:
    with suppress(InputError):
        return "curves", _describe_curves(table, find_curve_header(table))
    swaption_keys = {"swaption_vol_type": "", "swaption_vol_unit": ""}
    if find_list_header(table) is not None:
        return "swaptions", swaption_keys | {"swaption_offset_unit": ""}
    for row, following in zip(table.rows, table.rows[1:], strict=False):
        labels = [cell for cell in (*row[1:], following[0]) if cell.text]
        if len(labels) > 1 and all(not cell.numeric and parse_tenor(cell.text) for cell in labels):
            return "swaptions", swaption_keys
    questions = {"quote": "", "vol_type": "", "vol_unit": ""}
    with suppress(InputError):
        read_vol_table(table, Units("decimal", None))
        return "vols", questions
    read_vol_table(table, Units("decimal", "decimal"))
    return "vols", questions | {"strike_unit": ""}


def _describe_curves(table: Table, header: int) -> Found:
    words = [cell.word for cell in table.rows[header]]
    if "discount" not in words:
        return {"curve_unit": ""}
    with suppress(InputError, ValueError):
        rows, _ = table.below(header)
        dates = read_dates([row[words.index("date")] for row in rows], None)
        if rows[dates.index(min(dates))][words.index("discount")].number() == 1:
            return {"as_of": str(min(dates))}
    return {}


def _describe_ore(lines: list[Line]) -> Found:
    caps = [split_name(line)[1].fields for line in lines if line.fields[0] == "CAPFLOOR"]
    caps = [fields for fields in caps if fields[1] in VOL_TYPE_OF_KEY and len(fields) > 4]
    underlyings = {(fields[2], fields[4]) for fields in caps}
    indices = {
        name
        for name, index in INDICES.items()
        if underlyings
        == {(index.currency, f"{index.tenor_months}M" if index.kind == "term" else "1D")}
    }
    options = {"index": indices, "vol_type": {VOL_TYPE_OF_KEY[fields[1]] for fields in caps}}
    with suppress(InputError):
        cells = {line.date: line.cell._replace(text=line.date) for line in lines}
        options["as_of"] = set(map(str, read_dates(list(cells.values()), None)))
    return {key: found.pop() if len(found) == 1 else "" for key, found in options.items()}
