"""How long calibrations take, alone and against the direct fit."""

import time

import numpy as np
import pandas as pd

from benchmarks.direct_fit import direct_fit
from benchmarks.harness import MARKETS, SAMPLE_DAYS, Bench, rms_bp, table_of, verdict
from benchmarks.simulation import timed
from pdml_assets import calibration
from pdml_assets.trades import CalibratedModel

EQUAL_ACCURACY_BP = 0.1
# The direct fit may take its derivatives on any of these many paths; its best counts.
DERIVATIVE_PATHS = (8192, 32_768, 131_072)


def commands(bench: Bench) -> None:
    """The whole command: a first run that trains, new days, and an unchanged rerun."""
    if bench.store.exists():
        print("The store is not new, so the first run is not timed.")
        bench.command(SAMPLE_DAYS[0])
    else:
        seconds, gigabytes = bench.command(SAMPLE_DAYS[0])
        met = verdict(seconds < 480 and gigabytes < 6)
        print(f"First run, training included: {seconds:.0f} s, {gigabytes:.1f} GB ({met})")
    for day in SAMPLE_DAYS[1:]:
        seconds, gigabytes = bench.command(day)
        print(f"New day {day.name}: {seconds:.1f} s, {gigabytes:.1f} GB ({verdict(seconds < 20)})")
    print(f"Unchanged rerun: {bench.command(SAMPLE_DAYS[-1])[0]:.1f} s")


def warm_fit(bench: Bench) -> None:
    """A day's fit in a warm process, against the quickest direct fit that is as accurate."""
    named = ("usd-libor-2016-02-05", "eur-euribor-2015-04-30", "usd-sofr-2024-03-19")
    for market in [SAMPLE_DAYS[-1], *(MARKETS / name for name in named if MARKETS.is_dir())]:
        _race(bench, market.name, bench.calibrate(market))


def _race(bench: Bench, name: str, day) -> None:
    problem, settings, (step,) = day.problem, day.settings, day.steps
    stages = (step.design, step.density, step.surrogates)
    ours, fits = timed(lambda: calibration.fit_parameters(problem, *stages, settings), 4)
    checking, _ = timed(lambda: calibration.validate(problem, fits, day.curves, settings), 2)
    our_bp = rms_bp(problem, table_of(day))
    print(f"{name}: fit {ours:.2f} s, {ours + checking:.1f} s with validation, {our_bp:.3f} bp")
    for paths in DERIVATIVE_PATHS:
        start = time.perf_counter()
        direct_fit(problem, settings, paths, iterations=1)
        warming = time.perf_counter() - start
        theirs, table = timed(lambda paths=paths: direct_fit(problem, settings, paths), 1)
        their_bp = rms_bp(problem, table)
        is_equal = abs(their_bp - our_bp) <= EQUAL_ACCURACY_BP
        outcome = verdict(theirs >= 5 * ours) if is_equal else "not at equal accuracy"
        print(
            f"  direct, derivatives on {paths:,} paths: {theirs:.1f} s after {warming:.0f} s of "
            f"warming, {their_bp:.3f} bp; {theirs / ours:.1f} x ({outcome})"
        )


def scenarios(bench: Bench, count: int = 1000) -> None:
    """One of many random shifts of the curve and the vols, against one direct fit."""
    rng = np.random.default_rng(1)
    spreads_bp = {"curve": 20, "curve 1Y": 10, "curve 7Y": 10, "vol": 4, "vol 1Y": 2, "vol 7Y": 2}
    shifts = pd.DataFrame({name: rng.normal(0, each, count) for name, each in spreads_bp.items()})
    for market in [SAMPLE_DAYS[-1], *([MARKETS / "usd-libor-2016-02-05"] * MARKETS.is_dir())]:
        day = bench.calibrate(market)
        model = CalibratedModel(day)
        model.scenarios(shifts[:2], checks=0)
        seconds, result = timed(lambda model=model: model.scenarios(shifts, checks=0), 1)
        errors_bp = model.scenarios(shifts, checks=12).checks["error_bp"]
        direct, _ = timed(lambda day=day: direct_fit(day.problem, day.settings, 8192), 2)
        ratio = direct / (seconds / count)
        print(
            f"{market.name}: {1e3 * seconds / count:.1f} ms a scenario, {ratio:.0f} x faster than "
            f"the direct fit's {direct:.1f} s ({verdict(ratio >= 100)}); against full "
            f"recalibration {errors_bp.median():.2f} bp RMS in the median, {errors_bp.max():.2f} "
            f"at worst ({verdict(errors_bp.max() <= 0.5)});",
            result.summary["method"].value_counts().to_dict(),
        )


def per_day_route(bench: Bench) -> None:
    """The paper's route: six maturities and five seeds, trained for the day."""
    market = MARKETS / "usd-libor-2016-02-05" if MARKETS.is_dir() else SAMPLE_DAYS[0]
    seconds, gigabytes = bench.command(market, "surrogates=per_day", "fit=bootstrap")
    met = verdict(seconds < 240 and gigabytes < 4)
    print(f"Per-day bootstrap of {market.name}: {seconds:.0f} s, {gigabytes:.1f} GB ({met})")
