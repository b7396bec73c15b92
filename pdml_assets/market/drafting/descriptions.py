"""What one table or ORE file says of itself, before there is a market.yaml to read it with."""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from pdml_assets.errors import InputError
from pdml_assets.market.curves import columns as curve_columns
from pdml_assets.market.files.cells import Cell, read_dates
from pdml_assets.market.files.frames import Frame
from pdml_assets.market.files.headings import (
    QUOTE_KIND_WORDS,
    STRIKE_WORDS,
    VOL_TYPE_WORDS,
    VOL_WORDS,
    has,
    is_atm,
    is_atm_strike,
    is_offset,
    is_tenor,
    meaning_of,
    stated,
    without_atm,
)
from pdml_assets.market.files.layouts import (
    find_header,
    is_label,
    is_list,
    is_offset_heading,
    is_vol_heading,
    split_pair,
)
from pdml_assets.market.files.ore_lines import VOL_TYPE_OF_KEY, Line
from pdml_assets.market.files.tables import Table
from pdml_assets.market.index_names import read_index_name
from pdml_assets.market.indices import INDICES
from pdml_assets.market.swaptions.axes import axis_of

_DATE_IN_TEXT = re.compile(r"\d{1,4}[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d{2,4}")


@dataclass
class Description:
    """An empty value among the `keys` is a question for the user."""

    role: str
    keys: dict[str, str]
    dates: set[str] = field(default_factory=set)  # that can be `as_of`; empty if it does not say
    indices: set[str] = field(default_factory=set)  # likewise
    doubts: list[str] = field(default_factory=list)


def describe_table(table: Table) -> Description:
    """Refuses a table that is neither a curve nor vols."""
    name = Cell(table.name, "")
    with suppress(InputError):
        frame = Frame(table, curve_columns.find_curve_header(table), "curve")
        is_history = curve_columns.is_history(frame.header)
        has_vols = any(has(cell, {*VOL_WORDS, *STRIKE_WORDS, "atm"}) for cell in frame.header)
        if is_history and has(name, ["curve", "curves", "rates", "ois", "swaps"]):
            return _with_context(Description("curves", {"curve_unit": ""}), frame)
        is_grid = sum(map(is_label, frame.header)) > 1
        if not (is_history or has_vols or is_grid or _is_swaptions(frame)):
            return _describe_curves(frame)
    frame = Frame(table, find_header(table, ""), "vol")
    return _with_context(_describe_vols(frame, name), frame)


def _describe_curves(frame: Frame) -> Description:
    found, axes = curve_columns.value_columns(frame), curve_columns.find_axes(frame)
    description, axis = Description("curves", {}), axes[0]
    frame.take(axis.column)
    if "discount" not in found:
        if not all(_has_unit(frame, at) for each in found.values() for at in each):
            description.keys["curve_unit"] = ""
        if set(found) == {"rate"} and all(each.kind != "tenor" for each in axes):
            heading = json.dumps(frame.header[found["rate"][0]].text)
            description.doubts.append(
                f"Say what {heading} is, as in `curve_columns: {{discount_zero: {heading}}}`."
            )
        return _with_context(description, frame)
    chosen = {axis.kind: [axis.column]}
    chosen |= {name: found[name] for name in curve_columns.FACTORS if name in found}
    headings = {name: frame.header[columns[0]] for name, columns in chosen.items()}
    is_plain = all(heading.word == name for name, heading in headings.items())
    if all(len(columns) == 1 for columns in chosen.values()) and not is_plain:
        pairs = (f"{name}: {json.dumps(heading.text)}" for name, heading in headings.items())
        description.keys["curve_columns"] = f"{{{', '.join(pairs)}}}"
    _with_context(description, frame)
    if axis.kind == "date" and not description.dates:
        with suppress(InputError):
            rows = [row for row in frame.rows if row[found["discount"][0]].numeric]
            dates = read_dates([row[axis.column] for row in rows], None)
            if dates and rows[dates.index(min(dates))][found["discount"][0]].number() == 1:
                description.dates = {str(min(dates))}
    return description


def _is_swaptions(frame: Frame) -> bool:
    header, first = frame.header, frame.rows[0]
    if any(has(cell, ["swaption", "swaptions"]) for cell in _statements(frame)):
        return True
    is_pair = [
        split_pair(cell) and not re.search("y.*m", cell.text.lower()) for cell in header + first
    ]
    by_tenors = any(map(is_tenor, header)) and any(map(is_tenor, first))
    axes = [at for at in frame.find(axis_of) if any(map(is_tenor, frame.filled(at)))]
    return (
        any(is_pair) or by_tenors or (len(axes) > 1 and all(_has_years(frame, at) for at in axes))
    )


def _has_years(frame: Frame, at: int) -> bool:
    """A caplet list may have a column for the index's tenor, which is in months."""
    return any("y" in cell.text.lower() for cell in frame.filled(at))


