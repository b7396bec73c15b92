import numpy as np
import pytest

from pdml_assets import market, quality
from pdml_assets.settings import GateThresholds
from pdml_assets.workspace import sample
from tests.workspace.desk import ROOT, SAMPLE

DAYS = ["2025-06-02", "2025-06-03", "2025-06-04"]


def read(day):
    files = market.read_manifest(ROOT / SAMPLE / day)
    curves = market.build_curves(files)
    return files, curves, market.build_surface(files, curves)


@pytest.mark.parametrize("day", DAYS)
def test_a_day_is_labelled_synthetic_and_passes_the_market_gates(day):
    files, curves, surface = read(day)
    assert str(files.as_of) == day
    assert (files.folder / "market.yaml").read_text().startswith("# SYNTHETIC")
    assert not curves.notes and not surface.notes
    for verdict in (
        quality.check_curves(curves, GateThresholds()),
        quality.check_vols(surface, GateThresholds()),
    ):
        assert verdict.passed and not verdict.warnings


def test_quantlib_bootstraps_the_par_rates_back_to_their_curve():
    """Rates are rounded to a tenth of a basis point, and pillars are a year apart."""
    years = np.arange(1, 11)
    found, made = read(DAYS[0])[1].discount, sample._curves(sample._DAYS[0]).discount
    assert np.abs((found.log_discount(years) - made.log_discount(years)) / years).max() < 0.3e-4


def test_the_days_move_a_little():
    smiles = [read(day)[2].smile("5Y") for day in DAYS]
    forward_moves_bp = 1e4 * np.abs(np.diff([each.forward for each in smiles]))
    vol_moves_bp = 1e4 * np.abs(np.diff([each.normal_vols for each in smiles], axis=0)).mean(axis=1)
    assert ((forward_moves_bp > 1) & (forward_moves_bp < 10)).all()
    assert ((vol_moves_bp > 0.3) & (vol_moves_bp < 3)).all()
