"""An artefact's key: a hash of everything that decides its content."""

import dataclasses
import datetime
import enum
import hashlib
import re
import sys
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
from pydantic import BaseModel

_KEY = re.compile(r"([a-z][a-z0-9_]*)-[0-9a-f]{32}")


def artefact_key(kind: str, code_version: int | str, inputs: Any, settings: Any = None) -> str:
    """`<kind>-<hash>`, the same in every process and on every machine.

    `inputs` and `settings` nest numbers, text, bytes, dates, arrays, tables, datasets, containers,
    dataclasses and pydantic models. Values count, not their spelling: a mapping's order, list or
    tuple, an array's memory layout and a class's name do not. Paths and functions are refused,
    as they say nothing of content.
    """
    key = f"{kind}-{_digest((kind, code_version, inputs, settings)).hex()[:32]}"
    kind_of(key)
    return key


def is_key(text: str) -> bool:
    return _KEY.fullmatch(text) is not None


def kind_of(key: str) -> str:
    match = _KEY.fullmatch(key)
    if not match:
        raise ValueError(f"'{key}' is not from artefact_key, with a kind in lower_snake_case")
    return match[1]


def _digest(value: Any) -> bytes:
    tag, content = _canonical(value)
    return hashlib.sha256(tag.encode() + b":" + content).digest()


def _canonical(value: Any) -> tuple[str, bytes]:
    if isinstance(value, enum.Enum):
        return _canonical(value.value)
    if isinstance(value, np.ndarray | np.datetime64 | np.timedelta64):
        return _array(np.asarray(value))
    if isinstance(value, np.generic):
        return _canonical(value.item())
    if isinstance(value, float):
        # A whole number is the same setting however it was typed.
        return "literal", repr(int(value) if value.is_integer() else value).encode()
    if value is None or isinstance(value, int):
        return "literal", repr(value).encode()
    if isinstance(value, str):
        return "text", value.encode(errors="surrogatepass")
    if isinstance(value, bytes):
        return "bytes", value
    if isinstance(value, datetime.date):
        return "date", value.isoformat().encode()
    if isinstance(value, list | tuple | range):
        return "sequence", b"".join(map(_digest, value))
    if isinstance(value, Set):
        return "set", b"".join(sorted(map(_digest, value)))
    return "mapping", b"".join(sorted(map(_digest, _fields(value).items())))


def _array(array: np.ndarray) -> tuple[str, bytes]:
    if array.dtype.kind in "OUT":
        return f"objects{array.shape}", _digest(array.ravel().tolist())
    if array.dtype.kind in "Mm":
        array = array.astype(f"{array.dtype.kind}8[us]")
    elif array.dtype.kind in "iu" and (np.abs(array.astype(float)) < 2**53).all():
        array = array.astype(float)
    elif array.dtype.kind == "f":
        # The sign of a NaN or of a zero depends on the processor, and means nothing.
        array = np.where(np.isnan(array), np.nan, array + 0.0)
    array = array.astype(array.dtype.newbyteorder("<"))
    return f"{array.dtype.str}{array.shape}", array.tobytes()


def _fields(value: Any) -> Mapping[Any, Any]:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.compare}
    if isinstance(value, BaseModel):
        return dict(value)
    # A library that was never imported cannot have made the value.
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if pandas and isinstance(value, pandas.DataFrame | pandas.Series):
        columns = [(name, column.to_numpy()) for name, column in pandas.DataFrame(value).items()]
        return {"index": value.index.to_numpy(), "columns": columns}
    if xarray and isinstance(value, xarray.DataArray):
        return _fields(value.to_dataset(name="__values__"))
    if xarray and isinstance(value, xarray.Dataset):
        arrays = {name: (v.dims, v.to_numpy(), v.attrs) for name, v in value.variables.items()}
        return {"variables": arrays, "attributes": value.attrs}
    if isinstance(value, Mapping):
        return value
    raise TypeError(f"a {type(value).__name__} cannot be part of a key; pass its content instead")
