"""Whole-or-nothing writes, on a local disk and on any other fsspec file system."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from pdml_assets.errors import InputError, PdmlError
from pdml_assets.storage.documents import StoreError

PARTIAL = ".partial"
_LOCK_TIMEOUT_SECONDS = 600


@contextmanager
def as_store_error(place: str, errors: type[Exception] = OSError) -> Iterator[None]:
    """Turn a file system's failure into one message."""
    try:
        yield
    except PdmlError:
        raise
    except errors as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some (`pdml store --prune` may help) and run again; nothing was lost."
            raise StoreError(place, "there is no space left to write", remedy) from error
        cause = f"this cannot be used ({getattr(error, 'strerror', None) or error})"
        remedy = "Check the location and your access to it, then run again."
        raise StoreError(place, cause, remedy) from error


def write_durably(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


class LocalFiles:
    """A folder. Writes are staged in `.partial` and renamed into place."""

    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().absolute()
        self.url = str(self.root)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out. The system frees the lock of a killed process."""
        with as_store_error(self.url), FileLock(self.root / ".lock", timeout=_LOCK_TIMEOUT_SECONDS):
            yield

    def read(self, paths: Iterable[str]) -> dict[str, bytes]:
        """The content of those that exist."""
        found = {}
        for path in paths:
            with as_store_error(f"{self.url}/{path}"), suppress(FileNotFoundError):
                found[path] = (self.root / path).read_bytes()
        return found

    def names(self, folder: str) -> list[str]:
        with as_store_error(str(self.root / folder)), suppress(FileNotFoundError):
            return sorted(path.name for path in (self.root / folder).iterdir())
        return []

    def sizes(self, folder: str) -> dict[str, int]:
        """The size in bytes of every file below a folder."""
        found = {}
        for parent, _, names in os.walk(self.root / folder):
            for path in (Path(parent, name) for name in names):
                with as_store_error(str(path)), suppress(FileNotFoundError):
                    found[path.relative_to(self.root).as_posix()] = path.stat().st_size
        return found

    def touch(self, path: str, content: bytes) -> None:
        """Write a file whose loss does no harm."""
        with as_store_error(self.url):
            (self.root / path).parent.mkdir(exist_ok=True)
            (self.root / path).write_bytes(content)

    def write(self, path: str, content: bytes) -> None:
        with self._staged(path) as staging:
            write_durably(staging / "new", content)

    def write_folder(self, folder: str, files: Mapping[str, bytes], last: str) -> None:
        # No fsync, which would cost more than the write: checksums notice a power cut.
        with self._staged(folder) as staging:
            for path, content in files.items():
                (staging / "new" / path).parent.mkdir(parents=True, exist_ok=True)
                (staging / "new" / path).write_bytes(content)
            with suppress(FileNotFoundError):
                (self.root / folder).replace(staging / "old")

    def remove(self, paths: Iterable[str]) -> None:
        for path in paths:
            with as_store_error(f"{self.url}/{path}"):
                (self.root / path).unlink(missing_ok=True)

    def remove_folder(self, folder: str, first: str) -> None:
        with as_store_error(f"{self.url}/{folder}"), suppress(FileNotFoundError):
            self.remove([f"{folder}/{first}"])
            shutil.rmtree(self.root / folder)

    def remove_partial(self) -> None:
        """Writers stage under the lock, so whatever its holder finds there was abandoned."""
        shutil.rmtree(self.root / PARTIAL, ignore_errors=True)

    @contextmanager
    def _staged(self, path: str) -> Iterator[Path]:
        staging = self.root / PARTIAL / uuid.uuid4().hex
        try:
            with as_store_error(self.url):
                staging.mkdir(parents=True)
                yield staging
                (self.root / path).parent.mkdir(parents=True, exist_ok=True)
                (staging / "new").replace(self.root / path)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


class RemoteFiles:
    """An object store: one object appears whole, and a folder counts once its last file does."""

    def __init__(self, url: str, system: Any, root: str) -> None:
        self.url = url.rstrip("/")
        self._system = system
        self._root = root.rstrip("/")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """There are no locks here; the order of writes and the checksums stand in for them."""
        yield

    def read(self, paths: Iterable[str]) -> dict[str, bytes]:
        wanted = list(paths)
        found = {}
        with self._as_store_error():
            # Unlike `cat`, this takes no name for a pattern.
            full = [f"{self._root}/{path}" for path in wanted]
            contents = self._system.cat_ranges(full, None, None, on_error="return") if full else []
            for path, content in zip(wanted, contents, strict=True):
                if not isinstance(content, Exception):
                    found[path] = content
                elif not isinstance(content, FileNotFoundError):
                    raise content
        return found

    def names(self, folder: str) -> list[str]:
        full = f"{self._root}/{folder}".rstrip("/")
        with self._as_store_error(), suppress(FileNotFoundError):
            paths = (path.rstrip("/") for path in self._system.ls(full, detail=False))
            return sorted({path.rpartition("/")[2] for path in paths if path != full})
        return []

    def sizes(self, folder: str) -> dict[str, int]:
        with self._as_store_error():
            found = self._system.find(f"{self._root}/{folder}", detail=True)
        return {path.removeprefix(f"{self._root}/"): info["size"] for path, info in found.items()}

    def touch(self, path: str, content: bytes) -> None:
        self.write(path, content)

    def write(self, path: str, content: bytes) -> None:
        self._put({path: content})

    def write_folder(self, folder: str, files: Mapping[str, bytes], last: str) -> None:
        self._put({f"{folder}/{path}": files[path] for path in files if path != last})
        self._put({f"{folder}/{last}": files[last]})

    def remove(self, paths: Iterable[str]) -> None:
        for path in paths:
            with self._as_store_error(), suppress(FileNotFoundError):
                self._system.rm_file(f"{self._root}/{path}")

    def remove_folder(self, folder: str, first: str) -> None:
        self.remove([f"{folder}/{first}"])
        with self._as_store_error(), suppress(FileNotFoundError):
            self._system.rm(f"{self._root}/{folder}", recursive=True)

    def remove_partial(self) -> None:
        """Nothing is staged here: a killed write leaves a folder without its last file."""

    def _put(self, files: Mapping[str, bytes]) -> None:
        full = {f"{self._root}/{path}": content for path, content in files.items()}
        with self._as_store_error():
            # The object stores are asynchronous and have no folders; other systems need them.
            if not self._system.async_impl:
                for folder in {path.rpartition("/")[0] for path in full}:
                    self._system.makedirs(folder, exist_ok=True)
            if full:
                self._system.pipe(full)

    def _as_store_error(self) -> Any:
        # Each client library has errors of its own, few of them OSErrors.
        return as_store_error(self.url, Exception)


Files = LocalFiles | RemoteFiles


def local_path(place: str, text: str) -> Path:
    """A path where no URL will do. `Path` alone would take `s3://x` for a folder named `s3:`."""
    scheme, is_url, _ = text.removeprefix("file://").partition("://")
    if is_url:
        cause = f"{scheme}:// is not supported here; only the store can be a URL"
        raise InputError(place, cause, "Give a path on a local or mounted disk.")
    return Path(text.removeprefix("file://")).expanduser()


def writable_folder(place: str, text: str) -> Path:
    """Refused now if it could not be written after the work. Nothing is created."""
    folder, remedy = local_path(place, text), "Choose another folder."
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(place, f"{nearest} is not a folder", remedy)
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError:
        raise InputError(place, f"{nearest} cannot be written to", remedy) from None
    return folder


def open_files(url: str | Path) -> Files:
    text = str(url)
    if "://" not in text or text.startswith("file://"):
        return LocalFiles(Path(text.removeprefix("file://")))
    for scheme in (part.partition("://")[0].lower() for part in text.split("::")):
        # These have neither a folder's locks nor an object store's whole-or-nothing writes.
        if scheme in ("sftp", "ssh"):
            remedy = "Mount the folder and give its path, or use an object store such as s3://."
            raise StoreError(text, f"a store at {scheme}:// is not supported", remedy)
    from fsspec.core import url_to_fs

    try:
        # Other processes write here too, so no listing may be remembered.
        system, root = url_to_fs(text, use_listings_cache=False)
    except ImportError as error:
        is_s3 = text.startswith(("s3://", "s3a://"))
        remedy = "Install it with `pip install 'pdml[s3]'`." if is_s3 else f"{error}."
        raise StoreError(text, "the package for this kind of URL is missing", remedy) from None
    except (OSError, TypeError, ValueError) as error:
        remedy = "Give a folder, or an fsspec URL such as s3://bucket/store."
        raise StoreError(text, f"this URL cannot be opened ({error})", remedy) from None
    return RemoteFiles(text, system, root)
