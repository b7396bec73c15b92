"""Problems on a small swaption cube, and Gaussian references for any number of factors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pdml_assets import market
from pdml_assets.calibration.validation import reprice
from pdml_assets.rates import stderr
from tests.calibration.markets import cheap, read_day, write_day
from tests.calibration.references import decay

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
THREE_FACTORS = str(EXAMPLES / "three_factors.yaml")
EXPIRIES, TENORS = ("1Y", "2Y", "5Y"), ("1Y", "5Y", "10Y", "20Y")
TWO_FACTORS = {
    "level_1": [0.013, 0.012, 0.011],
    "level_2": [0.008, 0.0085, 0.008],
    **{"a_1": -0.05, "a_2": 0.15, "eta": 0.9, "kappa_1": 0.35, "kappa_2": 0.02, "rho": 0.7},
}


def write_cube(folder, offsets_bp=(-100, -50, 0, 50, 100), expiries=EXPIRIES, tenors=TENORS):
    write_day(folder, np.full((5, 7), 90.0), index="USD-SOFR")
    rows = [f"{e},{t},{k},90" for e in expiries for t in tenors for k in offsets_bp]
    (folder / "cube.csv").write_text("\n".join(["expiry,tenor,offset_bp,vol", *rows]))
    with (folder / "market.yaml").open("a") as manifest:
        manifest.write("swaptions: cube.csv\nswaption_vol_type: normal\nswaption_vol_unit: bp\n")
    return folder


def pose(folder, model, *overrides):
    """The problem, its curves and its settings."""
    basket = (f"maturities={','.join(EXPIRIES)}", "instruments=swaptions", "swaption_tenors=all")
    settings = cheap(f"model={model}", *basket, "surrogates=none", "fit=joint", *overrides)
    return *read_day(folder, settings)[:2], settings


def table_of(problem, values):
    columns = [values.get(each.name, each.value) for each in problem.model.parameters]
    return np.transpose([np.broadcast_to(each, len(problem.intervals)) for each in columns])


def simulated_bp(problem, values, paths=131_072):
    """Time values and their standard errors, over the market's vegas."""
    found = reprice(problem.options, table_of(problem, values), problem.smiles, paths, rounds=1)[0]
    return np.array([found.mean(axis=0), stderr(found)]) / problem.by_quote("vegas_bp")


def quoting(problem, time_values):
    """The problem whose quotes have these time values."""
    distances, times = np.abs(problem.by_quote("moneyness")), problem.by_quote("expiry_time")
    vols = iter(market.implied_normal_vol(time_values, 0.0, distances, times))
    targets = tuple(
        tuple(replace(each, vols=np.array([next(vols) for _ in each.strikes])) for each in group)
        for group in problem.targets
    )
    return replace(problem, targets=targets)


def state_covariance(rates, kappas, time):
    """Of the states at a time, where their moves have the constant covariance `rates`."""
    return rates * decay(np.add.outer(kappas, kappas), time)


def gaussian_bonds(covariance, kappas, offsets, bits=16):
    """[path, bond]: prices over forward prices, under the forward measure of their date."""
    from scipy.stats import norm, qmc

    draws = norm.ppf(qmc.Sobol(len(kappas), seed=1).random_base2(bits))
    loadings = decay(np.array(kappas)[:, None], offsets)
    variances = (loadings * (covariance @ loadings)).sum(axis=0)
    return np.exp(-draws @ np.linalg.cholesky(covariance).T @ loadings - variances / 2)


def gaussian_time_values(problem, rates, kappas):
    values = []
    for smile in problem.smiles:
        swap, strikes = smile.underlying, smile.moneyness
        covariance = state_covariance(rates, kappas, swap.expiry_time)
        excess = gaussian_bonds(covariance, kappas, swap.offsets) - 1
        gains = (excess @ swap.floating)[:, None] - np.outer(1 + excess @ swap.annuity, strikes)
        values += list(np.maximum(np.where(strikes < 0, -gains, gains), 0).mean(axis=0))
    return np.array(values)
