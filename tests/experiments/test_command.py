import json
from pathlib import Path

import dagster as dg
import pandas as pd
import pytest

from pdml_assets.cli import main
from pdml_assets.experiments.definitions import definitions
from pdml_assets.storage import Store, prune


@pytest.mark.slow
def test_a_quick_run_writes_its_files_and_a_second_computes_nothing(tmp_path, capsys):
    out, store = tmp_path / "out", tmp_path / "store"
    command = ["experiments", "--quick", "--out", str(out), "--store", str(store)]
    assert main(command) == 0
    first = {file.name: file.read_bytes() for file in out.iterdir()}
    page = first["experiments.html"].decode()
    assert "quick trial" in page and "<svg" in page and "http" not in page.split("<body>")[1]
    assert set(json.loads(first["metrics.json"])) == {"paper", "default"}

    errors = pd.read_csv(out / "calibration.csv")
    best = errors[errors["approach"] == "best_seed"]
    choice = ["recipe", "span", "maturity"]
    ranked = best.sort_values(["max_error", "pdml_fit_error"], kind="stable").groupby(choice)
    assert list(best.index[best["selected"]]) == sorted(ranked.head(1).index)
    # The market is the model's own, so the default recipe must find it again.
    assert errors[errors["recipe"] == "default"]["checked_rms_bp"].max() < 0.5

    capsys.readouterr()
    prune(Store(store))
    assert main(command) == 0
    assert "Computed 0 of" in capsys.readouterr().out
    assert {file.name: file.read_bytes() for file in out.iterdir()} == first


def test_an_unusable_folder_is_refused_before_any_work(tmp_path, capsys):
    (tmp_path / "file").write_text("")
    store = tmp_path / "store"
    assert main(["experiments", "--out", str(tmp_path / "file"), "--store", str(store)]) == 2
    assert str(tmp_path / "file") in capsys.readouterr().err
    assert not (store / "artefacts").exists()


def test_the_experiments_are_a_job_apart_from_the_daily_one(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    loaded = definitions()
    dg.Definitions.validate_loadable(loaded)
    for job in loaded.jobs:
        keys = loaded.resolve_job_def(job.name).asset_layer.executable_asset_keys
        assert {key.path[0] == "experiments" for key in keys} == {job.name == "reproduce_paper"}
    assert len(loaded.jobs) > 1
