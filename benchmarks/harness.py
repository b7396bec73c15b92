"""What the calibration benchmarks share: days, a store, and timing of whole commands."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pdml_assets.calibration.repricing import reprice

from pdml_assets.calibration import Problem
from pdml_assets.pipeline import calibrate_day
from pdml_assets.settings import load_settings
from pdml_assets.trades.calibrated_day import CalibratedDay

ROOT = Path(__file__).resolve().parents[1]
SAMPLE_DAYS = sorted((ROOT / "data" / "usd-sofr-sample").glob("20*"))
MARKETS = ROOT.parent / "shared" / "markets"
JUDGING_PATHS = 524_288


@dataclass(frozen=True)
class Bench:
    """A scratch folder with one store, so that standing surrogates are trained once."""

    folder: Path

    @property
    def store(self) -> Path:
        return self.folder / "store"

    def calibrate(self, market: Path, *overrides: str) -> CalibratedDay:
        return calibrate_day(market, load_settings(None, overrides), self.store, record=False)

    def command(self, market: Path, *overrides: str) -> tuple[float, float]:
        """The seconds and the peak gigabytes of `pdml calibrate` in a process of its own."""
        words = ["calibrate", market, "--out", self.folder / "out", "--store", self.store]
        words += [word for override in overrides for word in ("--set", override)]
        log = self.folder / "command.log"
        start = time.perf_counter()
        with log.open("w") as output:
            command = [sys.executable, "-m", "pdml_assets", *words]
            process = subprocess.Popen(command, cwd=self.folder, stdout=output, stderr=output)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(log.read_text())
        return time.perf_counter() - start, usage.ru_maxrss / 1e6


def real_days() -> list[Path]:
    """The reference markets, which are kept outside the repository; none where they are absent."""
    return sorted(path.parent for path in MARKETS.rglob("market.yaml"))


def rms_bp(problem: Problem, table: np.ndarray, paths: int = JUDGING_PATHS) -> float:
    """A parameter table's miss, on validation paths that are the same for every contestant."""
    vector = problem.space.vector(table)
    estimate = reprice(problem.space, vector, problem.intervals, problem.smiles, paths)
    errors = (estimate.mean - problem.by_quote("time_values")) / problem.by_quote("vegas_bp")
    return float(np.sqrt(np.mean(errors**2)))


def table_of(day: CalibratedDay) -> np.ndarray:
    return np.array([fit.values for fit in day.fits])


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"
