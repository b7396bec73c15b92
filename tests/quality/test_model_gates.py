import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from pdml_assets import quality
from pdml_assets.errors import GateError
from pdml_assets.settings import GateThresholds
from pdml_assets.storage import Store, artefact_key

NAN = float("nan")
GOOD = {
    "density": {
        "scope": "3Y",
        "parameter": "eta",
        "node": [0, 1, 2],
        "value": [0.0, 1.0, 2.0],
        "density": [0.25, 0.5, 0.75],
    },
    "samples": {
        "scope": "3Y",
        "block": [0, 1],
        "finite_share": 1.0,
        "martingale_error_bp": 0.1,
        "martingale_stderr_bp": 0.1,
        "value_gap": 1e-6,
        "derivative_gap": 1e-6,
    },
    "surrogates": {
        "scope": "3Y",
        "seed": [1, 2],
        "holdout_rms_bp": 0.5,
        "holdout_noise_bp": 0.3,
        "vol_scale_bp": 100.0,
    },
    "parameters": {
        "maturity": "3Y",
        "parameter": ["a", "eta"],
        "value": 1.0,
        "lower": 0.0,
        "upper": 2.0,
        "previous": NAN,
    },
    "validation": {
        "maturity": ["2Y", "3Y", "10Y", "3Y"],
        "strike": [0.01, 0.02, 0.02, 0.03],
        **dict.fromkeys(["market_vol_bp", "surrogate_vol_bp", "mc_vol_bp"], 100.0),
        **dict.fromkeys(["market_price", "surrogate_price", "mc_price"], 0.001),
        **dict.fromkeys(["fit_stderr_bp", "step_bias_bp"], 0.1),
        "fit_error_bp": 3.0,
        "step_bias_stderr_bp": 0.0,
        "instrument": "caplet",
        "seed": "1",
        **dict.fromkeys(["forward_error_bp", "forward_stderr_bp"], 0.1),
    },
}


def check(stage, thresholds=None, **second_row):
    table = pd.DataFrame(GOOD[stage])
    for column, value in second_row.items():
        table.loc[1, column] = value
    thresholds = thresholds or GateThresholds()
    if stage != "parameters":
        return getattr(quality, f"check_{stage}")(table, thresholds)
    other, own = quality.check_parameters([pd.DataFrame(GOOD[stage]), table], thresholds)
    assert not other.errors
    return own


@pytest.mark.parametrize(
    ("stage", "change"),
    [
        *((stage, {}) for stage in GOOD),
        ("samples", {"martingale_error_bp": 0.9, "martingale_stderr_bp": 0.001}),
        ("samples", {"martingale_error_bp": 8.0, "martingale_stderr_bp": 2.0}),
        ("surrogates", {"holdout_rms_bp": 10.05, "holdout_noise_bp": 10.0}),
        ("surrogates", {"holdout_rms_bp": 0.1}),
        ("parameters", {"lower": 1.0, "upper": 1.0, "previous": 0.5}),
        ("validation", {"step_bias_bp": 2.0, "step_bias_stderr_bp": 2.0}),
        ("validation", {"forward_error_bp": 8.0, "forward_stderr_bp": 2.0}),
        ("parameters", {"previous": 1.4}),
    ],
)
def test_good_tables_pass_quietly(stage, change):
    result = check(stage, **change)
    result.raise_if_failed()
    assert (result.stage, result.errors, result.warnings) == (stage, (), ())


