"""What a newcomer types first: the README's Python, and the tutorial."""

import shutil

import pandas as pd
import pytest

from tests.docs.pages import ROOT, run_page

pytestmark = pytest.mark.slow


def test_the_readme(tmp_path):
    shutil.copytree(ROOT / "data" / "usd-sofr-sample", tmp_path / "data" / "usd-sofr-sample")
    assert run_page("README.md", tmp_path).checked == 1


def test_the_tutorial(tmp_path):
    assert run_page("docs/tutorial.md", tmp_path).checked == 3
    for folder in ("fit", "own"):
        assert pd.read_csv(tmp_path / folder / "fit.csv")["fit_error_bp"].abs().max() < 2
    assert "bend" in pd.read_csv(tmp_path / "own" / "parameters.csv")
    assert set(pd.read_csv(tmp_path / "book" / "vegas.csv")["id"]) == {"hedge", "note"}
