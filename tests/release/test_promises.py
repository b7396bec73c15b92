import io
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import pdml_assets as pdml
from pdml_assets.cli import main
from pdml_assets.storage import Store, kind_of
from pdml_assets.trades.calibrated_day import load_day
from tests.pipeline.builders import MONDAY, calibrated_workspace
from tests.release.surface import surface

HERE = Path(__file__).parent
COLUMNS = {
    "curves.csv": "date,discount,forecast",
    "caplets.csv": "start_date,end_date,expiry_time,accrual,forward,discount,strike,normal_vol_bp",
    "parameters.csv": "maturity,start_time,end_time,a,b,eta",
    "fit.csv": "maturity,expiry_time,period_length,accrual,forward,strike,market_vol_bp,"
    "surrogate_vol_bp,mc_vol_bp,mc_stderr_bp,market_price,surrogate_price,mc_price",
    "metrics.csv": "maturity,seed,pdml_fit_error,model_error,selected",
}


def test_the_public_surface_is_the_pinned_one():
    pinned, present = set((HERE / "surface.txt").read_text().splitlines()), set(surface())
    assert not pinned - present, "a public name has gone"
    assert not present - pinned, "a new public name must be added to surface.txt, for good"


def test_the_output_files_keep_their_names_and_leading_columns(tmp_path_factory, tmp_path):
    workspace = calibrated_workspace(tmp_path_factory, tmp_path)
    out = tmp_path / "out"
    flags = ["--out", str(out), "--params", str(workspace.params)]
    assert main(["calibrate", str(workspace.days / MONDAY), *flags]) == 0
    assert {*COLUMNS, "report.html", "summary.json"} <= {path.name for path in out.iterdir()}
    for name, columns in COLUMNS.items():
        assert f"{(out / name).read_text().splitlines()[0]},".startswith(f"{columns},")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pdml_assets", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "pdml_assets" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "dagster", "tensorflow", "QuantLib"}


@pytest.fixture
def old(tmp_path):
    """A store, and the CSV files of its one day, as the first release wrote them."""
    shutil.unpack_archive(HERE / "store-format-1.zip", tmp_path)
    return tmp_path


def test_a_store_of_format_1_opens_whole(old):
    store, groups = Store(old / "store", create=False), list(old.glob("store/artefacts/*/*.zarr"))
    assert {"curves", "surface", "density", "samples", "surrogate", "parameters", "validation"} <= {
        group.parent.name for group in groups
    }
    for group in groups:
        assert set(store.read(kind_of(group.stem), group.stem).variables) == set(
            xr.open_zarr(group).variables
        )
    day = load_day(store=old / "store")
    assert all(gate.passed for gate in day.gates)
    assert [len(seeds) for seeds in day.surrogates()] == [1]


def test_a_day_of_format_1_gives_its_parameters_and_its_prices(old, capsys):
    parameters, fit = (pd.read_csv(old / name) for name in ("parameters.csv", "fit.csv"))
    assert main(["approved", "--store", str(old / "store")]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    model = pdml.load_model(old / "store")
    for table in (printed, model.parameters):
        pd.testing.assert_frame_equal(table[["a", "b", "eta"]], parameters[["a", "b", "eta"]])
    quote = fit.iloc[2]
    caplet = model.cap("1Y", strike=quote.strike).price().parts.iloc[-1]
    caplets = pd.read_csv(old / "caplets.csv")
    discount = caplets["discount"][(caplets["expiry_time"] - quote.expiry_time).abs().idxmin()]
    stored_stderr = (
        1e-4 * quote.mc_stderr_bp * quote.accrual * math.sqrt(quote.expiry_time / math.tau)
    )
    assert caplet["price"] / discount == pytest.approx(
        quote.mc_price, abs=4 * (caplet["stderr"] + stored_stderr)
    )
