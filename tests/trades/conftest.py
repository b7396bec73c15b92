"""One small market, and cheap calibrations of it that all tests share."""

import pytest

from pdml_assets import calibrate
from tests.trades.markets import CHEAP, hull_white_on, write_market


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("markets") / "usd")


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("trades") / "store"


@pytest.fixture(scope="session")
def model(market, store):
    """Cheyette-SV on standing surrogates: the market's approved day."""
    return calibrate(market, store=store, approve=True, **CHEAP)


@pytest.fixture(scope="session")
def hull_white(tmp_path_factory, store):
    """No spot lag, one curve and one volatility: the model that QuantLib's engines price."""
    return hull_white_on("GBP-LIBOR-3M", tmp_path_factory.mktemp("markets"), store)
