"""A dataset as the files of a Zarr group, built and read in memory."""

import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from pdml_assets.storage.documents import DamagedError, checksum, seal, to_json, unseal

ROOT = "zarr.json"
_MANIFEST = "pdml"


@dataclass(frozen=True)
class Manifest:
    """What the group's `pdml` attribute says about it."""

    key: str
    inputs: list[str]
    variables: list[str]
    checksums: dict[str, str]

    def check(self, files: Mapping[str, bytes], place: str, remedy: str) -> None:
        """Refuse a group with a file that is missing or changed."""
        for path, expected in self.checksums.items():
            if path not in files:
                raise DamagedError(place, f"{path} is missing", remedy)
            if checksum(files[path]) != expected:
                raise DamagedError(
                    place, f"{path} is damaged (its checksum does not match)", remedy
                )


def plain(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset as it reads back: text as objects, dates in nanoseconds, attributes as JSON."""
    if _MANIFEST in dataset.attrs:
        raise ValueError(f"the attribute '{_MANIFEST}' belongs to the store")
    return _arranged(dataset, list(dataset.variables))


def encode(key: str, dataset: xr.Dataset, inputs: Sequence[str]) -> dict[str, bytes]:
    """The files of a plain dataset, by their paths in the group."""
    buffers: dict[str, Any] = {}
    writable = dataset.copy()
    for name, variable in dataset.variables.items():
        if variable.dtype == object and not variable.size:
            # With no element to look at, xarray would take it for numbers.
            writable[name] = variable.to_base_variable().astype(np.dtypes.StringDType())
    # Uncompressed, so that the bytes do not depend on a compressor's version.
    encoding = {name: {"compressors": None} for name in dataset.variables}
    writable.to_zarr(MemoryStore(buffers), zarr_format=3, consolidated=False, encoding=encoding)
    files = {path: buffers[path].to_bytes() for path in sorted(buffers)}
    root = json.loads(files.pop(ROOT))
    arrays = {str(name): json.loads(files[f"{name}/{ROOT}"]) for name in dataset.variables}
    root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": arrays}
    checksums = {path: checksum(content) for path, content in files.items()}
    root["attributes"][_MANIFEST] = seal(
        {
            "key": key,
            "inputs": sorted(set(inputs)),
            "variables": list(arrays),
            "checksums": {**checksums, ROOT: checksum(to_json(root))},
        }
    )
    return {**files, ROOT: to_json(root)}


def read_manifest(root_file: bytes, place: str, remedy: str) -> Manifest:
    """`remedy` is for a root file that is damaged."""
    try:
        root = json.loads(root_file)
        body = unseal(root["attributes"].pop(_MANIFEST), place)
        if body["checksums"].pop(ROOT) != checksum(to_json(root)):
            raise ValueError("its checksum does not match")
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        fault = error if isinstance(error, ValueError) else "it has no manifest"
        raise DamagedError(place, f"{ROOT} is damaged ({fault})", remedy) from None
    return Manifest(**body)


def decode(files: Mapping[str, bytes]) -> xr.Dataset:
    as_buffer = default_buffer_prototype().buffer.from_bytes
    buffers = {path: as_buffer(content) for path, content in files.items()}
    group = MemoryStore(buffers, read_only=True)
    dataset = xr.open_zarr(group, consolidated=True, zarr_format=3, chunks=None)
    return _arranged(dataset, dataset.attrs.pop(_MANIFEST)["variables"])


def _arranged(dataset: xr.Dataset, order: Sequence[Any]) -> xr.Dataset:
    """Zarr keeps no order of variables, but a table's columns have one."""
    variables = {name: _plain_variable(name, dataset.variables[name]) for name in order}
    return xr.Dataset(
        {name: variable for name, variable in variables.items() if name not in dataset.coords},
        {name: variable for name, variable in variables.items() if name in dataset.coords},
        json.loads(to_json(dataset.attrs)),
    )


def _plain_variable(name: Any, variable: xr.Variable) -> xr.Variable:
    if not isinstance(name, str) or "/" in name or name.strip(".") in ("", ROOT):
        raise ValueError(f"{name!r} cannot name a Zarr array")
    values = np.asarray(variable.values)
    if values.dtype.kind in "OUT":
        values = _text_or_dates(name, values.astype(object))
    if values.dtype.kind in "Mm":
        values = values.astype(f"{values.dtype.kind}8[ns]")
    return xr.Variable(variable.dims, values, json.loads(to_json(variable.attrs)))


def _text_or_dates(name: str, values: np.ndarray) -> np.ndarray:
    if all(isinstance(value, str) for value in values.flat):
        return values
    if all(isinstance(value, datetime.date) for value in values.flat):
        return values.astype("M8[ns]")
    raise TypeError(f"'{name}' holds objects that are neither all text nor all dates")
