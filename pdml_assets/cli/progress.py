"""What a long command is doing, on standard error: a live line on a terminal, else plain lines."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Gives a function to call with each new activity."""
    with _own_stderr() as stream:
        if stream.isatty():
            yield from _live(stream)
            return
        start = time.monotonic()

        def announce(activity: str) -> None:
            minutes, seconds = divmod(int(time.monotonic() - start), 60)
            print(f"pdml: {minutes}:{seconds:02} {activity}", file=stream, flush=True)

        yield announce


def _live(stream: TextIO) -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(file=stream), transient=True) as display:
        line = display.add_task("Starting", total=None)
        yield lambda activity: display.update(line, description=activity)


@contextmanager
def _own_stderr() -> Iterator[TextIO]:
    """A copy of the descriptor, since the original is muted while TensorFlow loads."""
    if sys.stderr is not sys.__stderr__:
        yield sys.stderr
        return
    with os.fdopen(os.dup(2), "w", errors="backslashreplace") as stream:
        yield stream
