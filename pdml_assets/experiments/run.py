"""One run of the experiments, which stores each piece so that none is computed twice."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from pdml_assets.experiments.sizes import Size
from pdml_assets.pipeline import Run
from pdml_assets.storage import artefact_key

# Part of each key. Raise it when a stored result changes for the same ingredients.
CODE_VERSION = 2


@dataclass
class ExperimentRun:
    """`keys` are the artefacts that the run has used, and `folder` is for its files."""

    run: Run
    size: Size
    folder: Path
    keys: set[str] = field(default_factory=set)

    def stored(
        self, kind: str, ingredients: Any, activity: str, compute: Callable[[], xr.Dataset]
    ) -> xr.Dataset:
        """`compute` runs only if nothing was made from these `ingredients` before."""
        key = artefact_key(f"experiment_{kind}", CODE_VERSION, ingredients)
        if not self.run.has(key):
            self.run.announce(activity)
            self.run.write(key, compute(), [])
        self.keys.add(key)
        return self.run.read(key)
