import pytest

from pdml_assets.quality import check_swaptions, check_vols
from pdml_assets.settings import GateThresholds
from tests.market.days import SWAPTION_KEYS, load, swaptions_of, write_day

OFFSETS = (-200, -100, -50, -25, -10, 0, 10, 25, 50, 100, 200)
PAIRS = [(expiry, tenor) for expiry in (1, 2, 5) for tenor in (2, 5, 10)]


def gate(folder, change=lambda pair, offset, vol: vol, fitted=()):
    lines = ["expiry,tenor," + ",".join(f"{offset}bp" for offset in OFFSETS)]
    for pair in PAIRS:
        vols = (change(pair, k, 100 - pair[1] + 0.02 * k + 3e-4 * k**2) for k in OFFSETS)
        lines.append(f"{pair[0]}Y,{pair[1]}Y," + ",".join(f"{vol:.2f}" for vol in vols))
    swaptions = swaptions_of(folder, "\n".join(lines))
    return swaptions, check_swaptions(swaptions, GateThresholds(), fitted)


def test_a_smooth_cube_passes_quietly(tmp_path):
    swaptions, result = gate(tmp_path, fitted=[("1Y", "2Y")])
    assert (result.errors, result.warnings) == ((), ())
    assert not any("neighbours" in note for note in swaptions.notes)


def test_atm_vols_under_their_neighbours_are_named(tmp_path):
    swaptions, result = gate(tmp_path, lambda pair, k, vol: vol - 5 * (k == 0), [("1Y", "2Y")])
    kinks = [each.cell for each in result.warnings if each.rule == "kink in the smile"]
    assert result.passed
    assert len(kinks) == len(PAIRS)
    assert all(cell.endswith("ATM), 5.0 bp under its neighbours") for cell in kinks)
    assert "the ATM vol of 9 of 9 smiles" in swaptions.notes[0]


@pytest.mark.parametrize(("fitted", "passes"), [([("2Y", "5Y")], False), ([("1Y", "2Y")], True)])
def test_a_slipped_decimal_point_stops_only_a_fit_that_uses_it(tmp_path, fitted, passes):
    _, result = gate(tmp_path, lambda pair, k, vol: vol * 10 ** ((pair, k) == ((2, 5), 50)), fitted)
    assert result.passed == passes
    assert (result.errors or result.warnings)[
        0
    ].cell == "s.csv, line 6, column 11 (2Yx5Y, ATM+50bp)"


def test_a_day_with_no_caps_has_nothing_for_the_cap_gate(tmp_path):
    _, surface = load(write_day(tmp_path, vols=None, **SWAPTION_KEYS))
    assert check_vols(surface, GateThresholds()).metrics == {"quotes": 0}
