import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from pdml_assets.market.caps.grid import across_strikes


@pytest.mark.parametrize("count", [2, 3, 4, 12])
def test_interpolation_in_strike_is_scipys_monotone_cubic(count):
    rng = np.random.default_rng(count)
    strikes = np.sort(rng.uniform(-0.01, 0.08, count))
    # Rounding makes flat stretches, which have rules of their own.
    vols = rng.uniform(0.005, 0.012, (200, count)).round(3)
    wanted = np.r_[strikes, rng.uniform(-0.02, 0.09, 50)]
    expected = PchipInterpolator(strikes, vols, axis=-1)(wanted.clip(strikes[0], strikes[-1]))
    assert across_strikes(strikes, vols, wanted) == pytest.approx(expected, rel=1e-12)
