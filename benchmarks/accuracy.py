"""How well calibrations fit: against the direct fit, the paper, and from day to day."""

import numpy as np
import pandas as pd
from pdml_assets.calibration.monte_carlo import MonteCarlo
from pdml_assets.calibration.path_sets import PathSet, Purpose
from pdml_assets.calibration.sampling import simulate_labels

from benchmarks.direct_fit import direct_fit
from benchmarks.harness import MARKETS, SAMPLE_DAYS, Bench, real_days, rms_bp, verdict

# Polala and Hientzsch (2023), Table 4, best seed, 1Y to 6Y.
PAPER_TABLE_4 = np.array([9.53e-12, 2.47e-11, 2.44e-11, 3.79e-11, 4.09e-11, 1.09e-10])
PER_DAY = ("surrogates=per_day", "fit=bootstrap")


def against_direct(bench: Bench) -> None:
    """Every reference day with the defaults, within 0.1 bp RMS of the direct fit."""
    for market in real_days() or SAMPLE_DAYS:
        day = bench.calibrate(market)
        ours = day.validation.rms_bp
        theirs = rms_bp(day.problem, direct_fit(day.problem, day.settings))
        own = np.sqrt(np.mean(day.validation.fit["surrogate_error_bp"] ** 2))
        print(
            f"{market.name:26} {ours:.3f} bp, direct {theirs:.3f} ({verdict(ours <= theirs + 0.1)})"
            f"; uncorrected surrogate off by {own:.2f}",
            *day.notes,
        )


def bootstraps(bench: Bench) -> None:
    """The paper's route within 5% + 0.2 bp of a direct bootstrap, and the joint fit against it."""
    for name in ("usd-libor-2016-02-05", "eur-euribor-2015-04-30"):
        day, joint = bench.calibrate(MARKETS / name, *PER_DAY), bench.calibrate(MARKETS / name)
        ours = day.validation.rms_bp
        theirs = rms_bp(day.problem, direct_fit(day.problem, day.settings))
        print(
            f"{name}: {ours:.3f} bp, direct {theirs:.3f} ({verdict(ours <= 1.05 * theirs + 0.2)})"
        )
        print(f"  the joint fit is {1 - joint.validation.rms_bp / ours:.0%} better")
        for label, each in (("bootstrap", day), ("joint", joint)):
            print(f"  eta, {label}:", each.validation.parameters["eta"].round(2).tolist())


def against_the_paper(bench: Bench) -> None:
    """The two errors on a market that the model fits, as shares of the paper's Table 4."""
    market = MARKETS / "synthetic-paper"
    for label, overrides in (("per-day bootstrap", PER_DAY), ("defaults", ())):
        day = bench.calibrate(market, *overrides)
        selected = day.validation.metrics.query("selected")
        for measure in ("pdml_fit_error", "model_error"):
            print(f"{label}, {measure}:", np.round(selected[measure] / PAPER_TABLE_4, 3).tolist())
        fit = day.validation.fit
        squares = ((fit["mc_price"] - fit["market_price"]) ** 2).groupby(fit["maturity"]).sum()
        print(f"{label}, model error in fit.csv:", np.round(squares / PAPER_TABLE_4, 3).tolist())


def held_out(bench: Bench, points: int = 128, paths: int = 2**18) -> None:
    """Uncorrected standing surrogates within two deviations, at parameters that they never saw."""
    for market in (SAMPLE_DAYS[0], *([MARKETS / "synthetic-paper"] if MARKETS.is_dir() else [])):
        (step,) = bench.calibrate(market).steps
        design = step.design
        engine = MonteCarlo(design.space, design.intervals)
        pools = [PathSet(Purpose.HOLD_OUT, 10_000 + n, 1, 16_384) for n in range(paths // 16_384)]
        for label, usual_only in (("usual ranges", True), ("whole domain", False)):
            vectors = design.vectors(step.density.sample(points, 10_000), usual_only)
            runs = np.array([simulate_labels(design, engine, vectors, p, [])[0] for p in pools])
            errors = [_errors_bp(step, head, vectors, runs) for head in design.heads]
            misses, noises = np.transpose(errors)
            overall = np.sqrt(np.mean(misses**2))
            print(
                f"{design.kind}, {label}: {overall:.2f} bp RMS "
                f"({verdict(overall <= 0.5)}), of which noise {np.sqrt(np.mean(noises**2)):.2f}; "
                f"by maturity {misses.round(2).tolist()}"
            )


def _errors_bp(step, head: int, vectors: np.ndarray, runs: np.ndarray) -> tuple[float, float]:
    """The RMS error over single seeds' networks, and the standard error of the labels."""
    design = step.design
    labels = runs[:, :, design.outputs(head)]
    units_bp = design.units_bp(head, vectors, labels.mean(axis=0))
    features, _ = design.features(head, vectors)
    misses = np.array([each.networks[head](features) for each in step.surrogates]) - labels.mean(0)
    noises = labels.std(axis=0, ddof=1) / np.sqrt(len(labels))
    return tuple(np.sqrt(np.nanmean((each * units_bp) ** 2)) for each in (misses, noises))


def day_to_day(bench: Bench) -> None:
    """The RMS daily move of each parameter over twenty days, under each way of fitting."""
    days = [market for market in real_days() if market.parent.name == "sofr-daily"]
    for overrides in (("fit=bootstrap",), ("fit=joint",)):
        calibrated = [bench.calibrate(market, *overrides) for market in days]
        tables = np.array([each.validation.parameters[["a", "b", "eta"]] for each in calibrated])
        moves = np.sqrt(np.mean(np.diff(tables, axis=0) ** 2, axis=0)) * [1, 1e4, 1]
        fit_bp = np.mean([each.validation.rms_bp for each in calibrated])
        print(f"{overrides[0]}: mean fit {fit_bp:.2f} bp")
        maturities = calibrated[0].settings.maturities
        print(pd.DataFrame(moves.T, ["a", "b in bp", "eta"], maturities).round(3))


def models(bench: Bench) -> None:
    """Each shipped model on the two real term markets, with the defaults but one seed."""
    for name in ("usd-libor-2016-02-05", "eur-euribor-2015-04-30"):
        for model in (
            "hull_white",
            "cheyette",
            "cheyette_sv",
            "cheyette_lognormal_sv",
            "cheyette_piecewise",
        ):
            day = bench.calibrate(MARKETS / name, f"model={model}", "seeds=1")
            print(f"{name}, {model}: {day.validation.rms_bp:.2f} bp", *day.notes)
