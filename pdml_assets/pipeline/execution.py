"""Where the slow work runs: in this process, or on a dask.distributed cluster.

A task takes nothing and returns datasets. Only the caller writes, so workers need no store.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, Protocol, TypeVar

from pdml_assets.engine.threads import in_order
from pdml_assets.errors import InputError

Result = TypeVar("Result")
_PLACE = "setting deployment.cluster"
_PATIENCE_SECONDS = 30


class ClusterError(InputError):
    """The cluster cannot be used as it is."""


class Executor(Protocol):
    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        """Each task's position and result, as it ends."""


class InProcess:
    """One task at a time, since each uses all cores."""

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        return enumerate(task() for task in tasks)


class Threads:
    """A task on each core."""

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        return enumerate(in_order(lambda task: task(), tasks))


class Cluster:
    """The scheduler at `address`, which is contacted only when there is work."""

    def __init__(self, address: str) -> None:
        self.address = address

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        with self._client() as client:
            from distributed import KilledWorker, as_completed

            positions = {client.submit(task, pure=False): at for at, task in enumerate(tasks)}
            try:
                for future in as_completed(positions, loop=client.loop):
                    yield positions[future], future.result()
            except KilledWorker:
                cause = "several workers died on the same task"
                raise ClusterError(_PLACE, cause, "Give them more memory, and run again.") from None
            except CancelledError:
                # A client that loses its scheduler cancels every future, even if it reconnects.
                cause = f"the scheduler at {self.address} went away or cancelled the work"
                raise ClusterError(_PLACE, cause, "Check it, and run again to resume.") from None

    def _client(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            remedy = "Install pdml with its `cluster` extra."
            raise ClusterError(_PLACE, "dask.distributed is not installed", remedy) from None
        try:
            client = Client(self.address, timeout=_PATIENCE_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            remedy = "Start it, or remove the setting to work in process."
            raise ClusterError(_PLACE, f"no scheduler answers at {self.address}", remedy) from None
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            client.close()
            cause = f"the scheduler at {self.address} has no workers"
            raise ClusterError(_PLACE, cause, "Start some with `dask worker`.") from None
        return client


def executor_at(address: str | None) -> Executor:
    return Cluster(address) if address else InProcess()
