"""A surrogate's folder: one Zarr group with a format version and checksums."""

import tempfile
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pdml_assets.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from pdml_assets.storage.zarr_group import Manifest

_KIND = "script_surrogate"
_VERSION = 1
_RELEARN = "Restore the folder from a copy, or learn the surrogate again."

# Storage brings xarray and Zarr, which only saving and loading should wait for.


def check_destination(folder: str | PathLike[str]) -> None:
    """Refuse a folder that cannot be written, or that holds some other Zarr group."""
    from pdml_assets.storage import zarr_group
    from pdml_assets.storage.files import explained

    root = Path(folder).expanduser().absolute()
    with explained(str(folder)):
        nearest = next(path for path in (root, *root.parents) if path.exists())
        tempfile.TemporaryDirectory(dir=nearest).cleanup()
        group = root / zarr_group.ROOT
        if group.exists() and _KIND.encode() not in group.read_bytes():
            cause = f"its {zarr_group.ROOT} is not a surrogate's, and would be overwritten"
            raise InputError(str(folder), cause, "Choose another folder.")


def write(folder: str | PathLike[str], dataset: "xr.Dataset") -> None:
    """Replace the folder's surrogate, if it has one, at one instant."""
    from pdml_assets.storage import artefact_key, publish, zarr_group

    check_destination(folder)
    dataset = zarr_group.plain(dataset)
    publish(Path(folder), zarr_group.encode(artefact_key(_KIND, _VERSION, dataset), dataset, ()))


def read(folder: str | PathLike[str]) -> "xr.Dataset":
    """What `write` wrote, if every file still matches its checksum."""
    from pdml_assets.storage import DamagedError, zarr_group
    from pdml_assets.storage.documents import checksum
    from pdml_assets.storage.files import LocalFiles

    files = LocalFiles(Path(folder))
    group = files.read([zarr_group.ROOT])
    checksums = _manifest(str(folder), group.get(zarr_group.ROOT)).checksums
    group |= files.read(checksums)
    for path, expected in checksums.items():
        if path not in group or checksum(group[path]) != expected:
            raise DamagedError(str(folder), f"{path} is missing or damaged", _RELEARN)
    return zarr_group.decode(group)


def _manifest(place: str, root_file: bytes | None) -> "Manifest":
    from pdml_assets.storage import DamagedError, kind_of, zarr_group

    try:
        manifest = None if root_file is None else zarr_group.read_manifest(root_file, place)
    except ValueError as error:
        raise DamagedError(place, f"{zarr_group.ROOT} is damaged ({error})", _RELEARN) from None
    if manifest is None or kind_of(manifest.key) != _KIND:
        remedy = "Give the folder that `pdml learn --out` or save() wrote."
        raise InputError(place, "there is no script's surrogate here", remedy)
    return manifest
