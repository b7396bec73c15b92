"""Work on all cores. Kernels release the interpreter's lock, so threads are enough."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import cache
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


def in_order(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Never far ahead of the reader, so that memory stays bounded and an interrupt is prompt.

    Within such work, further work stays on its thread.
    """
    remaining = iter(items)
    first = list(islice(remaining, 2))
    stop: threading.Event | None = getattr(_worker, "stop", None)
    if stop or len(first) < 2:
        for item in chain(first, remaining):
            if stop and stop.is_set():
                raise CancelledError
            yield work(item)
        return
    stop = threading.Event()
    pending: deque[Future[Result]] = deque()
    try:
        for item in chain(first, remaining):
            pending.append(_pool(cores()).submit(_as_worker, stop, work, item))
            if len(pending) > 4 * cores():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        stop.set()


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    return list(in_order(work, items))


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count or 1


def _as_worker(stop: threading.Event, work: Callable[[Item], Result], item: Item) -> Result:
    if stop.is_set():
        raise CancelledError
    _worker.stop = stop
    return work(item)


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="pdml")


if hasattr(os, "register_at_fork"):
    # A forked child has the pool but not its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
