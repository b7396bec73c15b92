"""A second process, which loads and runs the gates, and trains every other seed.

A thread would gain nothing: imports and training both hold the interpreter's lock. This module
imports nothing slow itself, so that the process can start at once.
"""

import gc
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TypeVar

Result = TypeVar("Result")


class SecondProcess:
    """An executor. `meanwhile` runs here, once, before the first task is sent."""

    def __init__(self) -> None:
        self.meanwhile: Callable[[], object] | None = None
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        # It inherits this, so that Ctrl-C gets one answer and not two.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        theirs.close()

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        """Two at a time: one there, and the next here."""
        for at in range(0, len(tasks), 2):
            yield from enumerate(self._together(*tasks[at : at + 2]), at)

    def close(self) -> None:
        """It holds nothing of worth, and may still be importing."""
        self._connection.close()
        self._process.kill()
        self._process.join()

    def _together(self, there: Callable[[], Result], *here: Callable[[], Result]) -> list[Result]:
        meanwhile, self.meanwhile = self.meanwhile, None
        if meanwhile:
            meanwhile()
        with suppress(OSError):
            self._connection.send(there)
        try:
            own = [task() for task in here]
        except BaseException:
            # Its answer must not be taken for that of a later task.
            self.close()
            raise
        with suppress(OSError, EOFError):
            return [self._connection.recv(), *own]
        # The process has gone. If the task is to blame, it now fails where that can be seen.
        return [there(), *own]


def hide_dask() -> None:
    """Where it is installed, xarray imports it with its first array. Only a cluster needs it."""
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def show_dask() -> None:
    if sys.modules.get("dask", sys) is None:
        del sys.modules["dask"]


def _serve(connection: Connection) -> None:
    """Ends at the first failure, or when the other end closes, as it does even after a kill."""
    gc.disable()
    hide_dask()
    with suppress(ValueError):
        # Under `spawn`, a library's lock would outlive a kill and draw a warning.
        multiprocessing.set_start_method("fork", force=True)
    with suppress(Exception):
        from pdml_assets.quality.suite import warm_up

        warm_up()
        while True:
            connection.send(connection.recv()())
