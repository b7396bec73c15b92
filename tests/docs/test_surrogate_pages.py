import numpy as np
import pytest

from pdml_assets import load_surrogate
from tests.docs.pages import run_page


def test_the_surrogates_page(tmp_path):
    assert run_page("docs/surrogates.md", tmp_path).checked == 2


@pytest.mark.slow
def test_the_equity_example(tmp_path):
    done = run_page("docs/equity-example.md", tmp_path)
    assert done.checked == 8
    assert load_surrogate(tmp_path / "call_surrogate").holdout["call"].rms < 0.01
    fit, misses = done.names["fit"], done.names["misses"]
    assert np.sqrt(np.mean(misses**2)) < 0.025
    assert fit.parameters["v0"] == pytest.approx(0.04, abs=0.003)
    assert fit.parameters["theta"] == pytest.approx(0.06, abs=0.003)
    assert fit.parameters["rho"] == pytest.approx(-0.6, abs=0.1)
