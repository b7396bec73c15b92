import pytest

from pdml_assets import learn
from pdml_assets.surrogates.script import SurrogateWarning
from tests.surrogates.markets import EXAMPLES, RATE


@pytest.fixture(scope="session")
def lognormal():
    """A call and a digital, by the default recipe."""
    ranges = {"spot": (80, 120), "vol": (0.1, 0.4), "maturity": (0.25, 2)}
    values = {"strike": 100, "rate": RATE}
    with pytest.warns(SurrogateWarning, match="'digital' .* smoothed"):
        return learn(EXAMPLES / "black_scholes.sde", ranges, values, steps_per_year=0.5)
