"""Small matrices gain nothing from BLAS's threads, which only take cores from the kernels."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock

from threadpoolctl import threadpool_limits


class _SharedLimit:
    """Holds BLAS to one thread, which fixes its rounding, until its last user has ended.

    The limit is global to the process, so users in several threads must not undo each other's.
    threadpoolctl obeys only the thread that set a limit first: a limit held by another thread
    stands, and overlapping users may leave BLAS at one thread.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._holders = 0
        self._limits = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            # Set on every entry: a trainer's import may have loaded another BLAS since the first.
            self._limits.enter_context(threadpool_limits(1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limits.close()


one_blas_thread = _SharedLimit().held
