from pathlib import Path

import pytest

from pdml_assets.errors import InputError
from pdml_assets.market import read_manifest
from pdml_assets.pipeline import read_configuration
from tests.pipeline.builders import MONDAY, write_day

DESK = """\
model: models/mine.yaml
seeds: 1,2
deployment:
  markets:
    dollar:
      folder: data/usd
      set: [seeds=3, fit=bootstrap]
"""


@pytest.fixture
def params(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("desk").mkdir()
    Path("desk/params.yaml").write_text(DESK)
    return Path("desk/params.yaml")


def test_paths_are_relative_to_where_they_were_written(params):
    written = read_configuration(params)
    assert written.settings().model == "desk/models/mine.yaml"
    assert (written.store, written.folder("dollar")) == ("desk/.pdml/store", Path("desk/data/usd"))
    typed = read_configuration(params, ["model=other.yaml", "deployment.store=s3://bucket/store"])
    assert (typed.settings().model, typed.store) == ("other.yaml", "s3://bucket/store")
    assert read_configuration(None).store == ".pdml/store"


def test_a_markets_overrides_lie_between_the_file_and_the_command_line(params):
    settings = read_configuration(params, ["fit=joint"]).settings("dollar")
    assert (settings.seeds, settings.fit) == ((3,), "joint")
    assert read_configuration(params).settings("another").seeds == (1, 2)


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        (f"desk/data/usd/{MONDAY}", "dollar"),
        (f"data/usd/{MONDAY}", "usd"),
        ("data/usd-sofr-20250602", "usd-sofr"),
        ("data/today", "today"),
    ],
)
def test_a_day_belongs_to_the_deployed_market_or_the_one_that_its_folder_names(
    params, folder, name
):
    Path(folder).parent.mkdir(parents=True)
    write_day(Path("made"), MONDAY).rename(folder)
    assert read_configuration(params).name_of(read_manifest(folder)) == name


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("      timezon: UTC", "Did you mean 'timezone'"),
        ("      timezone: New York", "line 8.*not a time zone"),
        ("    euro: {cron: 0 9 * * *}", "needs the key 'folder'"),
        ("    Dollar: {folder: data}", "differ only in case"),
        ("    ../up: {folder: data}", "name|folder"),
        ("    euro: {folder: data, set: [seed=1]}", r"markets\.euro\.set.*Did you mean 'seeds'"),
    ],
)
def test_bad_deployments_are_refused(params, line, message):
    params.write_text(f"{DESK}{line}\n")
    with pytest.raises(InputError, match=message):
        read_configuration(params).settings("euro")
