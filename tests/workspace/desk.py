"""A workspace driven from outside, as a user's shell would drive it."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
VENV = Path(sys.prefix)
SAMPLE = "data/usd-sofr-sample"
CHEAP = {
    "surrogates": "standing",
    "fit": "joint",
    "maturities": ["1Y", "2Y"],
    "seeds": [1, 2],
    "paths.fit": 16384,
    "paths.selection": 16384,
    "paths.validation": 131072,
    "standing.points": 4096,
    "standing.paths": 1024,
    "standing.hidden": [24, 24],
    "standing.steps": 600,
    "per_day_joint.points": 64,
    "per_day_joint.paths": 4096,
    "per_day_joint.path_pool": 4096,
}


@dataclass(frozen=True)
class Desk:
    """`environment` is the virtual environment that is activated, if any."""

    folder: Path
    environment: Path | None = None

    def run(self, *command, status=0):
        """Standard output, then standard error."""
        done = subprocess.run(
            [str(word) for word in command],
            cwd=self.folder,
            env=self._variables(),
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def dvc(self, *words, status=0):
        return self.run(sys.executable, "-m", "dvc", *words, status=status)

    def git(self, *words):
        return self.run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", *words)

    def commit(self):
        self.git("add", "--all")
        self.git("commit", "--quiet", "--message", "A version")

    def stale_stages(self):
        """Apart from `fingerprint`, which always runs."""
        return set(json.loads(self.dvc("status", "--json"))) - {"fingerprint"}

    def set(self, changes):
        file = self.folder / "params.yaml"
        settings = yaml.safe_load(file.read_text())
        for key, value in changes.items():
            *sections, name = key.split(".")
            section = settings
            for each in sections:
                section = section[each]
            section[name] = value
        file.write_text(yaml.safe_dump(settings, sort_keys=False))

    def drop_stage(self, name):
        file = self.folder / "dvc.yaml"
        pipeline = yaml.safe_load(file.read_text())
        del pipeline["stages"][name]
        file.write_text(yaml.safe_dump(pipeline, sort_keys=False))

    def edit(self, name, old, new):
        file = self.folder / name
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new))

    def results(self):
        return contents(self.folder / "results")

    def copy_to(self, folder):
        shutil.copytree(self.folder, folder, symlinks=True)
        return replace(self, folder=folder)

    def link_venv(self):
        """As `make install` leaves a checkout: there is a .venv, but it is not activated."""
        (self.folder / ".venv").symlink_to(VENV)
        with (self.folder / ".git/info/exclude").open("a") as file:
            file.write("/.venv\n")

    def _variables(self):
        path = [each for each in os.get_exec_path() if not (Path(each) / "pdml").exists()]
        activated = [str(self.environment / "bin")] if self.environment else []
        return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
            "PATH": os.pathsep.join([*activated, *path]),
            "GIT_CONFIG_GLOBAL": os.devnull,
            "DVC_GLOBAL_CONFIG_DIR": str(self.folder.parent / "dvc-config"),
            "DVC_SITE_CACHE_DIR": str(self.folder.parent / "dvc-site"),
        }


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def stages_run(said):
    return re.findall(r"Running stage '(\w+)'", said)