@pytest.mark.parametrize(
    ("stage", "change", "cell", "value"),
    [
        ("density", {"density": 0.0}, "3Y, eta node 1", 0.0),
        ("density", {"density": NAN}, "3Y, eta node 1", NAN),
        ("density", {"density": 0.6}, "3Y, eta", 0.1),
        ("samples", {"finite_share": 0.999}, "3Y, block 1", 99.9),
        ("samples", {"martingale_error_bp": -3.0}, "3Y, block 1", 3.0),
        ("samples", {"martingale_stderr_bp": np.inf}, "3Y, block 1", NAN),
        ("surrogates", {"holdout_rms_bp": 13.0, "holdout_noise_bp": 5.0}, "3Y, seed 2", 12.0),
        ("surrogates", {"holdout_rms_bp": NAN}, "3Y, seed 2", NAN),
        ("surrogates", {"holdout_noise_bp": np.inf}, "3Y, seed 2", NAN),
        ("parameters", {"value": 2.1}, "3Y, eta", 2.1),
        ("parameters", {"value": NAN}, "3Y, eta", NAN),
        ("parameters", {"upper": NAN}, "3Y, eta", 1.0),
        ("validation", {"mc_price": np.inf}, "3Y, strike 2%", NAN),
        ("validation", {"fit_error_bp": NAN}, "3Y", NAN),
        ("validation", {"fit_error_bp": -40.0}, "3Y", np.sqrt(1609 / 2)),
        ("validation", {"fit_stderr_bp": 2.0}, "3Y", np.sqrt(4.01 / 2)),
        ("validation", {"step_bias_bp": NAN}, "3Y", NAN),
        ("validation", {"forward_error_bp": -3.0}, "3Y caplet", 3.0),
    ],
)
def test_an_error_names_its_cell_and_value(stage, change, cell, value):
    result = check(stage, **change)
    assert result.errors[0].value == pytest.approx(value, nan_ok=True)
    with pytest.raises(GateError, match=f"^{cell}: .* the {stage} gate"):
        result.raise_if_failed()
    assert not result.warnings or stage == "parameters"


@pytest.mark.parametrize(
    ("stage", "change", "words"),
    [
        (
            "surrogates",
            {"holdout_rms_bp": 5.0, "holdout_noise_bp": 4.0},
            "3% of the vol, above 1.5%",
        ),
        ("parameters", {"value": 0.0}, "on a bound"),
        ("parameters", {"value": 2.0 + 1e-15}, "on a bound"),
        ("parameters", {"previous": 0.2}, "40% of its range, above 25%"),
        ("validation", {"fit_error_bp": 10.0}, "3Y: the RMS fit error"),
        ("validation", {"step_bias_bp": -0.5}, "time-step bias"),
        ("validation", {"mc_vol_bp": NAN}, "cannot reach"),
    ],
)
def test_a_warning_does_not_block(stage, change, words):
    result = check(stage, **change)
    [warning] = result.warnings
    assert result.passed
    assert words in str(warning)


def test_a_jump_blocks_when_asked_to():
    assert not check("parameters", GateThresholds(max_jump_share=0.3), previous=0.2).passed


def test_an_empty_table_cannot_pass():
    with pytest.raises(ValueError, match="nothing to check"):
        quality.check_samples(pd.DataFrame(GOOD["samples"])[:0], GateThresholds())


@pytest.mark.parametrize("change", [{}, {"fit_error_bp": 40.0, "step_bias_bp": 0.5}])
def test_a_verdict_survives_the_store(tmp_path, change):
    result, store, key = check("validation", **change), Store(tmp_path), artefact_key("gate", 1, 0)
    store.write("gate", key, result.to_dataset())
    assert quality.GateResult.from_dataset(store.read("gate", key)) == result


@pytest.mark.slow
def test_great_expectations_loads_late_says_nothing_and_connects_nowhere():
    script = f"""
import sys, pandas
def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        print(event, arguments)
        raise OSError("no network here")
sys.addaudithook(refuse)
from pdml_assets import quality, settings
quality.GateResult.from_dataset(quality.GateResult("vols", (), (), {{}}).to_dataset())
assert "great_expectations" not in sys.modules
assert quality.check_samples(pandas.DataFrame({GOOD["samples"]}), settings.GateThresholds()).passed
from great_expectations.data_context import project_manager
assert project_manager._project.config.analytics_enabled is False
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
