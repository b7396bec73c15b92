"""Defaults, then `params.yaml`, then `--set`, checked once."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pdml_assets.errors import InputError, suggest
from pdml_assets.settings.books import BookSettings
from pdml_assets.settings.calibration import CalibrationSettings
from pdml_assets.settings.deployment import Deployment
from pdml_assets.settings.entries import Entry, file_entries, override_entry
from pdml_assets.settings.gates import GateThresholds


class Settings(CalibrationSettings):
    """Everything in `params.yaml`: the calibration's keys, and then the other sections."""

    gates: GateThresholds = GateThresholds()
    book: BookSettings = BookSettings()
    deployment: Deployment = Deployment()

    @property
    def calibration(self) -> CalibrationSettings:
        """The keys that change the numbers, so that a new threshold recomputes nothing."""
        return CalibrationSettings(
            **{name: getattr(self, name) for name in CalibrationSettings.model_fields}
        )


def load_settings(path: Path | str | None = None, overrides: Sequence[str] = ()) -> Settings:
    """Read a settings file, if any, and apply `KEY=VALUE` overrides in order.

    >>> load_settings(None, ["maturities=1Y,2Y", "fixed.eta=0.5"]).fixed
    {'eta': 0.5}
    """
    return settings_of(file_entries(Path(path)) if path is not None else (), overrides)


def settings_of(written: Sequence[Entry], overrides: Sequence[str]) -> Settings:
    """The same, for a file that has been read."""
    entries = [*written, *map(override_entry, overrides)]
    keys = dict(_keys(Settings))
    values: dict[str, Any] = {}
    for entry in entries:
        _check_known(entry, keys)
        _put(values, entry, is_section=keys.get(entry.key, False))
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise _explain(error.errors()[0], entries) from None


def _keys(
    model: type[BaseModel], section: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], bool]]:
    """Every key at any depth, and whether other keys go under it."""
    for name, field in model.model_fields.items():
        kind = field.annotation
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield (*section, name), True
            yield from _keys(kind, (*section, name))
        else:
            options = (kind, *get_args(kind))
            yield (*section, name), any(_has_keys(option) for option in options)


def _has_keys(kind: Any) -> bool:
    kind = get_origin(kind) or kind
    return isinstance(kind, type) and issubclass(kind, Mapping | BaseModel)


def _check_known(entry: Entry, keys: dict[tuple[str, ...], bool]) -> None:
    for depth in range(len(entry.key)):
        section, name = entry.key[:depth], entry.key[depth]
        siblings = [key[-1] for key in keys if key[:-1] == section]
        # A section without fixed keys, such as `fixed`, takes any name.
        if siblings and name not in siblings:
            elsewhere = [".".join(key) for key in keys if key[-1] == name]
            remedy = f"Did you mean '{elsewhere[0]}'?" if elsewhere else suggest(name, siblings)
            cause = f"'{'.'.join((*section, name))}' is not a setting"
            raise InputError(entry.place, cause, remedy)
        if not keys.get(section, True):
            cause = f"'{'.'.join(section)}' has no keys under it"
            raise InputError(entry.place, cause, "Give it a value of its own.")
    if isinstance(entry.value, dict):
        for name, value in entry.value.items():
            _check_known(Entry((*entry.key, name), value, entry.place), keys)


def _put(values: dict[str, Any], entry: Entry, *, is_section: bool) -> None:
    *sections, name = entry.key
    for section in sections:
        if not isinstance(values.get(section), dict):
            values[section] = {}
        values = values[section]
    if is_section and entry.value is None:
        # A heading whose keys are all commented out.
        values.pop(name, None)
    elif isinstance(entry.value, dict) and isinstance(values.get(name), dict):
        values[name].update(entry.value)
    else:
        values[name] = dict(entry.value) if isinstance(entry.value, dict) else entry.value


def _explain(error: ErrorDetails, entries: Sequence[Entry]) -> InputError:
    where = tuple(str(part) for part in error["loc"])
    # The entry that shares most of the error's key; among equals, the one that was applied last.
    entry = max(reversed(entries), key=lambda each: _shared_length(each.key, where))
    key = ".".join(entry.key)
    given = error["input"]
    if error["type"] == "value_error":
        remedy = "Correct it, or remove it to get the default."
        return InputError(f"{entry.place}, {key}", str(error["ctx"]["error"]), remedy)
    if error["type"] in ("model_type", "dict_type"):
        remedy = f"Give its keys on indented lines, or as {key}.NAME=VALUE."
        return InputError(f"{entry.place}, {key}", "this is a section, not a value", remedy)
    cause = "the value is missing" if given in (None, [], ()) else f"{given!r} cannot be used"
    expected = error["msg"].split(", unable to parse")[0].replace("Input should", "It should")
    if error["type"] == "too_short":
        expected = "Give at least one"
    return InputError(f"{entry.place}, {key}", cause, f"{expected}.")


def _shared_length(key: tuple[str, ...], where: tuple[str, ...]) -> int:
    length = min(len(key), len(where))
    return length if key[:length] == where[:length] else 0
