"""A store's size, and the removal of what nothing refers to."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from pdml_assets.storage import artefacts, claims, records
from pdml_assets.storage.files import PARTIAL, Files
from pdml_assets.storage.keys import kind_of
from pdml_assets.storage.records import DayRecord
from pdml_assets.storage.store import Store
from pdml_assets.storage.zarr_group import ROOT


@dataclass(frozen=True)
class KindUsage:
    kind: str
    count: int
    size_bytes: int
    unused_count: int
    unused_bytes: int


@dataclass(frozen=True)
class Usage:
    """Sizes by kind. `claimed_count` artefacts are kept only for a run that has not ended."""

    kinds: tuple[KindUsage, ...]
    partial_bytes: int
    claimed_count: int


@dataclass(frozen=True)
class _Plan:
    sizes: Mapping[str, int]
    unused: set[str]
    claimed_only: set[str]
    dropped_records: list[DayRecord]
    partial_bytes: int


def usage(store: Store, keep_days: int | None = None) -> Usage:
    """What the store holds, and what `prune` would remove."""
    plan = _plan(store.files, keep_days)
    return _summary(plan, plan.unused)


def prune(store: Store, keep_days: int | None = None) -> Usage:
    """Remove what no kept day, pin or unfinished run refers to; return the sizes before.

    Each market keeps its last `keep_days` recorded days, or all, and always its latest approval.
    """
    files = store.files
    with files.locked():
        plan = _plan(files, keep_days)
        # Records go first, so that a killed prune leaves none pointing at nothing.
        for record in plan.dropped_records:
            records.write_record(files, replace(record, artefacts={}, pruned=True))
        removed = set()
        for key in plan.unused:
            # Where there is no lock, a run may have claimed it since the plan was made.
            if not claims.live(files, [key]):
                files.remove_folder(artefacts.folder_of(key), first=ROOT)
                removed.add(key)
        listed = claims.listed(files)
        claims.release(files, listed - claims.live(files, listed))
        files.remove_partial()
    return _summary(plan, removed)


def _plan(files: Files, keep_days: int | None) -> _Plan:
    if keep_days is not None and keep_days < 1:
        raise ValueError("keep_days is at least 1")
    # A run claims, writes, records, then releases. Reading in this order cannot miss all four.
    sizes = artefacts.sizes(files)
    claimed = claims.live(files, claims.listed(files))
    roots = {key for keys in records.pins(files).values() for key in keys}
    dropped = []
    for history in records.histories(files):
        days = sorted({record.day for record in history})[-(keep_days or 0) :]
        approvals = [record for record in history if not record.reason and not record.pruned]
        for record in history:
            if record.day >= days[0] or record in approvals[-1:]:
                roots.update(record.artefacts.values())
            elif not record.pruned:
                dropped.append(record)
    kept = artefacts.with_inputs(files, roots)
    in_use = artefacts.with_inputs(files, claimed - kept, skip_damaged=True)
    loose = set(sizes) - kept
    return _Plan(sizes, loose - in_use, loose & in_use, dropped, sum(files.sizes(PARTIAL).values()))


def _summary(plan: _Plan, unused: Collection[str]) -> Usage:
    by_kind: dict[str, list[str]] = {}
    for key in sorted(plan.sizes):
        by_kind.setdefault(kind_of(key), []).append(key)
    kinds = []
    for kind, keys in by_kind.items():
        sizes = [plan.sizes[key] for key in keys]
        spare = [plan.sizes[key] for key in keys if key in unused]
        kinds.append(KindUsage(kind, len(sizes), sum(sizes), len(spare), sum(spare)))
    return Usage(tuple(kinds), plan.partial_bytes, len(plan.claimed_only))
