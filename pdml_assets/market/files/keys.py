"""The keys of a YAML file as text, each with its line."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import yaml

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.source import Source

_FREE_GROUP = "_columns"  # its keys are checked by the reader of that table
_SPELLINGS = {
    **dict.fromkeys(["%", "pct", "percentage", "per_cent"], "percent"),
    **dict.fromkeys(["bps", "basis_points"], "bp"),
    **dict.fromkeys(["black", "log_normal"], "lognormal"),
    **dict.fromkeys(["act/365", "actual/365", "a365", "a365f"], "act/365f"),
    **dict.fromkeys(["semi_annual", "semi"], "semiannual"),
    **dict.fromkeys(["actual/360", "a360"], "act/360"),
    "bachelier": "normal",
}


@dataclass(frozen=True)
class Keys:
    """The values that are filled in. A nested key is named `outer.inner`."""

    name: str
    cells: dict[str, Cell] = field(repr=False)

    def __contains__(self, key: str) -> bool:
        return key in self.cells

    def text(self, key: str) -> str | None:
        return self.cells[key].text if key in self.cells else None

    def group(self, outer: str) -> dict[str, Cell]:
        """The keys under `outer`, by their inner names."""
        found = ((key.partition("."), cell) for key, cell in self.cells.items())
        return {inner: cell for (first, _, inner), cell in found if first == outer and inner}

    def require(self, key: str, hint: str) -> Cell:
        if key not in self.cells:
            raise InputError(self.name, f"`{key}` is missing", f"Set it to {hint}.")
        return self.cells[key]

    def choice(self, key: str, choices: Collection[str]) -> str | None:
        return self.require_choice(key, choices) if key in self.cells else None

    def require_choice(self, key: str, choices: Collection[str]) -> str:
        cell = self.require(key, f"one of: {', '.join(choices)}")
        return choose(cell, key, choices)


def choose(cell: Cell, key: str, choices: Collection[str]) -> str:
    wanted = _snake(cell.text)
    for choice in choices:
        if _snake(choice) in (_SPELLINGS.get(wanted, wanted), wanted.removesuffix("s")):
            return choice
    raise cell.refuse(f"is not a value of `{key}`", suggest(cell.text, choices))


def read_keys(source: Source, known: Sequence[str]) -> Keys:
    # Mend two slips of typing that YAML refuses: tabs, and no space after a key's colon.
    text = re.sub(r"(?m)^( *\w+):(?=\S)", r"\1: ", source.text().replace("\t", "  "))
    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{source.name}, line {mark.line + 1}" if mark else source.name
        cause = f"not valid YAML ({getattr(error, 'problem', 'unreadable text')})"
        raise InputError(place, cause, "Write one `key: value` on each line.") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(source.name, "there are no keys", "Write one `key: value` on each line.")
    cells: dict[str, Cell] = {}
    _collect(root, "", source.name, known, cells)
    return Keys(source.name, cells)


def _collect(
    node: yaml.MappingNode, prefix: str, name: str, known: Sequence[str], cells: dict[str, Cell]
) -> None:
    groups = {key.partition(".")[0] for key in known if "." in key}
    groups |= {key for key in known if key.endswith(_FREE_GROUP)}
    is_free = prefix.endswith(f"{_FREE_GROUP}.")
    for key_node, value in node.value:
        place = f"{name}, line {key_node.start_mark.line + 1}"
        key = prefix + (_snake(key_node.value) if isinstance(key_node, yaml.ScalarNode) else "?")
        if key in groups:
            if not isinstance(value, yaml.MappingNode):
                raise InputError(place, f"`{key}` holds no keys", "Indent its keys under it.")
            _collect(value, f"{key}.", name, known, cells)
        elif key not in known and not is_free:
            raise InputError(place, f"the key {key[:40]!r} is not known", suggest(key, known))
        elif is_free and isinstance(value, yaml.SequenceNode):
            cells[key] = Cell("\n".join(str(each.value) for each in value.value), place)
        elif not isinstance(value, yaml.ScalarNode):
            raise InputError(place, f"`{key}` takes a single value", "Remove the list or mapping.")
        elif (text := value.value.strip()) in ("", "~", "null"):
            continue
        elif cells.setdefault(key, Cell(text, place)).text != text:
            raise InputError(place, f"`{key}` is given twice", "Keep one of the two.")


def _snake(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().lower())
