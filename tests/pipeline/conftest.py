import pytest

from tests.pipeline.builders import calibrated_workspace, new_workspace
from tests.storage.conftest import s3_endpoint, s3_url

__all__ = ["s3_endpoint", "s3_url"]


@pytest.fixture
def workspace(tmp_path_factory, tmp_path, monkeypatch):
    """The working directory, with Monday approved."""
    monkeypatch.chdir(tmp_path)
    return calibrated_workspace(tmp_path_factory, tmp_path)


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """The working directory, with nothing computed."""
    monkeypatch.chdir(tmp_path)
    return new_workspace(tmp_path)
