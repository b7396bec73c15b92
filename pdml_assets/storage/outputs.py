"""Replace a run's files in a user's folder, all at one instant.

No system call replaces several files. So each name first becomes a link through `current`, which
points at copies of the old files; one rename turns `current` to the new files; then real files
take the links' places. Whenever the process dies, the names read as all old or all new.
"""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from errno import EDQUOT, ENOSPC
from pathlib import Path

from filelock import FileLock

from pdml_assets.storage.documents import StoreError
from pdml_assets.storage.files import as_store_error, write_durably

_WORK = ".pdml-publish"


def publish(folder: str | Path, files: Mapping[str, bytes], remove: Iterable[str] = ()) -> None:
    """Put `files` in a folder and take out the names in `remove`; leave the rest alone."""
    root = Path(folder).expanduser().resolve()
    names = list(dict.fromkeys([*files, *remove]))
    for name in names:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise ValueError(f"'{name}' is not a name inside the folder")
    with as_store_error(str(folder)), _locked(root):
        _settle(root)
        try:
            _stage(root, files, names)
            _switch(root, [name for name in names if name in files or (root / name).exists()])
        finally:
            _settle(root)


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    """Keeps other publishers out, and leaves no file behind."""
    root.mkdir(parents=True, exist_ok=True)
    path = root / f"{_WORK}.lock"
    while True:
        with ExitStack() as stack:
            # Held open, so that no later file can be taken for this one.
            opened = stack.enter_context(path.open("ab"))
            # Some network shares cannot lock.
            with suppress(OSError):
                stack.enter_context(FileLock(path))
            # The last holder removes the file, and a lock on a removed file keeps nobody out.
            if not _is_at(opened.fileno(), path):
                continue
            try:
                yield
                return
            finally:
                # Windows removes no open file. One that stays does no harm.
                with suppress(OSError):
                    path.unlink()


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _stage(root: Path, files: Mapping[str, bytes], names: Iterable[str]) -> None:
    (root / _WORK).mkdir()
    for name in names:
        target, old, new = root / name, root / _WORK / "old" / name, root / _WORK / "new" / name
        if target.is_dir():
            remedy = "Move it, or choose another output folder."
            raise StoreError(str(target), "a folder is in the place of an output file", remedy)
        if name in files:
            target.parent.mkdir(parents=True, exist_ok=True)
            new.parent.mkdir(parents=True, exist_ok=True)
            write_durably(new, files[name])
        if target.exists():
            old.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(target, old)
            if name in files:
                shutil.copymode(target, new)


def _switch(root: Path, names: list[str]) -> None:
    work = root / _WORK
    try:
        (work / "current").symlink_to("old")
    except OSError as error:
        if error.errno in (ENOSPC, EDQUOT):
            raise
        _switch_without_links(root, names)
        return
    for name in names:
        _link(work, root / name, _link_text(root, name))
    _link(work, work / "current", "new")


def _switch_without_links(root: Path, names: list[str]) -> None:
    """On a share that has no links, a kill can leave some files out, but never a mix."""
    for name in names:
        (root / name).unlink(missing_ok=True)
    for name in names:
        with suppress(FileNotFoundError):
            (root / _WORK / "new" / name).replace(root / name)


def _link(work: Path, path: Path, text: str) -> None:
    (work / "link").symlink_to(text)
    (work / "link").replace(path)


def _link_text(root: Path, name: str) -> str:
    return os.path.relpath(root / _WORK / "current" / name, (root / name).parent.resolve())


def _settle(root: Path) -> None:
    """Turn each link into the file it shows. This also finishes what a killed process began."""
    work = root / _WORK
    if not work.exists():
        return
    staged = [
        path.relative_to(side).as_posix()
        for side in (work / "old", work / "new")
        for path in side.rglob("*")
    ]
    for name in staged:
        target = root / name
        if target.is_symlink() and str(target.readlink()) == _link_text(root, name):
            if target.exists():
                (work / "current" / name).replace(target)
            else:
                target.unlink()
    shutil.rmtree(work)
