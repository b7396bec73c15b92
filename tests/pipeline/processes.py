"""Real processes for the tests, each ended by its own id."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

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
