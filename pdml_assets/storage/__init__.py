"""Zarr artefacts under content-derived keys, the record of each day, and a run's output files."""

from pdml_assets.storage.documents import DamagedError, StoreError
from pdml_assets.storage.files import local_path, writable_folder
from pdml_assets.storage.keys import artefact_key, kind_of
from pdml_assets.storage.outputs import publish
from pdml_assets.storage.pruning import Usage, prune, usage
from pdml_assets.storage.records import DayRecord
from pdml_assets.storage.standalone import holds_other_group, read_standalone, write_standalone
from pdml_assets.storage.store import DEFAULT_STORE, Store

__all__ = [
    "DEFAULT_STORE",
    "DamagedError",
    "DayRecord",
    "Store",
    "StoreError",
    "Usage",
    "artefact_key",
    "holds_other_group",
    "kind_of",
    "local_path",
    "prune",
    "publish",
    "read_standalone",
    "usage",
    "writable_folder",
    "write_standalone",
]
