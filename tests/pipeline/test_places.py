"""A place that cannot be used is refused by name, before any work."""

import socket
from pathlib import Path

import pytest

from pdml_assets.cli import main
from pdml_assets.errors import InputError
from pdml_assets.pipeline import read_configuration
from pdml_assets.pipeline.assets import build_definitions
from tests.pipeline.builders import MONDAY

DAY = f"data/usd/{MONDAY}"


@pytest.fixture(autouse=True)
def no_connection(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was tried"))


@pytest.mark.parametrize(
    "command", [["calibrate", DAY], ["compare", DAY], ["scenarios", "shifts.csv"], ["experiments"]]
)
@pytest.mark.parametrize(
    ("out", "message"),
    [("params.yaml", "params.yaml is not a folder"), ("s3://bucket/out", "s3:// is not supported")],
)
def test_out_must_be_a_folder(fresh, capsys, command, out, message):
    assert main([*command, "--out", out]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"--out {out}" in line and message in line
    assert not Path("s3:").exists() and not fresh.artefacts("curves")


def test_scenarios_look_at_their_output_files_first(fresh, capsys):
    Path("out/scenario_summary.csv").mkdir(parents=True)
    assert main(["scenarios", "shifts.csv", "--out", "out"]) == 2
    assert "a folder is in the place of scenario_summary.csv" in capsys.readouterr().err


@pytest.mark.parametrize("key", ["deployment.results", "deployment.markets.usd.folder"])
def test_the_ui_does_not_start_with_a_url_for_a_folder(fresh, key):
    overrides = ["deployment.markets.usd.folder=data/usd", f"{key}=s3://bucket/usd"]
    with pytest.raises(InputError, match=f"{key}: s3:// is not supported"):
        build_definitions(read_configuration(None, overrides))


@pytest.mark.parametrize("scheme", ["sftp", "ssh", "simplecache::sftp"])
def test_a_store_over_ssh_is_refused(fresh, capsys, scheme):
    assert main(["calibrate", DAY, "--out", "out", "--store", f"{scheme}://127.0.0.1/store"]) == 2
    assert f"{scheme.split('::')[-1]}:// is not supported" in capsys.readouterr().err
