"""The wheel, installed outside the checkout, with the locked dependencies borrowed."""

import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from tests.workspace.desk import CHEAP, ROOT, Desk, stages_run

pytestmark = pytest.mark.slow

LOAD_DEFINITIONS = """
import importlib, dagster, yaml
(location,) = yaml.safe_load(open("workspace.yaml"))["load_from"]
module = importlib.import_module(location["python_module"]["module_name"])
definitions = module.definitions()
dagster.Definitions.validate_loadable(definitions)
print(module.__file__, *(job.name for job in definitions.jobs))
"""


def python(*words):
    subprocess.run([sys.executable, "-m", *map(str, words)], check=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    python("build", "--wheel", "--outdir", folder, ROOT)
    (file,) = folder.glob("*.whl")
    return file


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    venv = folder / "venv"
    python("venv", "--without-pip", venv)
    python("pip", "--python", venv / "bin/python", "install", "--no-deps", "--no-index", wheel)
    # A folder named in a .pth file has its own .pth files skipped, the editable install's too.
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "locked.pth").write_text(sysconfig.get_path("purelib"))
    Desk(folder, venv).run("pdml", "new", "my desk")
    return Desk(folder / "my desk", venv)


def test_the_wheel_holds_every_file_of_the_package(wheel):
    files = [path for path in (ROOT / "pdml_assets").rglob("*") if path.is_file()]
    names = {path.relative_to(ROOT).as_posix() for path in files if path.suffix != ".pyc"}
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
        settings = archive.read("pdml_assets/workspace/starter/params.yaml")
    assert packed == names
    assert {"pdml_assets/py.typed", "pdml_assets/models/shipped/cheyette_rates.sde"} < packed
    assert settings == (ROOT / "params.yaml").read_bytes()


def test_dagster_loads_a_new_workspace_from_the_wheel(installed):
    file, *jobs = installed.run("python", "-c", LOAD_DEFINITIONS).split()
    assert Path(file).is_relative_to(installed.environment)
    assert "calibrate_usd_sofr_sample" in jobs


def test_the_wheel_gives_the_checkouts_bytes_from_an_empty_store(installed, reproduced):
    installed.set(CHEAP)
    installed.drop_stage("book")
    assert "Training a seed" in installed.run("python", "-m", "dvc", "repro")
    ours, theirs = installed.results(), reproduced.results()
    assert "calibration/report.html" in ours and ours.keys() == theirs.keys()
    assert [name for name in ours if ours[name] != theirs[name]] == []
    lock, other = (each.folder / "dvc.lock" for each in (installed, reproduced))
    assert lock.read_text() == other.read_text()


def test_dvc_notices_new_numerics_in_an_installed_wheel(installed, desk):
    (desk.folder / ".venv").unlink()
    desk = Desk(desk.folder, installed.environment)
    (file,) = installed.environment.glob("lib/*/site-packages/pdml_assets/pipeline/day.py")
    source = file.read_text()
    file.write_text(source + 'VERSIONS["parameters"] += 1\n')
    try:
        said = desk.run("python", "-m", "dvc", "repro")
    finally:
        file.write_text(source)
    assert stages_run(said) == ["fingerprint", "train", "calibrate"]
    assert "Fitting" in said and "Training a seed" not in said
