"""Real processes for the tests, each ended by its own id."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

PDML = [sys.executable, "-m", "pdml_assets"]


@contextmanager
def running(*command, **options):
    """The process leads a group of its own, so that its children end with it."""
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(subprocess.TimeoutExpired):
                process.terminate()
                process.wait(30)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def dask_cluster():
    """A client of a scheduler on loopback, and the processes of its two workers."""
    distributed, port = pytest.importorskip("distributed"), free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, *local, "--nthreads", 1, "--no-nanny", "--memory-limit", 0]
    with ExitStack() as stack:
        stack.enter_context(running(*dask, "scheduler", "--port", port, *local))
        wait_for(lambda: is_listening(port))
        workers = [stack.enter_context(running(*worker, "--name", name)) for name in "ab"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=300)
        yield client, workers


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, every_seconds=1.0):
    """The condition's first true value. The limit only keeps a failure from hanging."""
    limit = time.monotonic() + 600
    while not (value := condition()):
        assert time.monotonic() < limit, "the condition never came true"
        time.sleep(every_seconds)
    return value


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }
