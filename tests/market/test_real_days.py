import numpy as np
import pytest

from pdml_assets.market import build_swaptions, cap_schedule, read_manifest
from tests.market.days import load, repriced_vols


def test_every_day_reads_unchanged_and_gives_six_smiles(shared):
    manifests = sorted((shared / "markets").rglob("market.yaml"))
    assert manifests
    for manifest in manifests:
        _, surface = load(manifest)
        assert surface.quotes["repricing_error_bp"].abs().max(skipna=False) < 0.05, manifest
        for smile in surface.smiles([f"{years}Y" for years in range(1, 7)]):
            deviations = (smile.strikes - smile.forward) / (smile.atm_vol * smile.expiry_time**0.5)
            assert (np.abs(deviations) < 2.5).sum() >= 2, (manifest, smile.label)
            assert 10e-4 < smile.atm_vol < 200e-4, (manifest, smile.label)


@pytest.mark.parametrize(
    ("name", "shift", "unit"),
    [
        ("eur-euribor-2015-04-30", None, 100),
        ("raw-usd-gaps", 0.0, 1),
        ("raw-sofr-xlsx-2025-03-10", 0.0, 100),
    ],
)
def test_real_caps_reprice_independently(shared, name, shift, unit):
    _, surface = load(shared / "markets" / name)
    quotes = surface.quotes.query("2 <= tenor_years <= 7").iloc[::3]
    repriced = unit * repriced_vols(surface, quotes, shift)
    np.testing.assert_allclose(repriced, quotes["quoted_vol"], rtol=1e-5)


@pytest.mark.parametrize(
    ("ore", "clean"),
    [
        ("raw-ore-usd-2016-02-05", "usd-libor-2016-02-05"),
        ("raw-ore-sofr-2024-03-19", "usd-sofr-2024-03-19"),
    ],
)
def test_ore_forwards_are_within_2_bp_of_the_clean_curves(shared, ore, clean):
    curves = [load(shared / "markets" / name)[0] for name in (ore, clean)]
    ours, theirs = (cap_schedule(one.conventions, one, "90M").forward for one in curves)
    np.testing.assert_allclose(ours, theirs, atol=2e-4, rtol=0)


@pytest.mark.parametrize(
    ("name", "strikes"), [("raw-ore-sofr-2024-03-19", 17), ("raw-ore-usd-2016-02-05", 1)]
)
def test_ore_swaptions_are_near_the_caplets(shared, name, strikes):
    curves, surface = load(shared / "markets" / name)
    smile = build_swaptions(read_manifest(shared / "markets" / name), curves).smile("5Y", "1Y")
    assert len(smile.strikes) == strikes
    assert smile.atm_vol == pytest.approx(surface.smile("5Y").atm_vol, rel=0.2)
