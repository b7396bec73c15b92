"""The how-tos, on a sample day with settings that make it cheap."""

import shutil

import pytest
import yaml

from pdml_assets import calibrate
from tests.docs.pages import ROOT, run_page
from tests.trades.markets import CHEAP

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    shutil.copytree(ROOT / "data" / "usd-sofr-sample", folder / "data" / "usd-sofr-sample")
    shutil.copy(ROOT / "data" / "sample-book.csv", folder / "data")
    (folder / "params.yaml").write_text(yaml.safe_dump(CHEAP))
    day = folder / "data" / "usd-sofr-sample" / "2025-06-02"
    calibrate(day, params=folder / "params.yaml", approve=True)
    return folder


@pytest.mark.parametrize("page", ["using", "callables", "risk"])
def test_the_examples_run(desk, page):
    assert run_page(f"docs/{page}.md", desk).checked
