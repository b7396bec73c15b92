"""Where artefacts lie in a store, and whether they are whole."""

from collections.abc import Iterable, Mapping

from pdml_assets.storage.documents import DamagedError
from pdml_assets.storage.files import Files
from pdml_assets.storage.keys import is_key, kind_of
from pdml_assets.storage.zarr_group import ROOT, Manifest, read_manifest

ARTEFACTS = "artefacts"
_REMEDY = "Run the calibration that needs it again, which rebuilds it, or delete this folder."


def folder_of(key: str) -> str:
    return f"{ARTEFACTS}/{kind_of(key)}/{key}.zarr"


def sizes(files: Files) -> dict[str, int]:
    """The bytes under each key, whole or not."""
    totals: dict[str, int] = {}
    for path, size in files.sizes(ARTEFACTS).items():
        key = "".join(path.split("/")[2:3]).removesuffix(".zarr")
        if is_key(key) and path.startswith(f"{folder_of(key)}/"):
            totals[key] = totals.get(key, 0) + size
    return totals


def root_files(files: Files, keys: Iterable[str]) -> dict[str, bytes]:
    """The root file of each key that has one. It is written last, so the others do not exist."""
    paths = {f"{folder_of(key)}/{ROOT}": key for key in keys}
    return {paths[path]: content for path, content in files.read(paths).items()}


def manifest_of(files: Files, key: str, root_file: bytes) -> Manifest:
    place = f"{files.url}/{folder_of(key)}"
    manifest = read_manifest(root_file, place, _REMEDY)
    if manifest.key != key:
        raise DamagedError(place, f"this folder holds {manifest.key} instead", _REMEDY)
    return manifest


def fetch(files: Files, key: str) -> dict[str, bytes]:
    """All of an artefact's files, each checked against its checksum."""
    folder = folder_of(key)
    place = f"{files.url}/{folder}"
    root_file = root_files(files, [key]).get(key)
    if root_file is None:
        remedy = "Run the calibration that needs it again, which rebuilds it."
        raise DamagedError(place, "this artefact is not in the store", remedy)
    manifest = manifest_of(files, key, root_file)
    found = files.read(f"{folder}/{path}" for path in manifest.checksums)
    group = {path.removeprefix(f"{folder}/"): content for path, content in found.items()}
    manifest.check(group, place, _REMEDY)
    return {**group, ROOT: root_file}


def fetch_if_whole(files: Files, key: str) -> dict[str, bytes] | None:
    try:
        return fetch(files, key)
    except DamagedError:
        return None


def put(files: Files, key: str, group: Mapping[str, bytes]) -> Mapping[str, bytes]:
    """Write a group unless a whole one is there, and return the one that stands."""
    existing = fetch_if_whole(files, key)
    if existing is None:
        files.write_folder(folder_of(key), group, last=ROOT)
    return existing or group


def with_inputs(files: Files, keys: Iterable[str], *, skip_damaged: bool = False) -> set[str]:
    """The keys, and those of everything they were made from."""
    reached: set[str] = set()
    frontier = set(keys)
    while frontier:
        reached |= frontier
        inputs: set[str] = set()
        for key, root_file in root_files(files, frontier).items():
            try:
                inputs.update(manifest_of(files, key, root_file).inputs)
            except DamagedError:
                if not skip_damaged:
                    raise
        frontier = set(filter(is_key, inputs)) - reached
    return reached
