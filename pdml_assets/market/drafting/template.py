"""A commented market.yaml for a folder's files. What they do not state is left empty."""

import json
import re
import textwrap
from pathlib import Path

from pdml_assets.errors import InputError
from pdml_assets.market.drafting.survey import survey
from pdml_assets.market.indices import INDICES
from pdml_assets.market.manifest import MANIFEST

_UNITS = "bp | percent | decimal"
_HELP = {
    "as_of": "the market's date, like 2024-03-19",
    "index": "one of those above",
    "ore": "an ORE market data file",
    "curves": "discount factors, zero rates or par rates",
    "curve_sheet": "the sheet of curves",
    "curve_unit": _UNITS,
    "curve_columns": "the columns that are read",
    "vols": "a grid of tenors by strikes, or tenor,strike,vol",
    "vol_sheet": "the sheet of vols",
    "quote": "cap (flat vols, to be stripped) | caplet",
    "vol_type": "normal | lognormal (add `shift: 0.03` if shifted)",
    "vol_unit": _UNITS,
    "strike_unit": _UNITS,
    "swaptions": "a grid of expiries by tenors, or expiry,tenor,offset,vol",
    "swaption_sheet": "the sheet of swaption vols",
    "swaption_vol_type": "normal | lognormal",
    "swaption_vol_unit": _UNITS,
    "swaption_offset_unit": _UNITS,
}


def write_manifest(folder: Path) -> tuple[Path, list[str]]:
    """Write the manifest; return its path and the keys that are left to fill in."""
    path = folder / MANIFEST
    if not folder.is_dir():
        raise InputError(str(folder), "there is no such folder", "Name the folder of market data.")
    try:
        values, remarks = survey(folder)
        lines = [
            f"{f'{key}: {_value(key, values[key])}':<28} # {hint}"
            for key, hint in _HELP.items()
            if key in values
        ]
        head = [
            "A market day. Fill in the empty values; no unit is ever guessed.",
            *textwrap.wrap(f"Indices: {', '.join(INDICES)}.", 96, break_on_hyphens=False),
            *remarks,
        ]
        with path.open("x", encoding="utf-8") as file:
            file.write("\n".join([*(f"# {line}" for line in head), *lines, ""]))
    except FileExistsError:
        raise InputError(str(path), "it exists already", "Edit it, or remove it first.") from None
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError(str(path), cause, "Check the folder's permissions.") from None
    return path, [key for key in _HELP if values.get(key) == ""]


def _value(key: str, text: str) -> str:
    return text if key.endswith("_columns") else _scalar(text)  # a mapping is YAML already


def _scalar(text: str) -> str:
    return text if re.fullmatch(r"(\w[\w.-]*)?", text, re.ASCII) else json.dumps(text)
