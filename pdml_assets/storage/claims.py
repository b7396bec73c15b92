"""Claims keep an artefact from being pruned between a run's use of it and the run's record."""

import time
from collections.abc import Iterable

from pdml_assets.storage.files import Files
from pdml_assets.storage.keys import is_key

_CLAIMS = "claims"
# Longer than any run, and long enough to resume a killed one the next morning.
_LIFETIME_SECONDS = 24 * 3600


def claim(files: Files, key: str) -> None:
    files.touch(f"{_CLAIMS}/{key}", str(int(time.time())).encode())


def release(files: Files, keys: Iterable[str]) -> None:
    files.remove(f"{_CLAIMS}/{key}" for key in set(keys) & listed(files))


def listed(files: Files) -> set[str]:
    return set(filter(is_key, files.names(_CLAIMS)))


def live(files: Files, keys: Iterable[str]) -> set[str]:
    """Those of the keys whose claim has not expired."""
    oldest = time.time() - _LIFETIME_SECONDS
    return {
        path.removeprefix(f"{_CLAIMS}/")
        for path, content in files.read(f"{_CLAIMS}/{key}" for key in keys).items()
        if content.isdigit() and int(content) > oldest
    }
