"""Small market days, and calibrations that are cheap enough for tests."""

import numpy as np

from pdml_assets import calibration, market
from pdml_assets.rates import Purpose, streams
from pdml_assets.settings import load_settings
from pdml_assets.surrogates import simulate_samples, train_surrogate
from pdml_assets.surrogates.per_day import PerDayDesign

CHEAP = [
    *("maturities=1Y,2Y", "seeds=1,2", "surrogates=per_day", "fit=bootstrap"),
    *("paths.fit=65536", "paths.selection=32768", "paths.validation=262144"),
    *("per_day.points=64", "per_day.paths=8192", "per_day.path_pool=8192"),
    *("per_day.derivatives=none", "per_day_joint.points=128"),
    *("standing.points=8192", "standing.paths=2048", "standing.steps=1000"),
]
STRIKES = np.arange(0.015, 0.0451, 0.005)


def cheap(*overrides):
    return load_settings(None, [*CHEAP, *overrides]).calibration


def write_day(folder, vols_bp, index="USD-LIBOR-3M", strikes=STRIKES):
    """Caplet quotes, one row a year, on a rising curve with a forecast spread."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "market.yaml").write_text(
        f"as_of: 2021-03-10\nindex: {index}\ncurves: curves.csv\ncurve_unit: decimal\n"
        "vols: vols.csv\nquote: caplet\nvol_type: normal\nvol_unit: bp\n"
    )
    spread = 0.002 * ("LIBOR" in index)
    rows = [f"{t},{0.024 + 0.001 * t},{0.024 + 0.001 * t + spread}" for t in np.arange(1, 49) / 4]
    (folder / "curves.csv").write_text("\n".join(["time,discount_zero,forecast_zero", *rows]))
    header = ["tenor", *(each if each == "ATM" else f"{100 * each:.4f}%" for each in strikes)]
    rows = [[f"{year + 1}Y", *map(str, row)] for year, row in enumerate(vols_bp)]
    (folder / "vols.csv").write_text("\n".join(map(",".join, [header, *rows])))
    return folder


def read_day(folder, settings):
    day = market.read_manifest(folder)
    curves = market.build_curves(day)
    surface = market.build_surface(day, curves)
    swaptions = market.build_swaptions(day, curves)
    model = calibration.configured_model(settings)
    return calibration.build_problem(model, curves, surface, settings, swaptions), curves, surface


def flat_day(folder, settings, vol_bp=80.0, **options):
    vols_bp = np.full((10, len(STRIKES)), vol_bp)
    return read_day(write_day(folder, vols_bp, **options), settings)


def model_day(folder, settings, vector, **options):
    """A day whose quotes are the model's own at `vector`."""
    wide = settings.model_copy(update={"strike_deviations": 10.0})
    problem, _, _ = flat_day(folder, wide, **options)
    values = simulate(problem, vector, 2**20).mean(axis=0)
    distances, times = np.abs(problem.by_quote("moneyness")), problem.by_quote("expiry_time")
    vols_bp = 1e4 * market.implied_normal_vol(values, 0.0, distances, times)
    return read_day(write_day(folder, vols_bp.reshape(-1, len(STRIKES)), **options), settings)


def simulate(problem, vector, paths=262_144):
    """Time values [replicate, quote]. With fewer replicates, four standard errors are not rare."""
    table = problem.space.table(np.asarray(vector, dtype=float))
    draws = streams(Purpose.VALIDATION, paths, 64)
    return problem.options.prices(table[None], problem.by_quote("moneyness"), draws).time_values[
        :, 0
    ]


def train(design, settings):
    density = design.density(settings, None)
    blocks = {block for seed in settings.seeds for block in design.blocks(seed)}
    samples = {block: simulate_samples(design, density, block) for block in blocks}
    seeds = [
        train_surrogate(design, [samples[block] for block in design.blocks(seed)], seed)
        for seed in settings.seeds
    ]
    return design.trained(density, seeds)


def fit(problem, settings, trained=None, previous=None):
    """Every maturity's fit: on the `trained` standing surrogates, or by the settings' route."""
    fits = []
    while len(fits) < len(problem.maturities):
        step = problem if settings.fit == "joint" else problem.step([f.values for f in fits])
        is_per_day = trained is None and settings.surrogates == "per_day"
        surrogates = train(PerDayDesign.of(step, settings), settings) if is_per_day else trained
        fits += calibration.fit_parameters(step, settings, surrogates, previous)
    return fits
