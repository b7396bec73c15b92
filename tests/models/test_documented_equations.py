"""`cheyette_sv_2f` against Euler steps of the equations in docs/models.md."""

import numpy as np
import pytest
from scipy.stats import norm, qmc

from pdml_assets import calibration
from pdml_assets.rates import stderr
from tests.calibration.references import decay
from tests.models import cubes

STEPS_A_YEAR, SCRAMBLES, BITS = 64, 8, 13
# What is left of Euler's bias, which is about 1 bp at 12 steps a year.
BIAS_BP = 0.25


def increments(times, seed):
    """[motion, step, path], with the first Sobol dimensions on the principal components."""
    values, vectors = np.linalg.eigh(np.minimum.outer(times[1:], times[1:]))
    draws = norm.ppf(qmc.Sobol(3 * len(values), seed=seed).random_base2(BITS))
    paths = (vectors * np.sqrt(values))[:, ::-1] @ draws.T.reshape(-1, 3, 2**BITS).swapaxes(0, 1)
    return np.diff(paths, axis=1, prepend=0)


def time_values(parameters, curve, smiles, seed):
    """`parameters` is parameters.csv, and the smiles share an expiry."""
    expiry, first = smiles[0].expiry_time, parameters.iloc[0]
    times = np.linspace(0, expiry, round(STEPS_A_YEAR * expiry) + 1)
    kappas, tenors, rho = first[["kappa_1", "kappa_2"]].to_numpy(float), [0.25, 10], first["rho"]
    p, q = np.exp((kappas[0] - kappas[1]) * np.array([tenors[0], -tenors[1]]))
    mix, correlation = np.array([[1, -p], [-q, 1]]) / (1 - p * q), np.array([[1, rho], [rho, 1]])
    x, y, z, integral = np.zeros((2, 2**BITS)), np.zeros((2, 2, 2**BITS)), np.ones(2**BITS), 0
    for time, (w, v, dz) in zip(times, increments(times, seed).swapaxes(0, 1), strict=False):
        dt = times[1]
        row = parameters[parameters["end_time"] > time + dt / 2].iloc[0]
        forward = np.log(curve.discount(time + 0.25) / curve.discount(time + 0.25 + dt)) / dt
        moves = [np.exp(-kappas * d) @ (x + decay(kappas, d) @ y) for d in tenors]
        local = [row[f"a_{i}"] * (forward + moves[i - 1]) + row[f"b_{i}"] for i in (1, 2)]
        variance = np.maximum(z, 0)
        s = mix[..., None] * np.clip(local, -0.1, 0.1) * np.sqrt(variance)
        dw = np.array([w, rho * w + np.sqrt(1 - rho**2) * v])
        dx = (y.sum(axis=1) - kappas[:, None] * x) * dt + (s * dw).sum(axis=1)
        rates = np.einsum("ikp,jkp->ijp", s, correlation @ s)
        integral += (x + dx / 2).sum(axis=0) * dt
        x, y = x + dx, y + (rates - np.add.outer(kappas, kappas)[..., None] * y) * dt
        z = z + row["theta"] * (1 - variance) * dt + row["eta"] * np.sqrt(variance) * dz
    values = []
    for smile in smiles:
        swap, strikes = smile.underlying, smile.moneyness[:, None]
        g = decay(kappas[:, None], swap.offsets)
        excess = np.expm1(-g.T @ x - np.einsum("ib,jb,ijp->bp", g, g, y) / 2)
        gains = swap.floating @ excess - strikes * (1 + swap.annuity @ excess)
        payoffs = np.maximum(np.where(strikes < 0, -gains, gains), 0)
        values += list((payoffs * np.exp(-integral)).mean(axis=1))
    return values


@pytest.mark.slow
def test_the_documented_equations_reprice_the_reported_parameters(tmp_path):
    problem, curves, _ = cubes.pose(cubes.write_cube(tmp_path), "cheyette_sv_2f")
    values = cubes.TWO_FACTORS | {"a_1": [-0.3, 0.2, 0], "a_2": [0.3, 0.15, 0], "kappa_1": 0.2}
    parameters = calibration.parameter_table(problem, cubes.table_of(problem, values))
    quotes = problem.quotes_by_maturity[1]
    found_bp, stderr_bp = cubes.simulated_bp(problem, values)[:, quotes]
    euler = [
        time_values(parameters, curves.discount, problem.targets[1], s) for s in range(SCRAMBLES)
    ]
    euler_bp = np.array(euler) / problem.by_quote("vegas_bp")[quotes]
    noise_bp = np.hypot(stderr_bp, stderr(euler_bp))
    assert noise_bp.mean() < 0.3
    assert (np.abs(found_bp - euler_bp.mean(axis=0)) < 6 * noise_bp + BIAS_BP).all()
