import pandas as pd
import pytest

from tests.calibration.test_swaptions import write_swaption_day
from tests.docs.pages import run_page
from tests.pipeline.builders import PARAMS


@pytest.mark.slow
def test_the_models_page(tmp_path):
    write_swaption_day(tmp_path / "day")
    (tmp_path / "params.yaml").write_text(f"{PARAMS}swaption_tenors: 1Y,5Y\n")
    with_swaptions, two_factors, own = run_page("docs/models.md", tmp_path).printed
    assert "approved" in own and " vol " in own
    assert "sigma_2" in two_factors and "kappa" in with_swaptions
    assert 'id="correlations"' in (tmp_path / "two" / "report.html").read_text()
    assert pd.read_csv(tmp_path / "reverting" / "fit.csv")["instrument"].nunique() == 3
