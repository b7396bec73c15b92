"""A surrogate's folder: one Zarr group with a format version and checksums.

Storage brings xarray and Zarr, which only saving and loading should wait for.
"""

from os import PathLike
from typing import TYPE_CHECKING

from pdml_assets.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_KIND = "script_surrogate"
_VERSION = 1
_RELEARN = "Restore the folder from a copy, or learn the surrogate again."


def check_destination(folder: str | PathLike[str]) -> None:
    """Refuse a folder that cannot be written, or that holds some other Zarr group."""
    from pdml_assets.storage import holds_other_group

    if holds_other_group(folder, _KIND):
        cause = "its zarr.json is not a surrogate's, and would be overwritten"
        raise InputError(str(folder), cause, "Choose another folder.")


def write(folder: str | PathLike[str], dataset: "xr.Dataset") -> None:
    """Replace the folder's surrogate, if it has one, at one instant."""
    from pdml_assets.storage import write_standalone

    check_destination(folder)
    write_standalone(folder, _KIND, _VERSION, dataset)


def read(folder: str | PathLike[str]) -> "xr.Dataset":
    """What `write` wrote, if every file still matches its checksum."""
    from pdml_assets.storage import read_standalone

    dataset = read_standalone(folder, _KIND, _RELEARN)
    if dataset is None:
        remedy = "Give the folder that `pdml learn --out` or save() wrote."
        raise InputError(str(folder), "there is no script's surrogate here", remedy)
    return dataset
