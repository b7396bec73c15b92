"""The text of `params.yaml` and of `--set`, as entries that remember where they were written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from pdml_assets.errors import InputError
from pdml_assets.text import decode

_NOTHING = ("", "~", "null", "none")
_PLAIN_CHARACTERS = str.maketrans("\u00a0\u2212\u2018\u2019\u201c\u201d", " -''\"\"")


@dataclass(frozen=True)
class Entry:
    """One value. Scalars stay text until a setting's type reads them, so `010` is never 8."""

    key: tuple[str, ...]
    value: Any
    place: str


def file_entries(path: Path) -> list[Entry]:
    """Every value in a settings file; a key may be nested or dotted, but given only once."""
    root = _compose(_read_text(path), str(path))
    if root is None or (isinstance(root, yaml.ScalarNode) and not root.value):
        return []
    if not isinstance(root, yaml.MappingNode):
        place = f"{path}, line {root.start_mark.line + 1}"
        raise InputError(place, "this is not a setting", "Write one `key: value` on each line.")
    return list(_walk(root, (), str(path), {}))


def override_entry(override: str) -> Entry:
    """The value in `KEY=VALUE`."""
    place = f"--set {override}"
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not key:
        raise InputError(place, "this is not KEY=VALUE", "Write it as in --set seeds=1,2,3.")
    if text.startswith(("[", "{", "'", '"')):
        value = _value(_compose(text, place))
    else:
        value = None if text.lower() in _NOTHING else text
    return Entry(tuple(key.split(".")), value, place)


def _read_text(path: Path) -> str:
    try:
        # The UI reads the file again for each run, and a drained pipe would give the defaults.
        if path.is_fifo():
            raise InputError(str(path), "this is a pipe", "Save the settings in a file.")
        raw = path.read_bytes()
    except OSError as error:
        cause = f"the settings cannot be read ({error.strerror})"
        raise InputError(str(path), cause, "Give the path of a params.yaml file.") from None
    return decode(raw).removeprefix("\ufeff").translate(_PLAIN_CHARACTERS).expandtabs(4)


def _compose(text: str, source: str) -> Any:
    # An empty document after a closing `---` is not a second set of settings.
    text = re.sub(r"\n---\s*\Z", "\n", text)
    try:
        return yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"{source}, line {mark.line + 1}" if mark and "\n" in text else source
        remedy = "Check the indentation, brackets and quotes there."
        raise InputError(place, f"this is not YAML ({error.problem})", remedy) from None
    except yaml.YAMLError:
        raise InputError(source, "this is not text", "Save it as plain UTF-8 text.") from None


def _walk(
    mapping: yaml.MappingNode,
    section: tuple[str, ...],
    source: str,
    lines: dict[tuple[str, ...], int],
) -> Iterator[Entry]:
    for name, node in mapping.value:
        key = (*section, *str(name.value).split("."))
        line = name.start_mark.line + 1
        place = f"{source}, line {line}"
        if key in lines:
            cause = f"'{'.'.join(key)}' was already given on line {lines[key]}"
            raise InputError(place, cause, "Keep one of the two.")
        lines[key] = line
        if isinstance(node, yaml.MappingNode) and node.value:
            yield Entry(key, {}, place)
            yield from _walk(node, key, source, lines)
        else:
            yield Entry(key, _value(node), place)


def _value(node: yaml.Node) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_value(item) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return {str(name.value): _value(item) for name, item in node.value}
    is_quoted = isinstance(node, yaml.ScalarNode) and node.style
    return None if not is_quoted and node.value.lower() in _NOTHING else node.value
