"""`pdml init FOLDER`: a commented market.yaml for the files that are there."""

import argparse
from pathlib import Path

from pdml_assets import market


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="a folder of market data")


def run(arguments: argparse.Namespace) -> None:
    path, empty_keys = market.write_manifest(arguments.folder)
    print(f"Wrote {path}.")
    if empty_keys:
        print(f"Fill in what the files do not say: {', '.join(empty_keys)}.")
    print(f"Check it with: pdml strip {arguments.folder}")
