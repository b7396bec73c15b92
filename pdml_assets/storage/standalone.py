"""One artefact in a user's folder, outside any store."""

import tempfile
from os import PathLike
from pathlib import Path

import xarray as xr

from pdml_assets.storage import zarr_group
from pdml_assets.storage.files import LocalFiles, as_store_error
from pdml_assets.storage.keys import artefact_key, kind_of
from pdml_assets.storage.outputs import publish
from pdml_assets.storage.zarr_group import ROOT

Folder = str | PathLike[str]


def holds_other_group(folder: Folder, kind: str) -> bool:
    """Whether a write would replace a Zarr group of another kind. Refuses an unwritable folder."""
    root = Path(folder).expanduser().absolute()
    with as_store_error(str(folder)):
        nearest = next(path for path in (root, *root.parents) if path.exists())
        tempfile.TemporaryDirectory(dir=nearest).cleanup()
        return (root / ROOT).exists() and kind.encode() not in (root / ROOT).read_bytes()


def write_standalone(folder: Folder, kind: str, code_version: int, dataset: xr.Dataset) -> None:
    """Replace the folder's group, if it has one, at one instant."""
    dataset = zarr_group.plain(dataset)
    publish(Path(folder), zarr_group.encode(artefact_key(kind, code_version, dataset), dataset, ()))


def read_standalone(folder: Folder, kind: str, remedy: str) -> xr.Dataset | None:
    """None if the folder has no artefact of this kind. `remedy` is for a damaged one."""
    place, files = str(folder), LocalFiles(Path(folder))
    group = files.read([ROOT])
    if not group:
        return None
    manifest = zarr_group.read_manifest(group[ROOT], place, remedy)
    if kind_of(manifest.key) != kind:
        return None
    group |= files.read(manifest.checksums)
    manifest.check(group, place, remedy)
    return zarr_group.decode(group)
