import shutil
import subprocess
import sys

from tests.workspace.desk import ROOT


def test_code_and_shipped_models_change_the_fingerprint_and_nothing_else_does(tmp_path):
    def printed(folder):
        command = [sys.executable, "-m", "pdml_assets", "--fingerprint"]
        return subprocess.check_output(command, cwd=folder)

    package = shutil.copytree(ROOT / "pdml_assets", tmp_path / "pdml_assets")
    (package / "workspace/starter/params.yaml").write_text("seeds: 7")
    (package / "engine/.#walk.py").symlink_to("an editor's lock")
    seen = [printed(tmp_path)]
    assert seen == [printed(ROOT)]
    for name in ("engine/walk.py", "models/shipped/square_root_variance.sde"):
        (package / name).write_text((package / name).read_text() + "spare = 1\n")
        seen.append(printed(tmp_path))
    assert len(set(seen)) == 3
