"""A hash of the installed code, by which DVC notices another version of pdml."""

import hashlib
from pathlib import Path

_PACKAGE = Path(__file__).parent
_SOURCES = (".py", ".sde", ".yaml", ".css")


def fingerprint() -> str:
    """The same for a checkout and its wheel. No version number has to be remembered for it."""
    digest = hashlib.sha256()
    paths = (path for path in _PACKAGE.rglob("*") if path.suffix in _SOURCES)
    for name in sorted(path.relative_to(_PACKAGE).as_posix() for path in paths):
        # In a checkout the starter files are the user's own settings. Editors leave hidden ones.
        if not name.startswith("workspace/starter/") and "/." not in f"/{name}":
            content = (_PACKAGE / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(name.encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()[:32]
