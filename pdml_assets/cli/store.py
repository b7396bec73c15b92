"""`pdml store`: list a store's size, and remove what no kept day refers to."""

import argparse

from pdml_assets.cli import options
from pdml_assets.errors import InputError
from pdml_assets.storage import Usage, prune, usage


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_store(parser)
    parser.add_argument(
        "--keep-days",
        type=int,
        metavar="N",
        help="keep each market's last N recorded days and its latest approved one (default: all)",
    )
    parser.add_argument("--prune", action="store_true", help="remove what is listed as unused")


def run(arguments: argparse.Namespace) -> None:
    if arguments.keep_days is not None and arguments.keep_days < 1:
        place = f"--keep-days {arguments.keep_days}"
        raise InputError(place, "this would keep no day", "Give 1 or more.")
    store = options.existing_store(arguments)
    found = (prune if arguments.prune else usage)(store, arguments.keep_days)
    print(store.url)
    _print_table(found, "removed" if arguments.prune else "unused")
    if found.partial_bytes:
        print(f"Interrupted writes left {_size(found.partial_bytes)}.")
    if found.claimed_count:
        print(f"Kept for up to a day, for runs that have not ended: {found.claimed_count}.")
    spare_bytes = found.partial_bytes + sum(kind.unused_bytes for kind in found.kinds)
    if arguments.prune:
        print(f"Freed {_size(spare_bytes)}.")
    elif spare_bytes:
        print(f"Add --prune to free {_size(spare_bytes)}.")


def _print_table(found: Usage, spare_heading: str) -> None:
    rows = {k.kind: [k.count, k.size_bytes, k.unused_count, k.unused_bytes] for k in found.kinds}
    total = [sum(row[column] for row in rows.values()) for column in range(4)]
    width = max(map(len, [*rows, "total"]))
    print(f"{'kind':<{width}} {'artefacts':>10} {'size':>10} {spare_heading:>10} {'size':>10}")
    for kind, (count, size, spare, spare_size) in [*rows.items(), ("total", total)]:
        print(f"{kind:<{width}} {count:>10} {_size(size):>10} {spare:>10} {_size(spare_size):>10}")


def _size(size_bytes: int) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size_bytes >= scale:
            return f"{size_bytes / scale:.1f} {unit}"
    return f"{size_bytes} B"
