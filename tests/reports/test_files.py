import io
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from pdml_assets.calibration import Validation
from pdml_assets.reports import output_files, parameters_png, smile_png, summary, summary_table
from tests.market.days import load, swaptions_of
from tests.reports.building import finding, gate, validation

HEADERS = {
    "curves.csv": "date,discount,forecast",
    "caplets.csv": "start_date,end_date,expiry_time,accrual,forward,discount,strike,normal_vol_bp",
    "parameters.csv": "maturity,start_time,end_time,a,eta",
    "fit.csv": "maturity,expiry_time,period_length,accrual,forward,strike,market_vol_bp,"
    "surrogate_vol_bp,mc_vol_bp,mc_stderr_bp,market_price,surrogate_price,mc_price",
    "metrics.csv": "maturity,seed,pdml_fit_error,model_error,selected",
}


def read(data, **options):
    return pd.read_csv(io.BytesIO(data), **options)


def test_the_files_begin_with_their_documented_columns(report):
    files = output_files(report)
    assert set(files) == {*HEADERS, "report.html", "summary.json"}
    for name, header in HEADERS.items():
        assert files[name].decode().startswith(header)
    assert list(read(files["metrics.csv"], dtype=str)["selected"]) == ["true", "false"] * 2


def test_numbers_read_back_exactly(report):
    files = output_files(report)
    for name, table in [
        ("fit.csv", report.validation.fit),
        ("parameters.csv", report.validation.parameters),
        ("caplets.csv", report.surface.table()),
    ]:
        texts = read(files[name], dtype=str)
        for column in table.select_dtypes(float):
            assert list(map(float, texts[column])) == list(table[column])


def test_the_curves_are_monthly_and_outlast_the_caplets(report):
    files = output_files(report)
    dates = pd.to_datetime(read(files["curves.csv"])["date"])
    assert dates.diff().max() <= pd.Timedelta(days=31)
    assert dates.max() >= pd.to_datetime(read(files["caplets.csv"])["end_date"]).max()


def test_a_formula_in_a_name_stays_text(report):
    files = output_files(replace(report, validation=validation(("=1+1",), ("@name",))))
    assert files["parameters.csv"].startswith(b"maturity,start_time,end_time,'@name")
    for name in ("parameters.csv", "fit.csv", "metrics.csv"):
        assert set(read(files[name])["maturity"]) == {"'=1+1"}


def test_stored_results_in_another_order_give_the_same_bytes(report):
    again = replace(
        report,
        validation=Validation.from_dataset(report.validation.to_dataset()),
        inputs=dict(reversed(report.inputs.items())),
    )
    assert output_files(again) == output_files(report)


def test_the_summary(report):
    result = summary(report)
    assert result["verdict"] == "passed"
    assert result["rms_bp"] == pytest.approx(np.sqrt(7.5))
    assert result["rms_bp_by_maturity"] == pytest.approx({"1Y": np.sqrt(3), "2Y": np.sqrt(12)})
    assert result["parameters"]["eta"] == {"1Y": 2 / 70, "2Y": 4 / 70}
    flat = json.loads(output_files(report)["summary.json"])
    assert all(type(value) in (int, float) for value in flat.values())
    assert (flat["passed"], flat["quotes"], flat["parameter_a_2Y"]) == (1, 6, 2 / 70)
    assert flat["rms_bp_1Y"] == pytest.approx(np.sqrt(3))


def test_a_failed_price_never_improves_the_summary(report):
    broken = validation()
    broken.fit.loc[5, "fit_error_bp"] = np.nan
    day = replace(report, validation=broken, gates=[gate("validation", [finding("2Y")])])
    result = json.loads(json.dumps(summary(day), allow_nan=False))
    assert result["rms_bp"] is result["worst_bp"] is result["rms_bp_by_maturity"]["2Y"] is None
    flat = json.loads(output_files(day)["summary.json"])
    assert flat["passed"] == 0
    assert "rms_bp" not in flat


def test_the_table_keeps_maturities_in_order_and_leaves_out_held_parameters():
    table = summary_table(validation(("6M", "2Y", "10Y")))
    assert list(table)[:4] == ["maturity", "a", "eta", "derived"]
    assert "kappa" not in table
    assert list(table["maturity"]) == ["6M", "2Y", "10Y"]
    assert list(table["worst_bp"]) == [-2, -4, -6]


@pytest.mark.parametrize("draw", [smile_png, parameters_png])
@pytest.mark.parametrize(("maturities", "names"), [(1, 1), (30, 11)])
def test_previews_are_small_and_repeatable(draw, maturities, names):
    result = validation([f"$\\{n}\n年" for n in range(maturities)], [f"${n}" for n in range(names)])
    data = draw(result)
    pixels = np.asarray(Image.open(io.BytesIO(data)), dtype=int)
    blue = pixels[40:, :, 2] - pixels[40:, :, 0] > 100
    assert blue.sum() > 50
    assert len(data) < 150_000
    assert draw(result) == data


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, pdml_assets.reports; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"tensorflow", "matplotlib", "great_expectations", "QuantLib", "dagster", "PIL"}
    assert not heavy & set(loaded)


def test_a_day_with_swaptions_and_no_caps(report, tmp_path):
    text = "expiry,2Y,60Y,Desk\n6M,99,70,A\n50Y,60,45,B\n"
    swaptions = swaptions_of(tmp_path, text, vols=None)
    curves, surface = load(tmp_path)
    files = output_files(replace(report, curves=curves, surface=surface, swaptions=swaptions))
    assert files["swaptions.csv"].count(b"\n") == 4
    assert files["caplets.csv"].count(b"\n") == 1
    assert b"6M to 50Y into 2Y to 60Y: 3 usable and 1 left out" in files["report.html"]
    assert "swaptions.csv" not in output_files(report)
