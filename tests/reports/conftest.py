import pytest

from pdml_assets.market import build_curves, build_surface, read_manifest
from pdml_assets.reports import DayReport
from pdml_assets.settings import load_settings
from tests.reports.building import gate, validation

_FILES = {
    "market.yaml": (
        "as_of: 2024-03-19\nindex: USD-SOFR\ncurves: curves.csv\ncurve_unit: percent\n"
        "vols: vols.csv\nquote: cap\nvol_type: normal\nvol_unit: bp\n"
    ),
    "curves.csv": "time,discount_zero\n1,3.0\n2,3.1\n5,3.2\n",
    "vols.csv": "tenor,2%,3%,4%\n1Y,100,105,110\n2Y,101,106,111\n3Y,102,107,112\n",
}


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """A day that passed."""
    folder = tmp_path_factory.mktemp("market")
    for name, text in _FILES.items():
        (folder / name).write_text(text)
    day = read_manifest(folder)
    curves = build_curves(day)
    return DayReport(
        market="desk",
        curves=curves,
        surface=build_surface(day, curves),
        validation=validation(),
        gates=[gate("curves", max_spike_bp=12.5), gate("validation")],
        settings=load_settings(None, ["maturities=1Y,2Y", "seeds=1,2"]),
        inputs={"vols.csv": "ab" * 32, "curves.csv": "cd" * 32},
        artefacts={"validation": "0123abcd"},
    )
