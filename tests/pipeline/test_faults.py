"""Whole runs that are killed, that race, or that lose a worker."""

import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from pdml_assets.cli import main
from pdml_assets.storage import Store
from tests.pipeline.builders import MONDAY, calibrated_workspace
from tests.pipeline.processes import PDML, contents, dask_cluster, free_port, running, wait_for

pytestmark = pytest.mark.slow
CALIBRATE = ["calibrate", f"data/usd/{MONDAY}"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The output files of an undisturbed run in one process."""
    other = calibrated_workspace(tmp_path_factory, tmp_path_factory.mktemp("undisturbed"))
    flags = ["--out", str(other.root / "out"), "--params", str(other.params)]
    assert main(["calibrate", str(other.days / MONDAY), *flags]) == 0
    return contents(other.root / "out")


def test_a_killed_run_resumes_where_it_stopped(fresh, expected, capsys):
    with running(*PDML, *CALIBRATE, "--out", "out") as process:
        wait_for(lambda: len(fresh.artefacts("samples")) >= 2, every_seconds=0.02)
        process.kill()
        assert process.wait() == -signal.SIGKILL
    kept = {each: each.stat().st_ino for each in fresh.artefacts("samples")}
    assert not Path("out").exists() and not fresh.store.history("usd")
    assert main([*CALIBRATE, "--out", "out"]) == 0
    assert capsys.readouterr().err.count("Simulating samples") == 4 - len(kept)
    assert all(each.stat().st_ino == inode for each, inode in kept.items())
    assert contents(Path("out")) == expected


def test_ctrl_c_ends_a_run_with_one_line(fresh):
    with running(*PDML, *CALIBRATE, "--out", "out", stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: fresh.artefacts("samples"), every_seconds=0.02)
        process.send_signal(signal.SIGINT)
        lines = process.stderr.read().splitlines()
        assert process.wait() == 130
    assert all(line.startswith("pdml: ") for line in lines) and "resume" in lines[-1]
    assert not fresh.store.history("usd")


def test_two_runs_at_once_share_a_store_and_an_output_folder(fresh, expected):
    command = [*PDML, *CALIBRATE, "--out", "out"]
    with running(*command) as first, running(*command) as second:
        assert (first.wait(), second.wait()) == (0, 0)
    assert contents(Path("out")) == expected
    assert len(fresh.artefacts("surrogate")) == len(fresh.store.history("usd")) == 1


def test_a_cluster_and_s3_give_the_same_bytes_though_a_worker_is_killed(fresh, expected, s3_url):
    script = (
        "import sys; from pdml_assets.cli import main; assert main() == 0\n"
        "assert 'tensorflow' not in sys.modules"
    )
    with dask_cluster() as (client, (doomed, _)), ExitStack() as stack:
        cluster = f"deployment.cluster={client.scheduler.address}"
        flags = ["--out", "out", "--store", s3_url, "--set", cluster]
        run = stack.enter_context(running(sys.executable, "-c", script, *CALIBRATE, *flags))

        def both_are_busy():
            assert run.poll() is None
            return sum(map(bool, client.processing().values())) == 2

        wait_for(both_are_busy, every_seconds=0.1)
        doomed.kill()
        assert run.wait() == 0
    assert contents(Path("out")) == expected
    assert str(Store(s3_url).latest_approved("usd").day) == MONDAY
    assert not Path(".pdml").exists()


def test_a_scheduler_that_does_not_answer_is_one_message(fresh, capsys, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("pdml_assets.pipeline.execution._PATIENCE_SECONDS", 1)
    address = f"tcp://127.0.0.1:{free_port()}"
    assert main([*CALIBRATE, "--out", "out", "--set", f"deployment.cluster={address}"]) == 2
    assert f"no scheduler answers at {address}" in capsys.readouterr().err
    assert not fresh.store.history("usd")
