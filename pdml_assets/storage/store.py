"""The store: artefacts by key, day records by market, and pins."""

import datetime
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import xarray as xr

from pdml_assets.settings import Deployment
from pdml_assets.storage import artefacts, claims, records, zarr_group
from pdml_assets.storage.documents import FORMAT_VERSION, StoreError, refuse_newer, to_json
from pdml_assets.storage.files import open_files
from pdml_assets.storage.keys import kind_of
from pdml_assets.storage.records import DayRecord

DEFAULT_STORE = Deployment().store
_MARKER = "pdml-store.json"


class Store:
    """A folder or fsspec URL that any number of processes may use at once.

    It is made if it is absent or empty, unless `create` is false.
    """

    def __init__(self, url: str | Path, *, create: bool = True) -> None:
        self.files = open_files(url)
        self.url = self.files.url
        # Listed first: the marker is written first, so a store being made is never a stranger.
        names = self.files.names("")
        marker = self.files.read([_MARKER]).get(_MARKER)
        if marker is not None:
            self._check_format(marker)
        elif others := [name for name in names if name[0] != "." and name != "lost+found"]:
            cause = f"this is not a pdml store: it holds '{others[0]}' but no {_MARKER}"
            raise StoreError(self.url, cause, "Give an existing store, or a new or empty folder.")
        elif create:
            self._create()
        else:
            raise StoreError(self.url, "there is no store here", "Give the store's folder or URL.")

    def location(self, kind: str, key: str) -> str:
        """What to give to `xarray.open_zarr`."""
        return f"{self.url}/{artefacts.folder_of(_checked(kind, key))}"

    def has(self, kind: str, key: str) -> bool:
        """Whether the artefact is there and whole. If so, pruning spares it for this run."""
        _checked(kind, key)
        # A store that is full or read-only can still be read.
        with suppress(StoreError), self.files.locked():
            claims.claim(self.files, key)
        return artefacts.fetch_if_whole(self.files, key) is not None

    def read(self, kind: str, key: str) -> xr.Dataset:
        """The dataset, in memory. A DamagedError names what is missing or changed."""
        return zarr_group.decode(artefacts.fetch(self.files, _checked(kind, key)))

    def write(
        self, kind: str, key: str, dataset: xr.Dataset, inputs: Iterable[str] = ()
    ) -> xr.Dataset:
        """Store a dataset made from the artefacts `inputs`, and return what `read` now gives.

        A whole artefact is never overwritten: of two racing writers, both go on with the first's.
        """
        dataset = zarr_group.plain(dataset)
        input_keys = [inputs] if isinstance(inputs, str) else list(inputs)
        group = zarr_group.encode(_checked(kind, key), dataset, input_keys)
        stored = self._put(key, group)
        return dataset if stored == group else zarr_group.decode(stored)

    def record(self, record: DayRecord) -> None:
        """Set down a day's outcome. A failure never changes an earlier approval."""
        with self.files.locked():
            if record.status == "approved":
                self._require(record.artefacts.values())
            records.write_record(self.files, record)
            if record.status == "approved":
                records.clear_failure(self.files, record)
            self._release(record.artefacts.values())

    def history(self, market: str) -> list[DayRecord]:
        """Oldest first. A day that failed after it was approved has both records, in that order."""
        return records.history(self.files, market)

    def latest_approved(self, market: str, before: datetime.date | None = None) -> DayRecord | None:
        """The last approval that still has its artefacts, of a day earlier than `before`."""
        approvals = records.approvals_backwards(self.files, market, before)
        return next((record for record in approvals if not record.pruned), None)

    def markets(self) -> list[str]:
        return sorted(history[0].market for history in records.histories(self.files))

    def pin(self, name: str, keys: Iterable[str]) -> None:
        """Keep these artefacts and their inputs, in place of what `name` kept; none unpins."""
        pinned = list(keys)
        with self.files.locked():
            self._require(pinned)
            records.write_pin(self.files, name, pinned)
            self._release(pinned)

    def export_to(self, folder: str | Path, keys: Iterable[str]) -> None:
        """Copy exactly these artefacts to a store of their own, whose bytes depend on no clock."""
        target = Store(folder)
        for key in keys:
            artefacts.put(target.files, key, artefacts.fetch(self.files, key))
        target.files.remove_partial()

    def import_from(self, folder: str | Path) -> list[str]:
        """Copy in every artefact of an export or of another store, and return their keys."""
        source = Store(folder, create=False).files
        keys = sorted(artefacts.root_files(source, artefacts.sizes(source)))
        for key in keys:
            self._put(key, artefacts.fetch(source, key))
        return keys

    def _create(self) -> None:
        try:
            self.files.write(_MARKER, to_json({"format": FORMAT_VERSION}))
        except StoreError:
            # Another process may have made the store and pruned this write's staging folder.
            if not self.files.read([_MARKER]):
                raise

    def _put(self, key: str, group: Mapping[str, bytes]) -> Mapping[str, bytes]:
        with self.files.locked():
            claims.claim(self.files, key)
            return artefacts.put(self.files, key, group)

    def _release(self, keys: Iterable[str]) -> None:
        claims.release(self.files, artefacts.with_inputs(self.files, keys, skip_damaged=True))

    def _require(self, keys: Iterable[str]) -> None:
        wanted = set(keys)
        if absent := wanted - set(artefacts.root_files(self.files, wanted)):
            cause = f"{min(absent)} is not in the store, so nothing may refer to it"
            raise StoreError(self.url, cause, "Run again, which rebuilds it.")

    def _check_format(self, marker: bytes) -> None:
        try:
            version = json.loads(marker)["format"]
        except (ValueError, KeyError, TypeError):
            version = None
        refuse_newer(version, self.url)
        if version != FORMAT_VERSION:
            remedy = (
                f'If this version of pdml made the store, write {{"format": {FORMAT_VERSION}}}.'
            )
            raise StoreError(f"{self.url}/{_MARKER}", "this file is damaged", remedy)


def _checked(kind: str, key: str) -> str:
    if kind_of(key) != kind:
        raise ValueError(f"'{key}' is not a key of kind '{kind}'")
    return key
