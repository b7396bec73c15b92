import errno
import subprocess
from pathlib import Path

import pytest

from pdml_assets.cli import main
from tests.workspace.desk import ROOT, SAMPLE, Desk, contents


def written(folder):
    return {name: data for name, data in contents(folder).items() if not name.startswith(".git/")}


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new") / "my desk" / "rates"
    assert main(["new", str(folder)]) == 0
    return folder


def test_the_committed_sample_days_are_what_the_command_writes(fresh):
    assert len(contents(fresh / SAMPLE)) == 12
    assert contents(fresh / SAMPLE) == contents(ROOT / SAMPLE)


def test_a_workspace_has_the_checkouts_files(fresh):
    files = written(fresh)
    assert {"params.yaml", "workspace.yaml", ".gitignore", ".dvc/config"} < files.keys()
    assert [name for name in files if files[name] != (ROOT / name).read_bytes()] == []
    assert (fresh / ".git").is_dir()


def test_nothing_is_overwritten(fresh, tmp_path, capsys):
    (tmp_path / "params.yaml").write_text("seeds: [7]\n")
    (tmp_path / "workspace.yaml").symlink_to("absent.yaml")
    for count in (len(written(fresh)) - 2, 0):
        assert main(["new", str(tmp_path)]) == 0
        said = capsys.readouterr().out
        assert f"Wrote {count} files" in said
        assert "differ: params.yaml, workspace.yaml." in said
    assert (tmp_path / "params.yaml").read_text() == "seeds: [7]\n"
    assert not (tmp_path / "absent.yaml").exists()


@pytest.mark.parametrize(("ignored", "has_own_repository"), [("", False), ("inner", True)])
def test_a_surrounding_repository_serves_unless_it_ignores_the_folder(
    tmp_path, ignored, has_own_repository
):
    subprocess.run(["git", "init", "--quiet", tmp_path], check=True)
    (tmp_path / ".gitignore").write_text(ignored)
    assert main(["new", str(tmp_path / "inner")]) == 0
    assert (tmp_path / "inner/.git").exists() == has_own_repository
    assert Desk(tmp_path / "inner").stale_stages() == {"train", "calibrate", "book"}


def test_dvc_works_without_git(tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path))
        assert main(["new", str(tmp_path / "desk")]) == 0
    assert "git could not be used" in capsys.readouterr().out
    assert Desk(tmp_path / "desk").stale_stages() == {"train", "calibrate", "book"}


@pytest.mark.parametrize("obstacle", ["desk", "desk/data"])
def test_a_file_in_a_folders_place_is_named(tmp_path, capsys, obstacle):
    (tmp_path / obstacle).parent.mkdir(exist_ok=True)
    (tmp_path / obstacle).write_text("mine")
    assert main(["new", str(tmp_path / "desk")]) == 2
    said = capsys.readouterr().err
    assert str(tmp_path / obstacle) in said and "a file is in a folder's place" in said
    assert (tmp_path / obstacle).read_text() == "mine"


def test_a_full_disk_leaves_no_half_file_and_a_rerun_finishes(fresh, tmp_path, monkeypatch, capsys):
    def no_space(text):
        raise OSError(errno.ENOSPC, "No space left on device")

    def opened(path, mode="r", *others, real=Path.open, **options):
        file = real(path, mode, *others, **options)
        if mode == "x" and path.name == "cap_vols.csv":
            file.write = no_space
        return file

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", opened)
        assert main(["new", str(tmp_path)]) == 2
    assert "No space left" in capsys.readouterr().err
    assert main(["new", str(tmp_path)]) == 0
    assert written(tmp_path) == written(fresh)
