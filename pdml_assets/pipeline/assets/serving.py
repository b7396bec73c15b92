"""Starts Dagster's UI and daemon on loopback, with usage reporting off."""

import os
import runpy
import signal
import socket
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import dagster as dg
import yaml
from filelock import FileLock, Timeout

from pdml_assets.errors import InputError
from pdml_assets.pipeline import Configuration
from pdml_assets.pipeline.assets.deployment import build_definitions

PARAMS_VARIABLE = "PDML_PARAMS"
_HOST = "127.0.0.1"
_HOME = Path(".pdml/dagster")
_WORKSPACE = "workspace.yaml"
# Its successor, `dg dev`, is another package and needs a project of its own layout.
_ADVERTISEMENT = "Function `dev_command` is superseded"
_HEADING = "# `pdml ui` rewrites this file. To keep one of your own, set DAGSTER_HOME.\n"


def serve(configuration: Configuration, port: int) -> None:
    """Run `dagster dev`, in the folder of the settings. Bad settings are refused first."""
    build_definitions(configuration)
    _check_free(port)
    assert configuration.path, "the defaults deploy no market"
    os.chdir(configuration.path.parent)
    home = _home(configuration.deployment.concurrent_days)
    # An instance of the user's own may have runs on other machines.
    with nullcontext() if os.environ.get("DAGSTER_HOME") else _occupied(home):
        os.environ["DAGSTER_HOME"] = str(home)
        os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
        os.environ[PARAMS_VARIABLE] = configuration.path.name
        _run_dagster(port)


def _run_dagster(port: int) -> None:
    """In this process, so that the lock lasts exactly as long as the server."""
    has_workspace = Path(_WORKSPACE).is_file()
    target = ["-w", _WORKSPACE] if has_workspace else ["-m", "pdml_assets.definitions"]
    address = ["--host", _HOST, "--port", str(port), "--log-level", "warning"]
    print(f"Starting the UI at http://{_HOST}:{port}/jobs (Ctrl-C stops it)", flush=True)
    warnings.filterwarnings("ignore", _ADVERTISEMENT)
    # Dagster handles SIGTERM as it does SIGINT, which a shell ignores in a background job.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = ["dagster", "dev", *target, *address]
    runpy.run_module("dagster", run_name="__main__")


def _check_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, port))
        except (OSError, OverflowError) as error:
            cause = f"this port cannot be used ({getattr(error, 'strerror', error)})"
            raise InputError(f"--port {port}", cause, "Choose another.") from None


def _home(concurrent_days: int) -> Path:
    """A `dagster.yaml` of the user's own is left as it is, but must have telemetry off."""
    chosen = os.environ.get("DAGSTER_HOME")
    home = Path(chosen or _HOME).expanduser().absolute()
    file = home / "dagster.yaml"
    if chosen and file.is_file():
        try:
            own = yaml.safe_load(file.read_text()) or {}
        except yaml.YAMLError:
            raise InputError(str(file), "this is not YAML", "Check its indentation.") from None
        if (own.get("telemetry") or {}).get("enabled", True):
            remedy = "Add `telemetry: {enabled: false}`, or unset DAGSTER_HOME."
            raise InputError(str(file), "this lets Dagster report usage", remedy)
        return home
    instance = {
        "telemetry": {"enabled": False},
        "nux": {"enabled": False},
        "concurrency": {"runs": {"max_concurrent_runs": concurrent_days}},
        # A killed run is tried again; one that a gate or bad input stopped is not.
        "run_retries": {"enabled": True, "max_retries": 2, "retry_on_asset_or_op_failure": False},
        # Each of a sensor's 8,640 looks a day is kept with its cursor, by default for a week.
        "retention": {"sensor": {"purge_after_days": {"skipped": 1}}},
    }
    home.mkdir(parents=True, exist_ok=True)
    file.write_text(("" if chosen else _HEADING) + yaml.safe_dump(instance))
    return home


@contextmanager
def _occupied(home: Path) -> Iterator[None]:
    """Two daemons on one instance would each start its runs. A kill frees the lock."""
    try:
        held = FileLock(home / "ui.lock").acquire(blocking=False)
    except Timeout:
        cause = "`pdml ui` is already running in this workspace"
        raise InputError(str(home), cause, "Use that one, or stop it first.") from None
    with held:
        _end_abandoned_runs(home)
        yield


def _end_abandoned_runs(home: Path) -> None:
    """Dagster never notices a run that died with the server, and holds the queue for it."""
    status = dg.DagsterRunStatus
    left = dg.RunsFilter(statuses=[status.STARTING, status.STARTED, status.CANCELING])
    with dg.DagsterInstance.from_config(str(home)) as instance:
        for run in instance.get_runs(left):
            is_wanted = run.status != status.CANCELING
            end = instance.report_run_failed if is_wanted else instance.report_run_canceled
            end(run, "`pdml ui` stopped before this run had ended.")
