"""A day with swaptions and no caps."""

import pytest

from pdml_assets.errors import GateError
from pdml_assets.market import read_manifest
from pdml_assets.pipeline import Day, Run, calibrate_day
from pdml_assets.settings import load_settings
from pdml_assets.storage import Store
from tests.market.days import SWAPTION_KEYS, write_day

GRID = "expiry,1Y,2Y,5Y\n1Y,104,102,97\n2Y,103,100,95\n3Y,100,98,93\n"


def day_of(folder, grid, instruments):
    write_day(folder, vols=None, **SWAPTION_KEYS)
    (folder / "s.csv").write_text(grid)
    settings = load_settings(
        None, [f"instruments={instruments}", "maturities=1Y,2Y", "swaption_tenors=5Y"]
    )
    run = Run(Store(folder / "store"))
    return Day(run, "desk", read_manifest(folder), settings, history=False)


def test_it_is_gated_stored_and_posed(tmp_path):
    day_of(tmp_path, GRID, "swaptions").problem()
    again = day_of(tmp_path, GRID, "swaptions")
    assert [group[0].vols[0] for group in again.problem().targets] == [0.0097, 0.0095]
    assert again.get("vol_surface").empty
    assert again.run.computed == []


def test_the_gate_stops_a_fitted_quote(tmp_path):
    with pytest.raises(GateError, match=r"line 2, column 4 \(1Yx5Y, ATM\)"):
        day_of(tmp_path, GRID.replace("97", "970"), "swaptions").problem()


def test_it_is_fitted_to_its_swaptions_by_default(tmp_path):
    settings = day_of(tmp_path, GRID, "caplets").settings.model_copy(update={"surrogates": "none"})
    day = calibrate_day(tmp_path, settings, tmp_path / "store")
    assert list(day.validation.fit["instrument"]) == ["swaption 5Y"] * 2
    assert "no caps" in day.validation.notes[0] and day.validation.rms_bp < 0.2
    assert len(day.validation.out_of_sample) == 4
