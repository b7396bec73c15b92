"""`pdml new FOLDER`: a workspace with settings, a DVC pipeline and synthetic sample days."""

import argparse
import shlex
from pathlib import Path

from pdml_assets.reports.markup import counted
from pdml_assets.workspace import create_workspace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="made if it is absent")


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.folder.expanduser()
    workspace = create_workspace(folder)
    files = counted(len(workspace.written), "file")
    print(f"Wrote {files} in {folder}. The sample days are synthetic.")
    if workspace.kept:
        print(f"Left as they were, though a new workspace's differ: {', '.join(workspace.kept)}.")
    if not workspace.has_git:
        print("git could not be used. To keep versions, run `git init`; delete .dvc/config.local.")
    print("Next, with pdml's environment activated:")
    print(f"  cd {shlex.quote(str(folder))}")
    print("  dvc repro    # calibrate the latest sample day, into results/calibration")
    print("  pdml ui      # or do so in Dagster's UI")
