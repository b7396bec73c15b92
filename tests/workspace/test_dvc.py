"""The real DVC, in git repositories whose .venv is not activated."""

import json
import shutil

import pytest

from pdml_assets.workspace import create_workspace
from tests.workspace.desk import CHEAP, ROOT, SAMPLE, Desk, stages_run

pytestmark = pytest.mark.slow

BOTH = {"train", "calibrate"}
SUMMARY = "results/calibration/summary.json"
SHIPPED = "pdml_assets/models/shipped"
DAY = f"{SAMPLE}/2025-06-04"
STAND_IN = """#!/bin/sh
[ "$1" = --fingerprint ] && echo first && exit
mkdir -p "$3"; echo '{"ratio": 7}' > "$3/metrics.json"
"""


def metrics(desk):
    return json.loads((desk.folder / SUMMARY).read_text())


def assert_nothing_trained(said):
    assert "Report: " in said
    assert "Simulating" not in said and "Training" not in said


def test_the_sample_day_is_fitted_well_but_not_exactly(reproduced):
    found = metrics(reproduced)
    assert found["passed"] == 1
    assert 0.2 < found["rms_bp"] < 1.5
    assert 0.3 < found["parameter_eta_1Y"] < 1.5


def test_a_second_repro_only_takes_the_fingerprint(desk):
    assert stages_run(desk.dvc("repro")) == ["fingerprint"]
    assert desk.git("status", "--porcelain") == ""


def test_the_experiments_are_a_project_apart_that_runs_from_the_root(tmp_path):
    desk = Desk(tmp_path / "checkout")
    create_workspace(desk.folder)
    left_out = shutil.ignore_patterns("results", "tmp", "cache", "dvc.lock", "fingerprint.txt")
    shutil.copytree(ROOT / "experiments", desk.folder / "experiments", ignore=left_out)
    stand_in = desk.folder / ".venv/bin/pdml"
    stand_in.parent.mkdir(parents=True)
    stand_in.write_text(STAND_IN)
    stand_in.chmod(0o755)
    desk.commit()
    assert desk.stale_stages() == {*BOTH, "book"}

    desk.dvc("--cd", "experiments", "repro")
    assert '"ratio": 7' in desk.dvc("--cd", "experiments", "metrics", "show", "--json")
    assert desk.git("status", "--porcelain") == "?? experiments/dvc.lock\n"
    assert stages_run(desk.dvc("--cd", "experiments", "repro")) == ["fingerprint"]
    desk.edit(".venv/bin/pdml", "first", "second")
    assert stages_run(desk.dvc("--cd", "experiments", "repro")) == ["fingerprint", "experiments"]


def test_the_command_of_make_run_shares_the_store_and_leaves_git_clean(desk):
    said = desk.run(".venv/bin/pdml", "calibrate", DAY, "--out", ".pdml/results/day")
    assert_nothing_trained(said)
    assert "Fitting" not in said
    assert desk.git("status", "--porcelain") == ""
    assert desk.stale_stages() == set()


def test_a_setting_makes_stale_only_the_stages_that_read_it(desk):
    market = "deployment.markets.usd-sofr-sample"
    for changes, stale in [
        ({"deployment.store": "elsewhere", f"{market}.cron": "0 9 * * *"}, set()),
        (
            {"fit": "bootstrap", "roughness": 2, "paths.fit": 2048, "per_day.points": 64}
            | {"objective": "price", "gates.max_jump_share": 0.5}
            | {"maturities": ["1Y", "3Y"], "instruments": "both", "coterminal": "10Y"},
            {"calibrate"},
        ),
        ({"standing.steps": 500}, BOTH),
        ({"engine": "numpy"}, BOTH),
        ({"fixed": {"kappa": 0.05}}, BOTH),
        ({f"{market}.set": ["seeds=3"]}, BOTH),
    ]:
        desk.set(changes)
        assert desk.stale_stages() == stale, changes
        desk.git("checkout", "params.yaml")


def test_a_file_makes_stale_only_the_stages_that_read_it(desk):
    desk.edit(f"{SAMPLE}/2025-06-03/cap_vols.csv", "\n10Y", "\n11Y")
    (desk.folder / DAY / "~$cap_vols.xlsx").write_text("a spreadsheet's lock")
    assert desk.stale_stages() == set()
    desk.edit(f"{DAY}/cap_vols.csv", "\n10Y", "\n11Y")
    assert desk.stale_stages() == {"calibrate"}
    desk.edit(f"{SAMPLE}/2025-06-02/market.yaml", "USD-SOFR", "USD-LIBOR-3M")
    assert desk.stale_stages() == BOTH


