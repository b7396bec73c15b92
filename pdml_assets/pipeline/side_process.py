"""Runs the gates in a second process, so that two slow imports can use two cores.

A thread would gain nothing: an import holds the interpreter's lock.
"""

import gc
import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

from pdml_assets.pipeline.execution import Executor, Result


@contextmanager
def side_process(meanwhile: Callable[[], object]) -> Iterator[Executor]:
    """`meanwhile` runs here, once, while the other process works on its first task."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    # It inherits this, so that Ctrl-C gets one answer and not two.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, handler)
    theirs.close()
    try:
        yield _SideProcess(ours, [meanwhile])
    finally:
        ours.close()
        process.join()


class _SideProcess:
    def __init__(self, connection: Connection, chores: list[Callable[[], object]]) -> None:
        self._connection, self._chores = connection, chores

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        return enumerate(map(self._call, tasks))

    def _call(self, task: Callable[[], Result]) -> Result:
        with suppress(OSError):
            self._connection.send(task)
        while self._chores:
            self._chores.pop()()
        with suppress(OSError, EOFError):
            return self._connection.recv()
        # The process has gone. If the task is to blame, it now fails where that can be seen.
        return task()


def _serve(connection: Connection) -> None:
    """Ends at the first failure, or when the other end closes, as it does even after a kill."""
    gc.disable()
    with suppress(Exception):
        while True:
            connection.send(connection.recv()())
    # Spares the last collection, for which the other process would wait.
    gc.freeze()
