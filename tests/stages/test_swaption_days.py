"""A day with swaptions and no caps, as far as the problem that it poses."""

import pytest

from pdml_assets.errors import GateError, InputError
from pdml_assets.market import read_manifest
from pdml_assets.settings import load_settings
from pdml_assets.stages import Day, Workbench
from pdml_assets.storage import Store
from tests.market.days import SWAPTION_KEYS, write_day

GRID = "expiry,1Y,2Y,5Y\n1Y,104,102,97\n2Y,103,100,95\n3Y,100,98,93\n"


def day_of(folder, grid, instruments):
    write_day(folder, vols=None, **SWAPTION_KEYS)
    (folder / "s.csv").write_text(grid)
    settings = load_settings(
        None, [f"instruments={instruments}", "maturities=1Y,2Y", "swaption_tenors=5Y"]
    )
    bench = Workbench(Store(folder / "store"))
    return Day(bench, "desk", read_manifest(folder), settings, history=False)


def test_it_is_gated_stored_and_posed(tmp_path):
    day_of(tmp_path, GRID, "swaptions").problem  # noqa: B018 (fills the store)
    again = day_of(tmp_path, GRID, "swaptions")
    assert [group[0].vols[0] for group in again.problem.targets] == [0.0097, 0.0095]
    assert again.surface.artefacts[0].value.empty
    assert again.bench.computed == []


def test_the_gate_stops_a_fitted_quote_and_a_caplet_fit_is_refused(tmp_path):
    with pytest.raises(GateError, match=r"line 2, column 4 \(1Yx5Y, ATM\)"):
        day_of(tmp_path, GRID.replace("97", "970"), "swaptions").problem  # noqa: B018
    with pytest.raises(InputError, match="Set instruments=swaptions"):
        day_of(tmp_path, GRID, "caplets").problem  # noqa: B018
