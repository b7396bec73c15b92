"""Small synthetic market days, cheap settings, and one calibrated store that tests copy."""

import shutil
from collections import Counter
from functools import cache

import numpy as np

from pdml_assets.market import read_manifest
from pdml_assets.pipeline import Day, Run, approve
from pdml_assets.settings import load_settings
from pdml_assets.storage import Store, kind_of

MONDAY, TUESDAY, WEDNESDAY = "2025-06-02", "2025-06-03", "2025-06-04"
STRIKES = np.arange(2.0, 4.1, 0.5)
PARAMS = """\
maturities: 1Y,2Y
seeds: 1
surrogates: standing
fit: joint
paths: {fit: 16384, selection: 16384, validation: 131072}
per_day: {points: 32, paths: 4096, path_pool: 4096, derivatives: "none"}
per_day_joint: {points: 128, paths: 4096, path_pool: 4096}
standing: {points: 4096, paths: 1024, steps: 600, hidden: [24, 24]}
"""


def write_day(folder, as_of, level_bp=80.0, changes=None):
    """A flat 3% curve, and caplet smiles to 5Y. `changes` sets vols by (years, strike)."""
    folder = folder / as_of
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "market.yaml").write_text(
        f"as_of: {as_of}\nindex: USD-SOFR\ncurves: curves.csv\ncurve_unit: percent\n"
        "vols: vols.csv\nquote: caplet\nvol_type: normal\nvol_unit: bp\n"
    )
    rates = "".join(f"{years},3\n" for years in range(1, 11))
    (folder / "curves.csv").write_text(f"time,discount_zero\n{rates}")
    rows = ["tenor," + ",".join(f"{strike}%" for strike in STRIKES)]
    for years in range(1, 6):
        smile = level_bp * (1 + 0.04 * (STRIKES - 3) + 0.02 * (STRIKES - 3) ** 2 / years)
        vols = [(changes or {}).get((years, k), vol) for k, vol in zip(STRIKES, smile, strict=True)]
        rows.append(f"{years}Y," + ",".join(f"{vol:.3f}" for vol in vols))
    (folder / "vols.csv").write_text("\n".join(rows) + "\n")
    return folder


class Workspace:
    """A folder with `params.yaml`, the days of the market `usd`, and the default store."""

    def __init__(self, root):
        self.root, self.days, self.params = root, root / "data" / "usd", root / "params.yaml"

    @property
    def store(self):
        return Store(self.root / ".pdml" / "store")

    def settings(self, *overrides):
        return load_settings(self.params, overrides)

    def day(self, as_of, *overrides, name="usd"):
        files = read_manifest(self.days / as_of)
        return Day(Run(self.store), name, files, self.settings(*overrides), history=True)

    def run(self, as_of, *overrides, name="usd"):
        """The approved day, and how many artefacts of each kind it took."""
        day = self.day(as_of, *overrides, name=name)
        return approve(day), Counter(map(kind_of, day.run.computed))

    def artefacts(self, kind):
        return sorted((self.root / ".pdml" / "store" / "artefacts" / kind).glob("*.zarr"))


def new_workspace(root):
    workspace = Workspace(root)
    for as_of, level_bp in ((MONDAY, 80), (TUESDAY, 84), (WEDNESDAY, 78)):
        write_day(workspace.days, as_of, level_bp)
    workspace.params.write_text(PARAMS)
    return workspace


def calibrated_workspace(tmp_path_factory, root):
    """A copy of the session's one workspace in which Monday is approved."""
    shutil.copytree(_calibrated(tmp_path_factory.getbasetemp()), root, dirs_exist_ok=True)
    return Workspace(root)


@cache
def _calibrated(session_folder):
    workspace = new_workspace(session_folder / "calibrated-workspace")
    workspace.run(MONDAY)
    return workspace.root


def damage(artefact):
    """Flip one bit in the artefact's largest chunk."""
    chunks = [p for p in artefact.rglob("*") if p.is_file() and p.name != "zarr.json"]
    chunk = max(chunks, key=lambda path: path.stat().st_size)
    content = chunk.read_bytes()
    chunk.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
