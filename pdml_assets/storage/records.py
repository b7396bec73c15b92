"""What each market's days came to, and the pins that keep artefacts of no one day."""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from pdml_assets.storage.documents import checksum, read_sealed, seal, to_json
from pdml_assets.storage.files import Files
from pdml_assets.storage.keys import kind_of

_DAYS = "days"
_PINS = "pins"
_RECORD_NAME = re.compile(r"\d{4}-\d\d-\d\d\.(approved|failed)\.json")


@dataclass(frozen=True)
class DayRecord:
    """The outcome of one market's day: artefact keys by role, and a small JSON summary.

    The store fills in `later_failure`, the reason why a run after this approval failed, and
    `pruned`, which says that only the summary is left.
    """

    market: str
    day: datetime.date
    status: Literal["approved", "failed"]
    artefacts: Mapping[str, str] = field(default_factory=dict)
    summary: Mapping[str, Any] = field(default_factory=dict)
    reason: str = ""
    later_failure: str = ""
    pruned: bool = False

    def __post_init__(self) -> None:
        if type(self.day) is not datetime.date:
            raise TypeError(f"a record's day is a datetime.date, not {self.day!r}")
        if self.status != ("failed" if self.reason else "approved"):
            raise ValueError("a record is 'approved' without a reason, or 'failed' with one")
        for key in self.artefacts.values():
            kind_of(key)


def write_record(files: Files, record: DayRecord) -> None:
    """An approval and a failure have a file each, so neither can overwrite the other."""
    body = {name: value for name, value in vars(record).items() if name != "later_failure"}
    files.write(_record_path(record, record.status), to_json(seal(body)))


def clear_failure(files: Files, record: DayRecord) -> None:
    files.remove([_record_path(record, "failed")])


def history(files: Files, market: str) -> list[DayRecord]:
    folder = f"{_DAYS}/{_safe_name(market)}"
    return _read_records(files, folder, files.names(folder))


def approvals_backwards(
    files: Files, market: str, before: datetime.date | None
) -> Iterator[DayRecord]:
    """Reads one day at a time, so that the cost does not grow with the history."""
    folder = f"{_DAYS}/{_safe_name(market)}"
    for name in reversed(files.names(folder)):
        if name.endswith(".approved.json") and (before is None or name[:10] < str(before)[:10]):
            records = _read_records(files, folder, [name, name.replace("approved", "failed")])
            yield from (record for record in records if record.status == "approved")


def histories(files: Files) -> list[list[DayRecord]]:
    """The history of every market that has one."""
    folders = (f"{_DAYS}/{name}" for name in files.names(_DAYS) if not name.startswith("."))
    found = (_read_records(files, folder, files.names(folder)) for folder in folders)
    return [records for records in found if records]


def write_pin(files: Files, name: str, keys: Iterable[str]) -> None:
    path = f"{_PINS}/{_safe_name(name)}.json"
    if pinned := sorted(set(keys)):
        files.write(path, to_json(seal({"name": name, "keys": pinned})))
    else:
        files.remove([path])


def pins(files: Files) -> dict[str, tuple[str, ...]]:
    paths = (f"{_PINS}/{name}" for name in files.names(_PINS) if name.endswith(".json"))
    remedy = "Delete it; the next run that uses its artefacts pins them again."
    found = files.read(paths).items()
    bodies = (read_sealed(content, f"{files.url}/{path}", remedy) for path, content in found)
    return {body["name"]: tuple(body["keys"]) for body in bodies}


def _read_records(files: Files, folder: str, names: Iterable[str]) -> list[DayRecord]:
    paths = (f"{folder}/{name}" for name in names if _RECORD_NAME.fullmatch(name))
    records = []
    for path, content in files.read(paths).items():
        body = read_sealed(
            content, f"{files.url}/{path}", "Calibrate that day again, or delete it."
        )
        body["day"] = datetime.date.fromisoformat(body["day"])
        records.append(DayRecord(**body))
    reasons = {record.day: record.reason for record in records if record.reason}
    return [
        record if record.reason else replace(record, later_failure=reasons.get(record.day, ""))
        for record in records
    ]


def _record_path(record: DayRecord, status: str) -> str:
    return f"{_DAYS}/{_safe_name(record.market)}/{record.day}.{status}.json"


def _safe_name(name: str) -> str:
    """Readable, and distinct for names that differ only in case or punctuation."""
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[:48].strip("-")
    return f"{readable}_{checksum(name.encode(errors='surrogatepass'))[:12]}"
