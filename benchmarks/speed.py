"""How long calibrations take, on the standing surrogate and directly."""

import shutil
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.harness import CASES, Bench, miss_bp
from benchmarks.simulation import timed
from pdml_assets.calibration import fit_parameters
from pdml_assets.calibration.validation import step_bias
from pdml_assets.rates import rms, stderr
from pdml_assets.trades import CalibratedModel
from pdml_assets.trades.calibrated_day import CalibratedDay


def commands(bench: Bench) -> None:
    """Whole commands, against the import of Dagster and Great Expectations."""
    for name in ("SOFR caps", "SOFR into 10Y"):
        _show(bench, f"{name}, direct, empty store", (*CASES[name], "surrogates=none"))
    if not (bench.folder / "store").exists():
        _show(bench, "First run, training included", CASES["LIBOR caps"], keep=True)
    for name in ("SOFR caps", "SOFR co-terminals", "SOFR into 10Y"):
        _show(bench, f"{name}, standing", CASES[name], is_trained=True)
    route = (*CASES["LIBOR caps"], "surrogates=per_day", "fit=bootstrap")
    _show(bench, "LIBOR caps, the paper's route, empty store", route, runs=1)


def two_factors(bench: Bench) -> None:
    """Both real cubes under two factors, as whole commands, and against one. The first trains."""
    for name in ("EUR cube", "SOFR cube"):
        two = (*CASES[name][:-1], "model=cheyette_sv_2f")
        _show(bench, name, two, keep=True)
        for case in (CASES[name], two):
            found = bench.calibrate(*case).validation
            fit, unseen = found.fit, found.out_of_sample
            at_the_money = fit[(fit["strike"] - fit["forward"]).abs() < 1e-6]
            misses = (f"{rms(each['fit_error_bp']):.2f}" for each in (fit, at_the_money, unseen))
            rho = found.parameters.get("rho", [1.0])[0]
            print(f"  {case[-1]}: fitted, at the money, the rest:", *misses, f"bp; rho {rho:.3f}")


def _show(
    bench: Bench,
    name: str,
    case: tuple[str, ...],
    *,
    runs: int = 3,
    is_trained: bool = False,
    keep: bool = False,
) -> None:
    """The median of some runs, each between two of the imports, since a machine's speed drifts.

    Each has an empty store, or a copy of the trained one. To `keep` it, one runs in that itself.
    """
    importing, scratch = ("-c", "import dagster, great_expectations"), bench.folder / "scratch"
    imports, found = [bench.python(*importing)[0]], []
    for _ in range(1 if keep else runs):
        shutil.rmtree(scratch, ignore_errors=True)
        if is_trained:
            shutil.copytree(bench.folder / "store", scratch)
        found.append(bench.command(*case, store="store" if keep else scratch.name))
        imports.append(bench.python(*importing)[0])
    seconds, gigabytes = np.median(found, axis=0)
    ratio = seconds / np.median(imports)
    print(f"{name}: {seconds:.1f} s, {ratio:.2f} x the imports, {gigabytes:.2f} GB", flush=True)


def fits(bench: Bench) -> None:
    """The fit alone in a warm process, with Monte Carlo's own errors at the last expiry."""
    for name, case in CASES.items():
        day = bench.calibrate(*case)
        fit, quotes = partial(fit_parameters, day.problem, day.settings), day.validation.fit
        ours, _ = timed(partial(fit, day.standing_surrogates()), 2)
        direct, found = timed(fit, 2)
        last = quotes[quotes["maturity"] == day.settings.maturities[-1]]
        bias_bp = _last_step_bias_bp(day)
        print(
            f"{name}, {len(quotes)} quotes: standing {ours:.2f} s, {day.validation.rms_bp:.2f} bp; "
            f"direct {direct:.2f} s, {miss_bp(day.problem, found):.2f} bp; network alone "
            f"{rms(quotes['surrogate_error_bp']):.2f} bp; last expiry: standard error "
            f"{rms(last['fit_stderr_bp']):.2f}, step bias {rms(bias_bp.mean(axis=0)):.2f} "
            f"+- {rms(stderr(bias_bp)):.2f}",
            flush=True,
        )


def _last_step_bias_bp(day: CalibratedDay) -> np.ndarray:
    """[replicate, quote], on 4 million paths: at 30Y, validation's own figure is mostly noise."""
    problem, table = day.problem, np.array([fit.values for fit in day.fits])
    bias = step_bias(problem, table, day.curves.discount.mean_forward, 2**25)
    return (bias / problem.by_quote("vegas_bp"))[:, problem.quotes_by_maturity[-1]]


def scenarios(bench: Bench, count: int = 500) -> None:
    """One of many random shifts of the curve and the vols, against one direct fit."""
    rng = np.random.default_rng(1)
    spreads_bp = {"curve": 20, "curve 1Y": 10, "curve 7Y": 10, "vol": 4, "vol 1Y": 2, "vol 7Y": 2}
    shifts = pd.DataFrame({name: rng.normal(0, each, count) for name, each in spreads_bp.items()})
    for name in ("LIBOR caps", "SOFR co-terminals"):
        day = bench.calibrate(*CASES[name])
        model = CalibratedModel(day)
        model.scenarios(shifts[:2], checks=0)
        seconds, result = timed(partial(model.scenarios, shifts, checks=0), 1)
        errors_bp = model.scenarios(shifts[:50], checks=6).checks["error_bp"]
        direct, _ = timed(partial(fit_parameters, day.problem, day.settings), 2)
        print(
            f"{name}: {1e3 * seconds / count:.1f} ms a scenario, {direct * count / seconds:.0f} x "
            f"faster than a direct fit; against full recalibration {errors_bp.median():.2f} bp RMS "
            f"in the median, {errors_bp.max():.2f} at worst;",
            result.summary["method"].value_counts().to_dict(),
        )