def test_a_failed_run_leaves_the_earlier_results(desk):
    before = desk.results()
    desk.set({"gates.max_normal_vol_bp": 50})
    assert "exited with 3" in desk.dvc("repro", status=255)
    assert desk.results() == before
    assert desk.stale_stages() == {"calibrate"}


def test_comparing_with_an_older_commit_and_going_back(desk):
    before, old = desk.results(), metrics(desk)
    desk.set({"strike_deviations": 1.5})
    said = desk.dvc("repro")
    assert "Stage 'train' didn't change" in said
    assert_nothing_trained(said)
    new = metrics(desk)
    assert new["quotes"] < old["quotes"]

    moved = json.loads(desk.dvc("metrics", "diff", "--json"))[SUMMARY]["rms_bp"]
    assert (moved["old"], moved["new"]) == (old["rms_bp"], new["rms_bp"])
    plots = json.loads(desk.dvc("plots", "diff", "--json"))["data"]
    rows = {name: plot["content"]["data"]["values"] for name, (plot,) in plots.items()}
    assert [len(rows["smiles"]), len(rows["parameters"])] == [old["quotes"] + new["quotes"], 4]
    assert {"market_vol_bp", "mc_vol_bp", "maturity", "instrument"} < rows["smiles"][0].keys()
    desk.dvc("plots", "show")
    assert "market_vol_bp" in (desk.folder / "dvc_plots/index.html").read_text()

    desk.commit()
    desk.git("checkout", "--quiet", "HEAD~1")
    desk.dvc("checkout")
    assert desk.results() == before
    assert desk.stale_stages() == set()


def test_a_clone_pulls_the_surrogates_and_calibrates_another_day_without_training(desk, tmp_path):
    desk.dvc("remote", "add", "--default", "shared", tmp_path / "remote")
    desk.commit()
    desk.dvc("push")
    clone = Desk(tmp_path / "clone")
    desk.git("clone", "--quiet", ".", clone.folder)
    clone.link_venv()
    clone.dvc("pull")
    assert clone.results() == desk.results()
    assert clone.stale_stages() == set()

    clone.edit("dvc.yaml", DAY, f"{SAMPLE}/2025-06-03")
    said = clone.dvc("repro")
    assert "Stage 'train' didn't change" in said and "2025-06-03: approved" in said
    assert_nothing_trained(said)


def test_a_book_is_reproduced_and_only_a_changed_trade_is_priced_again(tmp_path):
    desk = Desk(tmp_path / "workspace")
    create_workspace(desk.folder)
    desk.link_venv()
    desk.set({"surrogates": "none", "model": "hull_white", "book.paths": 8192})
    assert "6 of 6 trades priced" in desk.dvc("repro", "book")
    before = desk.results()["book/values.csv"].splitlines()
    assert desk.stale_stages() == {"calibrate"}

    desk.edit("data/sample-book.csv", "10000000,4%", "10000000,4.1%")
    assert desk.dvc("repro", "book").count("Pricing the trades") == 1
    after = desk.results()["book/values.csv"].splitlines()
    assert [at for at, row in enumerate(after) if row != before[at]] == [1]


def test_per_day_surrogates_for_a_model_of_ones_own(tmp_path):
    desk = Desk(tmp_path / "workspace")
    create_workspace(desk.folder)
    desk.drop_stage("book")
    desk.link_venv()
    for name in ("hull_white.yaml", "constant_local_vol.sde"):
        shutil.copy(ROOT / SHIPPED / name, desk.folder / "data/models")
    desk.set(CHEAP | {"surrogates": "per_day", "model": "data/models/hull_white.yaml"})
    desk.set({"seeds": [1], "strike_deviations": 1.0})
    assert "no standing surrogates" in desk.dvc("repro")
    assert metrics(desk)["passed"] == 1
    assert desk.stale_stages() == set()
    desk.set({"per_day_joint.points": 128})
    assert desk.stale_stages() == {"calibrate"}

    desk.set({"per_day_joint.points": CHEAP["per_day_joint.points"]})
    with (desk.folder / "data/models/constant_local_vol.sde").open("a") as script:
        script.write("spare = 1\n")
    assert desk.stale_stages() == BOTH
