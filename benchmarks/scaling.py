"""What more maturities cost, and what derivatives buy for standing surrogates."""

import time
from pathlib import Path

import numpy as np

from benchmarks.harness import Bench
from pdml_assets import calibration, market
from pdml_assets.calibration import Design, Surrogate
from pdml_assets.learning import Density
from pdml_assets.settings import CalibrationSettings, load_settings


def thirty_maturities(bench: Bench) -> None:
    """1Y-6Y against 1Y-30Y, with one seed and an eighth of the standing samples."""
    day = market.read_manifest(_long_day(bench.folder / "long"))
    curves = market.build_curves(day)
    surface = market.build_surface(day, curves)
    runs = []
    for years in (2, 6, 30):
        maturities = ",".join(f"{year + 1}Y" for year in range(years))
        settings = load_settings(
            None, [f"maturities={maturities}", "seeds=1", "standing.points=8192"]
        )
        model = calibration.configured_model(settings)
        problem = calibration.build_problem(model, curves, surface, settings)
        design = calibration.standing_design("term", 0.25, settings)
        density, surrogate, seconds = _train(design, settings)
        start = time.perf_counter()
        fits = calibration.fit_parameters(problem, design, density, [surrogate], settings)
        fitted = time.perf_counter()
        validation = calibration.validate(problem, fits, curves, settings)
        seconds += [fitted - start, time.perf_counter() - fitted]
        facts = validation.facts
        runs.append([facts["steps"], years, *seconds, facts["paths"], validation.rms_bp])
    # The first run only compiles the kernels.
    names = (
        "steps",
        "networks",
        "sampling s",
        "training s",
        "fit s",
        "validation s",
        "validation paths",
        "miss bp",
    )
    for name, short, long in zip(names, runs[1], runs[2], strict=True):
        print(f"{name:17} {short:10.2f} {long:10.2f}   {long / short:.1f} x")


def standing_derivatives(bench: Bench) -> None:
    """Three maturities: values alone, against derivatives in `a` and `eta` on fewer points."""
    for derivatives, points in (("none", 16_384), ("none", 4096), ("all", 4096)):
        recipe = [f"standing.points={points}", f"standing.derivatives={derivatives}"]
        settings = load_settings(None, ["maturities=1Y,2Y,3Y", *recipe])
        design = calibration.standing_design("term", 0.25, settings)
        density = calibration.sampling_density(design, settings)
        if points == 16_384:
            common = [calibration.simulate_samples(design, density, 100 + n) for n in range(4)]
            vectors = np.concatenate([each.held_out_vectors for each in common])
            labels = np.concatenate([each.held_out_labels.mean(axis=0) for each in common])
        _, surrogate, seconds = _train(design, settings)
        errors = []
        for head, network in zip(design.heads, surrogate.networks, strict=True):
            truth = labels[:, design.outputs(head)]
            misses = network(design.features(head, vectors)[0]) - truth
            errors.append(np.nanmean((misses * design.units_bp(head, vectors, truth)) ** 2))
        print(
            f"derivatives {derivatives}, {points} points: sampling {seconds[0]:.0f} s, "
            f"training {seconds[1]:.0f} s, held out {np.sqrt(np.mean(errors)):.2f} bp RMS"
        )


def _train(design: Design, settings: CalibrationSettings) -> tuple[Density, Surrogate, list[float]]:
    """With the seconds of sampling, which leave out compilation, and of training."""
    density = calibration.sampling_density(design, settings)
    samples, seconds = [], []
    for block in design.sample_blocks(1):
        start = time.perf_counter()
        samples.append(calibration.simulate_samples(design, density, block))
        seconds.append(time.perf_counter() - start)
    start = time.perf_counter()
    surrogate = calibration.train_surrogate(design, samples, 1)
    return density, surrogate, [len(seconds) * np.median(seconds), time.perf_counter() - start]


def _long_day(folder: Path) -> Path:
    """Caplet vols that fall and flatten with expiry, as long-dated markets' do."""
    folder.mkdir(parents=True, exist_ok=True)
    years, strikes = np.arange(1, 31), np.arange(1, 13) / 200
    deviations = (strikes - 0.03) / (0.009 * np.sqrt(years))[:, None]
    vols_bp = (70 + 25 * np.exp(-years / 12))[:, None] * (
        1 + 0.04 * deviations + 0.015 * deviations**2
    )
    rows = [
        f"{year}Y," + ",".join(map("{:.2f}".format, row))
        for year, row in zip(years, vols_bp, strict=True)
    ]
    header = "tenor," + ",".join(f"{100 * strike:g}%" for strike in strikes)
    (folder / "vols.csv").write_text("\n".join([header, *rows]))
    (folder / "curves.csv").write_text("time,discount_zero\n1,0.03\n10,0.03\n35,0.03\n")
    (folder / "market.yaml").write_text(
        "as_of: 2021-03-10\nindex: USD-LIBOR-3M\ncurves: curves.csv\ncurve_unit: decimal\n"
        "vols: vols.csv\nquote: caplet\nvol_type: normal\nvol_unit: bp\n"
    )
    return folder
