"""What the calibration benchmarks share: days, a store, and timing of whole commands."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from pdml_assets.calibration import MaturityFit, Problem
from pdml_assets.calibration.validation import reprice
from pdml_assets.pipeline import calibrate_day
from pdml_assets.rates import rms
from pdml_assets.settings import load_settings
from pdml_assets.trades.calibrated_day import CalibratedDay

ROOT = Path(__file__).resolve().parents[1]
MARKETS = ROOT.parent / "shared" / "markets"
_TO_25Y = "maturities=1Y,2Y,3Y,4Y,5Y,6Y,7Y,8Y,9Y,10Y,15Y,20Y,25Y"
_CUBE = (
    "maturities=1Y,2Y,3Y,5Y,7Y,10Y,15Y,20Y,25Y,30Y",
    *("instruments=swaptions", "swaption_tenors=2Y,5Y,10Y,20Y,30Y", "free=kappa"),
)
# A market and its settings, by name.
CASES = {
    "SOFR caps": ("usd-sofr-2024-03-19",),
    "LIBOR caps": ("usd-libor-2016-02-05",),
    "EURIBOR caps": ("eur-euribor-2015-04-30",),
    "SOFR into 10Y": (
        *("raw-ore-sofr-2024-03-19", f"{_TO_25Y},30Y"),
        *("instruments=swaptions", "swaption_tenors=10Y"),
    ),
    "SOFR co-terminals": ("raw-ore-sofr-2024-03-19", _TO_25Y, "coterminal=30Y"),
    "SOFR cube": ("raw-ore-sofr-2024-03-19", *_CUBE),
    "EUR cube": ("raw-ore-eur-2025-02-10", *_CUBE),
}


@dataclass(frozen=True)
class Bench:
    """A scratch folder with one store, so that standing surrogates are trained once."""

    folder: Path

    def calibrate(self, market: str, *overrides: str) -> CalibratedDay:
        settings = load_settings(None, overrides)
        return calibrate_day(MARKETS / market, settings, self.folder / "store", record=False)

    def command(self, market: str, *overrides: str, store: str = "store") -> tuple[float, float]:
        """`pdml calibrate` in a process of its own."""
        words = ["calibrate", MARKETS / market, "--out", "out", "--store", store, "--no-history"]
        words += [word for override in overrides for word in ("--set", override)]
        return self.python("-m", "pdml_assets", *words)

    def python(self, *words: object) -> tuple[float, float]:
        """The seconds, and the peak gigabytes of the process and its children together."""
        log, peak, start = self.folder / "command.log", 0, time.perf_counter()
        with log.open("w") as output:
            command = [sys.executable, *map(str, words)]
            process = psutil.Popen(
                command, cwd=self.folder, stdout=output, stderr=subprocess.STDOUT
            )
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(each.memory_info().rss for each in family))
                time.sleep(0.05)
        if process.returncode:
            raise RuntimeError(log.read_text())
        return time.perf_counter() - start, peak / 1e9


def miss_bp(problem: Problem, fits: tuple[MaturityFit, ...]) -> float:
    """On validation paths, which are the same for every contestant."""
    table = np.array([fit.values for fit in fits])
    values, _ = reprice(problem.options, table, problem.smiles, 524_288)
    errors = values.mean(axis=0) - problem.by_quote("time_values")
    return rms(errors / problem.by_quote("vegas_bp"))
