import signal
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Real market days and published figures, which are kept outside the repository."""
    if not SHARED.is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return SHARED


def pytest_addoption(parser):
    parser.addoption("--reseed", type=int, help="change every stream of draws in this process")


def pytest_configure(config):
    # A background job ignores Ctrl-C, and so would the commands that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if (number := config.getoption("--reseed")) is not None:
        from pdml_assets.engine import Draws

        entropy = Draws.entropy.fget
        Draws.entropy = property(lambda draws: (*entropy(draws), number, 1))
