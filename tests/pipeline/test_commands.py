"""`pdml calibrate`, `train`, `approved` and `history`, as a user calls them."""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from pdml_assets.cli import main
from pdml_assets.storage.records import pins
from pdml_assets.trades.calibrated_day import load_day
from tests.pipeline.builders import MONDAY, PARAMS, TUESDAY, write_day
from tests.pipeline.processes import contents

FILES = {"curves.csv", "caplets.csv", "parameters.csv", "fit.csv", "metrics.csv", "report.html"}


def calibrate(as_of, out, *flags):
    return main(["calibrate", f"data/usd/{as_of}", "--out", out, *flags])


def table(capsys, *words):
    capsys.readouterr()
    assert main(words) == 0
    captured = capsys.readouterr()
    return pd.read_csv(io.StringIO(captured.out)), captured.err


def test_a_rerun_from_anywhere_only_republishes_and_imports_nothing_heavy(workspace, capsys):
    assert calibrate(TUESDAY, "first") == 0
    shown = capsys.readouterr()
    assert "rms_bp" in shown.out and shown.out.endswith("Report: first/report.html\n")
    assert "Fitting the parameters" in shown.err and "\x1b" not in shown.err
    first = contents(Path("first"))
    assert set(first) >= FILES and MONDAY.encode() in first["report.html"]

    script = (
        "import sys; from pdml_assets.cli import main; assert main() == 0\n"
        "assert not {'tensorflow', 'great_expectations', 'matplotlib'} & set(sys.modules)"
    )
    words = ["calibrate", f"usd/{TUESDAY}", "--out", "../second", "--params", "../params.yaml"]
    rerun = subprocess.run([sys.executable, "-c", script, *words], cwd="data", capture_output=True)
    assert rerun.returncode == 0, rerun.stderr
    line, *others = rerun.stderr.decode().splitlines()
    assert not others
    assert line.endswith(f"Reading and checking usd, {TUESDAY}")
    assert contents(Path("second")) == first


@pytest.mark.parametrize(
    ("changes", "flags", "status", "message"),
    [
        ({(2, 3.0): 800}, [], 3, "(2Y, strike 3%)"),
        ({(2, 3.0): -80}, [], 2, "vols.csv"),
        ({}, ["--set", "gates.max_fit_share=1e-5"], 3, "the validation gate stopped the run"),
    ],
)
def test_a_failed_run_leaves_the_results_and_the_approval_as_they_were(
    workspace, capsys, changes, flags, status, message
):
    assert calibrate(MONDAY, "out") == 0
    before, (approved, _) = contents(Path("out")), table(capsys, "approved")
    write_day(workspace.days, MONDAY, changes=changes)
    assert calibrate(MONDAY, "out", *flags) == status
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert contents(Path("out")) == before
    still, warning = table(capsys, "approved", "usd")
    assert still.equals(approved) and message in warning
    history, _ = table(capsys, "history")
    assert history["status"].tolist() == ["approved", "failed"]
    assert history["a_2Y"][0] == approved["a"][1] and message in history["reason"][1]


@pytest.mark.parametrize(
    ("out", "flags", "message"),
    [
        ("out", ["--set", "seed=1"], "Did you mean 'seeds'"),
        ("out", ["--set", "model=nowhere.yaml"], "no shipped model"),
        ("out", ["--set", "maturities=1Y,9Y"], "no quotes for the 9Y caplet"),
        ("out", ["--set", "standing.derivatives=etta"], "Did you mean 'eta'"),
        ("out", ["--set=surrogates=per_day", "--set=per_day_joint.derivatives=etta"], "'eta'"),
        ("out", ["--store", "data"], "not a pdml store"),
        ("out", ["--surrogates", "nowhere"], "there is no store here"),
        ("params.yaml/out", [], "is not a folder"),
        (f"data/usd/{MONDAY}", [], "overwrite the market's own files"),
    ],
)
def test_bad_input_is_refused_before_the_slow_work(fresh, capsys, out, flags, message):
    assert calibrate(MONDAY, out, *flags) == 2
    assert message in capsys.readouterr().err
    assert not fresh.artefacts("density") and not Path("out").exists()


