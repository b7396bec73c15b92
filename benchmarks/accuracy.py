"""How well calibrations fit: against the direct fit, the paper, and from day to day."""

import time

import numpy as np
import pandas as pd

from benchmarks.harness import CASES, MARKETS, Bench, miss_bp
from pdml_assets.calibration import SimulatedPricer, fit_parameters
from pdml_assets.models import load_model, shipped_models
from pdml_assets.rates import Purpose, rms, stderr
from pdml_assets.settings import load_settings
from pdml_assets.surrogates import simulate_samples, train_surrogate
from pdml_assets.surrogates.standing import StandingDesign

# Polala and Hientzsch (2023), Table 4, best seed, 1Y to 6Y.
PAPER_TABLE_4 = np.array([9.53e-12, 2.47e-11, 2.44e-11, 3.79e-11, 4.09e-11, 1.09e-10])
# About the same time for sampling, and for training.
_WITH_AND_WITHOUT = (
    ("standing.derivatives=all",),
    ("standing.derivatives=none", "standing.points=229376", "standing.steps=7000"),
)


def reference_days(bench: Bench) -> None:
    """Every reference day with the defaults, beside the direct fit; and the daily moves."""
    tables = []
    for folder in sorted(path.parent for path in MARKETS.rglob("market.yaml")):
        day = bench.calibrate(str(folder.relative_to(MARKETS)))
        direct_bp = miss_bp(day.problem, fit_parameters(day.problem, day.settings))
        own_bp = rms(day.validation.fit["surrogate_error_bp"])
        print(
            f"{folder.name:26} {day.validation.rms_bp:.3f} bp, direct {direct_bp:.3f}, "
            f"network alone {own_bp:.2f}",
            flush=True,
        )
        if folder.parent.name == "sofr-daily":
            tables.append(day.validation.parameters[["a", "b", "eta"]])
    moves = np.sqrt(np.mean(np.diff(tables, axis=0) ** 2, axis=0)) * [1, 1e4, 1]
    print(pd.DataFrame(moves.T, ["a", "b in bp", "eta"], day.settings.maturities).round(3))


def against_the_paper(bench: Bench) -> None:
    """The two errors on a market that the model fits, as shares of the paper's Table 4."""
    routes = {"per-day bootstrap": ("surrogates=per_day", "fit=bootstrap"), "defaults": ()}
    for label, overrides in routes.items():
        selected = bench.calibrate("synthetic-paper", *overrides).validation.metrics.query(
            "selected"
        )
        for measure in ("pdml_fit_error", "model_error"):
            print(f"{label}, {measure}:", np.round(selected[measure] / PAPER_TABLE_4, 3).tolist())


def derivatives(bench: Bench) -> None:
    """Standing surrogates with and without derivative labels, at the optima of the real days."""
    truths = []
    for case in CASES.values():
        day = bench.calibrate(*case)
        vector = day.problem.space.vector(np.array([fit.values for fit in day.fits]))[None]
        values = SimulatedPricer(day.problem, Purpose.PRICING, 2**19)(vector)[0]
        slopes = SimulatedPricer(day.problem, Purpose.PRICING, 2**15).jacobian(vector)[1][0]
        truths.append((day.problem, vector, values, slopes))
    for overrides in _WITH_AND_WITHOUT:
        settings, start = load_settings(None, overrides), time.perf_counter()
        design = StandingDesign.of(settings)
        density = design.density(settings, None)
        samples = [simulate_samples(design, density, block) for block in design.blocks(1)]
        sampled = time.perf_counter()
        seeds = settings.seeds
        trained = design.trained(density, [train_surrogate(design, samples, s) for s in seeds])
        seconds = sampled - start, (time.perf_counter() - sampled) / len(seeds)
        errors = np.empty((len(seeds), len(truths), 2))
        for seed, rows in zip(seeds, errors, strict=True):
            for row, (problem, vector, values, slopes) in zip(rows, truths, strict=True):
                (own,), (own_slopes,) = trained.pricer(problem, [seed]).jacobian(vector)
                vegas_bp = problem.by_quote("vegas_bp")
                units = problem.scales / vegas_bp[:, None]
                gap = rms((own_slopes - slopes) * units) / rms(slopes * units)
                row[:] = rms((own - values) / vegas_bp), gap
        by_seed = errors.mean(axis=1)
        (vol_bp, slope), (vol_noise, slope_noise) = by_seed.mean(axis=0), stderr(by_seed)
        print(
            f"{overrides[0]}: sampling {seconds[0]:.0f} s, a seed {seconds[1]:.1f} s; vols off by "
            f"{vol_bp:.2f} +- {vol_noise:.2f} bp, slopes by {slope:.1%} +- {slope_noise:.1%}"
        )


def models(bench: Bench) -> None:
    """Each one-factor model on two real cap days, on its standing surrogate with one seed."""
    for model in shipped_models():
        if len(load_model(model).factors) > 1:
            continue
        for name in ("LIBOR caps", "EURIBOR caps"):
            day = bench.calibrate(*CASES[name], f"model={model}", "seeds=1")
            own_bp = rms(day.validation.fit["surrogate_error_bp"])
            found = f"{day.validation.rms_bp:.2f} bp, network alone {own_bp:.2f}"
            print(f"{name}, {model}: {found}", *day.notes, *day.fits[0].notes, flush=True)
