"""What a long command is doing, on standard error: a live line on a terminal, else plain lines."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Announce = Callable[[str], None]


@contextmanager
def progress() -> Iterator[Announce]:
    """Gives a function to call with each new activity."""
    if sys.stderr.isatty():
        yield from _live()
        return
    start = time.monotonic()

    def announce(activity: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - start), 60)
        print(f"pdml: {minutes}:{seconds:02} {activity}", file=sys.stderr, flush=True)

    yield announce


def _live() -> Iterator[Announce]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        line = display.add_task("Starting", total=None)
        yield lambda activity: display.update(line, description=activity)
