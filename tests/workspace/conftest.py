import pytest

from pdml_assets.workspace import create_workspace
from tests.workspace.desk import CHEAP, Desk


@pytest.fixture(scope="session")
def reproduced(tmp_path_factory):
    """A workspace with cheap settings, after `dvc repro` and a commit. Change only copies."""
    desk = Desk(tmp_path_factory.mktemp("reproduced") / "workspace")
    create_workspace(desk.folder)
    desk.drop_stage("book")
    desk.link_venv()
    desk.set(CHEAP)
    desk.dvc("repro")
    desk.commit()
    return desk


@pytest.fixture
def desk(reproduced, tmp_path):
    return reproduced.copy_to(tmp_path / "workspace")