def test_a_trial_on_a_deployed_market_leaves_its_history_until_it_is_named(workspace, capsys):
    workspace.params.write_text(PARAMS + "deployment: {markets: {usd: {folder: data/usd}}}")
    store = workspace.store
    before = store.history("usd"), pins(store.files)
    assert calibrate(MONDAY, "out", "--set=gates.max_fit_share=1e-5") == 3
    assert calibrate(MONDAY, "trial", "--set=objective=price") == 0
    assert "Not recorded, because --set" in capsys.readouterr().out
    shutil.copytree("data/usd", "copy/usd")
    assert main(["calibrate", f"copy/usd/{MONDAY}", "--out", "out"]) == 0
    assert "Not recorded, because this folder" in capsys.readouterr().out
    assert (store.history("usd"), pins(store.files)) == before

    shutil.copytree(".pdml/store", "own")
    assert calibrate(MONDAY, "out", "--set=objective=price", "--store=own") == 0
    assert f"{MONDAY}: approved" in capsys.readouterr().out
    assert calibrate(MONDAY, "named", "--set=objective=price", "--name=usd") == 0
    shown = capsys.readouterr()
    assert "replaces the day's earlier approval" in shown.out and "Fitting" not in shown.err
    assert load_day().settings.objective == "price"
    assert contents(Path("named")) == contents(Path("trial"))

    for replaces in (True, False):
        assert calibrate(MONDAY, "out", "--set=deployment.concurrent_days=2") == 0
        assert ("replaces" in capsys.readouterr().out) == replaces
    assert load_day().settings.objective == "vega"


def test_a_store_of_a_newer_format_is_refused_and_left_alone(workspace, capsys):
    Path(".pdml/store/pdml-store.json").write_text('{"format": 2}')
    before = contents(Path(".pdml"))
    assert calibrate(MONDAY, "out") == 2
    assert "Upgrade pdml" in capsys.readouterr().err and contents(Path(".pdml")) == before


def test_a_weekend_is_calibrated_when_asked_for_whatever_the_markets_name(workspace):
    write_day(workspace.days, "2025-06-07")
    assert calibrate("2025-06-07", "out", "--name", "3M €/$ caps") == 0
    assert str(workspace.store.latest_approved("3M €/$ caps").day) == "2025-06-07"


def test_exported_surrogates_give_the_same_bytes_in_an_empty_store(workspace, capsys):
    assert main(["train", f"data/usd/{MONDAY}", "--out", "trained"]) == 0
    assert calibrate(TUESDAY, "first", "--no-history") == 0
    shutil.rmtree(".pdml")
    assert calibrate(TUESDAY, "second", "--no-history", "--surrogates", "trained") == 0
    assert not workspace.artefacts("samples")
    assert contents(Path("second")) == contents(Path("first"))

    assert main(["train", f"data/usd/{TUESDAY}", "--out", "again"]) == 0
    assert contents(Path("again")) == contents(Path("trained"))
    assert {path.name for path in Path("trained").iterdir()} == {"artefacts", "pdml-store.json"}
    assert calibrate(TUESDAY, "out", "--surrogates", "trained", "--set", "seeds=7") == 2
    assert "trained for other settings" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("fit", ["bootstrap", "joint"])
def test_per_day_surrogates_run_as_assets_with_a_live_line_on_a_terminal(
    fresh, capsys, monkeypatch, fit
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert calibrate(MONDAY, "out", "--set=surrogates=per_day", f"--set=fit={fit}") == 0
    shown = capsys.readouterr()
    assert "Choosing where to sample" in shown.err and "pdml: " not in shown.err
    assert "\x1b" in shown.err and "\x1b" not in shown.out
    assert pd.read_csv("out/fit.csv")["fit_error_bp"].abs().max() < 1
    assert len(fresh.artefacts("surrogate")) == (2 if fit == "bootstrap" else 1)
