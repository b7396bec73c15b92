"""Writes the files that a workspace lacks, and puts it under git."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from pdml_assets.errors import InputError
from pdml_assets.workspace.sample import sample_files

# In the source tree these are links to the checkout's own files; a wheel holds copies.
# None has a name that git or DVC would act on where it lies.
_STARTER = Path(__file__).with_name("starter")
_STARTER_NAMES = {
    "params.yaml": "params.yaml",
    "dvc.yaml": "pipeline.yaml",
    "workspace.yaml": "workspace.yaml",
    ".gitignore": "gitignore",
    ".dvcignore": "dvcignore",
    ".dvc/config": "dvc_config",
    ".dvc/.gitignore": "dvc_gitignore",
    ".dvc/plots/smiles.json": "smiles.json",
    ".dvc/plots/parameters.json": "parameters.json",
    "data/models/README.md": "models.md",
}
_WITHOUT_GIT = {".dvc/config.local": "[core]\n    no_scm = true\n"}


@dataclass(frozen=True)
class Workspace:
    """`kept` are the files that were there already, with contents of their own."""

    written: tuple[str, ...]
    kept: tuple[str, ...]
    has_git: bool


def create_workspace(folder: Path) -> Workspace:
    """Nothing is overwritten. DVC needs no more than its files, so `dvc init` is not run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        has_git = _ensure_git(folder)
        files = _starter_files() | sample_files() | ({} if has_git else _WITHOUT_GIT)
        present = [name for name in files if os.path.lexists(folder / name)]
        written = [name for name in files if name not in present]
        for name in written:
            _write_new(folder / name, files[name])
        kept = [name for name in present if not _holds(folder / name, files[name])]
    except OSError as error:
        is_file = isinstance(error, FileExistsError | NotADirectoryError)
        reason = "a file is in a folder's place" if is_file else error.strerror
        cause = f"the workspace cannot be written ({reason})"
        remedy = "Put that right and run the command again, or choose another folder."
        raise InputError(str(error.filename or folder), cause, remedy) from None
    return Workspace(tuple(written), tuple(kept), has_git)


def _starter_files() -> dict[str, str]:
    return {name: (_STARTER / own).read_text("utf-8") for name, own in _STARTER_NAMES.items()}


def _write_new(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("x", encoding="utf-8")
    try:
        with file:
            file.write(text)
    except OSError:
        # A second attempt would take half a file for the user's own.
        path.unlink()
        raise


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()


def _ensure_git(folder: Path) -> bool:
    """A repository around the folder serves, unless it ignores the folder, which DVC refuses."""

    def git(*words: str) -> int:
        return subprocess.run(["git", *words], cwd=folder, capture_output=True).returncode

    try:
        is_tracked = git("check-ignore", "--quiet", "dvc.yaml") == 1
    except FileNotFoundError:
        return False
    return is_tracked or git("init") == 0