def _describe_vols(frame: Frame, name: Cell) -> Description:
    is_swaptions = _is_swaptions(frame)
    prefix = "swaption_" if is_swaptions else ""
    statements = [*_statements(frame), name]
    keys = {f"{prefix}vol_type": _only(stated(cell, VOL_TYPE_WORDS) for cell in statements)}
    if not is_swaptions:
        # People call caplet vols cap vols too, so only `flat` settles it that way.
        kinds = {word: kind for word, kind in QUOTE_KIND_WORDS.items() if kind == "caplet"}
        keys["quote"] = _only(stated(cell, kinds | {"flat": "cap"}) for cell in statements)
    vols = frame.find(is_vol_heading if is_list(frame.header) else is_label)
    if not all(_has_unit(frame, at) for at in vols):
        keys[f"{prefix}vol_unit"] = ""
    strikes = [(frame.header[0], without_atm(cell)) for cell in frame.header if is_offset(cell)]
    for at in frame.find(
        lambda cell: has(cell, STRIKE_WORDS) or is_offset_heading(cell) or is_atm_strike(cell)
    ):
        strikes += [(frame.header[at], without_atm(cell)) for cell in frame.filled(at)]
    if any(c.numeric and not (c.carries_unit or name.stated_unit) for name, c in strikes):
        keys["swaption_offset_unit" if is_swaptions else "strike_unit"] = ""
    return Description("swaptions" if is_swaptions else "vols", keys)


def _statements(frame: Frame) -> list[Cell]:
    """The cells in which a table may say what its vols are."""
    types = frame.find(lambda cell: meaning_of(cell) == "type")
    headings = [cell for cell in frame.header if is_atm(cell) or not is_label(cell)]
    titles = [cell for row in frame.titles for cell in row]
    return [*titles, *headings, *{c.text: c for at in types for c in frame.filled(at)}.values()]


def _has_unit(frame: Frame, at: int) -> bool:
    cells = [cell for cell in frame.filled(at) if cell.numeric]
    is_stated = frame.header[at].stated_unit or frame.find(lambda c: meaning_of(c) == "unit")
    return bool(is_stated) or all(cell.carries_unit for cell in cells)


def _only(answers: Iterable[set[str]]) -> str:
    found = set().union(*answers)
    return found.pop() if len(found) == 1 else ""


def _with_context(description: Description, frame: Frame) -> Description:
    """Add the date and the index that its titles or columns give."""
    titles = [cell for row in frame.titles for cell in row if cell.text]
    dated = [c._replace(text=text) for c in titles for text in _DATE_IN_TEXT.findall(c.text)]
    for at in frame.find(lambda cell: meaning_of(cell) == "date"):
        dated = frame.filled(at) or dated
    with suppress(InputError):
        description.dates = set(map(str, read_dates([c for c in dated if c.is_date], None)))
    named = [" ".join(cell.text for cell in row) for row in frame.titles]
    named += [cell.text for cell in frame.header]
    for at in frame.find(lambda cell: meaning_of(cell) == "index"):
        named += {cell.text for cell in frame.filled(at)}
    names = [name for name in map(read_index_name, named) if name.family]
    description.indices = {
        key
        for key, index in INDICES.items()
        for name in names
        if name.fits(index) and (name.overnight or name.tenor in (None, index.tenor))
    }
    if description.role == "curves":  # an overnight curve may be there only to discount
        description.indices |= {
            key
            for key, index in INDICES.items()
            for name in names
            if _may_discount(name.family, key)
        }
    return description


def _may_discount(family: str, key: str) -> bool:
    overnight = (index for index in INDICES.values() if index.kind == "overnight")
    return any(
        family in index.name and index.currency == INDICES[key].currency for index in overnight
    )


def describe_ore(lines: Sequence[Line]) -> Description:
    lines = [line for line in lines if len(line.fields) > 4]
    caps = [e for e in lines if e.fields[0] == "CAPFLOOR" and e.fields[1] in VOL_TYPE_OF_KEY]
    underlyings = {(line.fields[2], line.fields[4]) for line in caps}
    if {tenor for _, tenor in underlyings} == {"3M", "6M"}:  # short caps beside a 6M surface
        months = {t: [e.tenor(3).months for e in caps if e.fields[4] == t] for t in ("3M", "6M")}
        if max(months["3M"]) < min(months["6M"]):
            underlyings = {each for each in underlyings if each[1] == "6M"}
    description = Description("ore", {})
    names = {
        line.index_name for line in caps or lines if line.fields[0] in ("CAPFLOOR", "SWAPTION")
    }
    for key, index in INDICES.items():
        tenor = str(index.tenor) if index.kind == "term" else "1D"
        is_named = len(names) == 1 and all(
            read_index_name(name).family and read_index_name(name).fits(index) for name in names
        )
        has_its_caps = underlyings == {(index.currency, tenor)}
        if (is_named and (has_its_caps or not caps or tenor == "1D")) or (
            has_its_caps and not any(names)
        ):
            description.indices.add(key)
    if caps:
        description.keys["vol_type"] = _only({VOL_TYPE_OF_KEY[line.fields[1]]} for line in caps)
    with suppress(InputError):
        cells = {line.date: line.cell._replace(text=line.date) for line in lines}
        description.dates = set(map(str, read_dates(list(cells.values()), None)))
    return description
