"""The gate on the independent repricing of a fit."""

import numpy as np
import pandas as pd

from pdml_assets.quality.result import GateResult
from pdml_assets.quality.samples import martingale_limit_bp
from pdml_assets.quality.suite import Rule, run_gate
from pdml_assets.settings import GateThresholds

_PRICES = {
    "market_price": "market price",
    "surrogate_price": "surrogate price",
    "mc_price": "Monte Carlo price",
}


def check_validation(table: pd.DataFrame, thresholds: GateThresholds) -> GateResult:
    """Monte Carlo reprices each maturity's quotes, and is itself accurate enough to say so.

    Columns: those of `fit.csv`. Errors, noise and bias are all prices over market vega, which
    exist even at a strike that the model cannot reach.
    """
    maturities = list(dict.fromkeys(table["maturity"]))
    fit_bp = _rms(table, table["fit_error_bp"])
    fit_share = fit_bp / _rms(table, table["market_vol_bp"])
    stderr_bp = _rms(table, table["fit_stderr_bp"])
    # The bias is itself an estimate, and its own noise is no evidence against the time step.
    bias_noise_bp = _rms(table, table["step_bias_stderr_bp"])
    bias_bp = np.sqrt(np.maximum(_rms(table, table["step_bias_bp"]) ** 2 - bias_noise_bp**2, 0))
    rules = [
        *_quote_rules(table),
        _forward_rule(table, thresholds),
        Rule(
            "RMS fit error",
            maturities,
            100 * fit_share,
            "Check that maturity's quotes; if they are right, the model cannot follow this smile "
            "(limit: gates.max_fit_share).",
            "% of the market vol",
            upper=100 * thresholds.max_fit_share,
            warn_above=100 * thresholds.warn_fit_share,
        ),
        Rule(
            "RMS Monte Carlo standard error",
            maturities,
            stderr_bp,
            "Raise paths.validation.",
            " bp",
            upper=thresholds.max_stderr_bp,
            warn_above=thresholds.warn_stderr_bp,
        ),
        Rule(
            "RMS time-step bias",
            maturities,
            bias_bp,
            "Raise steps_per_year.",
            " bp",
            upper=thresholds.max_step_bias_bp,
            warn_above=thresholds.warn_step_bias_bp,
        ),
    ]
    metrics = {
        "fit_rms_bp": np.sqrt(np.mean(table["fit_error_bp"] ** 2)),
        "max_fit_share": fit_share.max(),
        "max_stderr_bp": stderr_bp.max(),
        "max_step_bias_bp": bias_bp.max(),
        "unreached_strikes": table["mc_vol_bp"].isna().sum(),
    }
    return run_gate("validation", rules, metrics)


def _quote_rules(table: pd.DataFrame) -> list[Rule]:
    cells = [f"{row.maturity}, strike {100 * row.strike:.4g}%" for row in table.itertuples()]
    broken = "Check that the model gives finite prices at the fitted parameters."
    cause = "the model cannot reach this strike, so it has no vol there"
    unreached = "Its price error still counts in the fit error."
    # A direct fit has no surrogate.
    prices = table.assign(surrogate_price=table["surrogate_price"].mask(table["seed"] == "none", 0))
    return [
        *(Rule(name, cells, prices[column], broken) for column, name in _PRICES.items()),
        Rule("Monte Carlo vol", cells, table["mc_vol_bp"], unreached, blocks=False, cause=cause),
    ]


def _forward_rule(table: pd.DataFrame, thresholds: GateThresholds) -> Rule:
    """The martingale test at the fitted parameters, which may be unlike most samples' own."""
    smiles = table.drop_duplicates(["maturity", "instrument"])
    return Rule(
        "error of the simulated forward",
        [f"{row.maturity} {row.instrument}" for row in smiles.itertuples()],
        smiles["forward_error_bp"].abs(),
        "Check the model's drift, take more time steps, or fix a steep skew or a high vol of "
        "variance nearer zero (limit: gates.max_martingale_bp).",
        " bp",
        upper=martingale_limit_bp(smiles["forward_stderr_bp"].to_numpy(), thresholds),
    )


def _rms(table: pd.DataFrame, values: pd.Series) -> np.ndarray:
    """For each maturity, in order of appearance. Unlike pandas, this lets a NaN through."""
    maturity, _ = pd.factorize(table["maturity"])
    return np.sqrt(np.bincount(maturity, values**2) / np.bincount(maturity))
