"""The validation stage: the calibrated model against the market, on independent paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdml_assets.calibration.problem import Problem
from pdml_assets.calibration.results import MaturityFit
from pdml_assets.market import bachelier_vega, implied_normal_vol
from pdml_assets.rates import OptionPricer, OptionPrices, Purpose, rms, stderr, streams
from pdml_assets.rates.correlations import SWAP_YEARS, swap_rate_correlations
from pdml_assets.rates.instruments import BP, Target, by_quote
from pdml_assets.rates.timeline import MeanForward, carrying
from pdml_assets.settings import CalibrationSettings

if TYPE_CHECKING:
    import xarray as xr

    from pdml_assets.market import Curves

_TABLES = ("fit", "parameters", "fitted", "metrics", "left_out", "out_of_sample")
_LEFT_OUT = ["maturity", "instrument", "strike", "reason"]
_OUT_OF_SAMPLE_SHARE = 4
_REPLICATES = 8
# Fat-tailed days get up to this many times the paths, until their noise is this small.
_MAX_ROUNDS = 4
_WANTED_STDERR_BP = 0.1
_BIAS_SHARE = 8


@dataclass(frozen=True, eq=False)
class Validation:
    """Everything that the output files and the report say of a day's calibration.

    `fit`, `parameters` and `metrics` are the CSV files of those names. `fitted` has a row for each
    parameter of the search, `left_out` one for each strike too far from the money, and
    `out_of_sample` the columns of `fit` for instruments that the calibration did not see.
    """

    fit: pd.DataFrame
    parameters: pd.DataFrame
    fitted: pd.DataFrame
    metrics: pd.DataFrame
    left_out: pd.DataFrame
    out_of_sample: pd.DataFrame
    notes: tuple[str, ...]
    facts: dict[str, Any]

    @property
    def rms_bp(self) -> float:
        """The model's miss over all fitted quotes: price errors over market vega."""
        return rms(self.fit["fit_error_bp"])

    def to_dataset(self) -> "xr.Dataset":
        """Each table is a matrix of its numbers; its text and flags go into the attributes."""
        import xarray as xr

        variables = {}
        for name in _TABLES:
            table = getattr(self, name)
            numbers = table.select_dtypes(float)
            labels = {column: table[column].tolist() for column in table if column not in numbers}
            attrs = {"order": list(table), "columns": list(numbers), "labels": labels}
            variables[name] = ((f"{name}_row", f"{name}_column"), numbers.to_numpy(float), attrs)
        coords = {
            f"{name}_column": np.array(attrs.pop("columns"), dtype=object)
            for name, (_, _, attrs) in variables.items()
        }
        return xr.Dataset(variables, coords, {"notes": list(self.notes), "facts": self.facts})

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> "Validation":
        tables = {}
        for name in _TABLES:
            stored = dataset[name]
            numbers = zip(dataset[f"{name}_column"].to_numpy(), stored.to_numpy().T, strict=True)
            tables[name] = pd.DataFrame(dict(numbers) | stored.attrs["labels"])[
                stored.attrs["order"]
            ]
        return cls(**tables, notes=tuple(dataset.attrs["notes"]), facts=dataset.attrs["facts"])


def validate(
    problem: Problem,
    fits: Sequence[MaturityFit],
    curves: "Curves",
    settings: CalibrationSettings,
    unseen: Sequence[Target] = (),
) -> Validation:
    """Reprice the whole problem at the fits' parameters, and the `unseen` instruments too."""
    table = np.array([fit.values for fit in fits])
    paths, mean_forward = settings.paths.validation, curves.discount.mean_forward
    values, forward_errors = reprice(problem.options, table, problem.smiles, paths)
    bias = step_bias(problem, table, mean_forward, paths)
    # A network can stray below zero at a strike that the model does not reach.
    own_values = np.maximum(np.concatenate([fit.surrogate_values for fit in fits]), 0)
    vegas_bp = problem.by_quote("vegas_bp")
    comparison = _comparison(problem.smiles, values, own_values).assign(
        step_bias_bp=bias.mean(axis=0) / vegas_bp,
        step_bias_stderr_bp=stderr(bias) / vegas_bp,
        forward_error_bp=forward_errors.mean(axis=0) / BP,
        forward_stderr_bp=stderr(forward_errors) / BP,
        interpolated=problem.by_quote("interpolated"),
        seed=np.concatenate([[fit.selected] * len(fit.surrogate_values) for fit in fits]).tolist(),
    )
    held = zip(problem.model.parameters, table[0].tolist(), strict=True)
    return Validation(
        fit=comparison,
        parameters=parameter_table(problem, table),
        fitted=pd.concat([fit.parameters() for fit in fits], ignore_index=True),
        metrics=pd.concat([fit.metrics() for fit in fits], ignore_index=True),
        left_out=pd.DataFrame(list(problem.left_out), columns=_LEFT_OUT),
        out_of_sample=price_unseen(problem, table, unseen, curves, settings),
        notes=tuple(dict.fromkeys([*problem.notes, *(n for fit in fits for n in fit.notes)])),
        facts={
            "model": problem.model.name,
            "description": problem.model.description,
            "held": {each.name: value for each, value in held if not each.fit},
            "paths": len(values) * -(-paths // _REPLICATES),
            "replicates": len(values),
            "steps": sum(interval.steps for interval in problem.intervals),
            "step_bias_paths": paths // _BIAS_SHARE,
            "correlations": _correlations(problem, table, curves),
        },
    )


def _correlations(problem: Problem, table: np.ndarray, curves: "Curves") -> dict[str, list] | None:
    """At the first maturity and a middle one. Under one factor, all rates move together."""
    if len(problem.model.factors) == 1:
        return None
    intervals = problem.intervals[: len(problem.intervals) // 2 + 1]
    ends = {each.maturity: each.end for each in (intervals[0], intervals[-1])}
    matrices = swap_rate_correlations(
        problem.model, intervals, table, curves, list(ends.values()), problem.engine
    )
    tenors = [f"{years}Y" for years in SWAP_YEARS]
    return {"maturities": list(ends), "tenors": tenors, "matrices": matrices.tolist()}


def reprice(
    pricer: OptionPricer,
    table: np.ndarray,
    targets: Sequence[Target],
    paths: int,
    rounds: int = _MAX_ROUNDS,
) -> tuple[np.ndarray, np.ndarray]:
    """Time values and errors of the forwards, [replicate, quote], on paths that no fit has seen."""
    moneyness, vegas_bp = by_quote(targets, "moneyness"), by_quote(targets, "vegas_bp")
    runs: list[OptionPrices] = []
    for number in range(rounds):
        draws = streams(Purpose.VALIDATION, paths, _REPLICATES, number * _REPLICATES)
        runs.append(pricer.prices(table[None], moneyness, draws))
        values = np.concatenate([each.time_values[:, 0] for each in runs])
        if not rms(stderr(values) / vegas_bp) > _WANTED_STDERR_BP:
            break
    return values, np.concatenate([each.forward_errors[:, 0] for each in runs])


def step_bias(
    problem: Problem, table: np.ndarray, mean_forward: MeanForward, paths: int
) -> np.ndarray:
    """Time values less those with half the step along the same Brownian paths, by replicate."""
    halved = replace(problem, intervals=tuple(i.halved(mean_forward) for i in problem.intervals))
    draws = streams(Purpose.STEP_BIAS, paths // _BIAS_SHARE, _REPLICATES)
    finer = [replace(each, halved=True) for each in draws]
    coarse, fine = (
        each.options.prices(table[None], problem.by_quote("moneyness"), given).time_values[:, 0]
        for each, given in ((problem, draws), (halved, finer))
    )
    return coarse - fine


def parameter_table(problem: Problem, table: np.ndarray) -> pd.DataFrame:
    """`parameters.csv`: the model's reported parameters, then the rest that define it."""
    model, intervals = problem.model, problem.intervals
    inputs = {name: [each.inputs[name] for each in intervals] for name in intervals[0].inputs}
    values = model.derive(dict(zip(model.names, table.T, strict=True)) | inputs)
    names = dict.fromkeys([*model.report, *model.names])
    return pd.DataFrame(
        {
            "maturity": problem.maturities,
            "start_time": inputs["interval_start"],
            "end_time": inputs["interval_end"],
            **{name: values[name] + np.zeros(len(table)) for name in names if name in values},
        }
    )


def price_unseen(
    problem: Problem,
    table: np.ndarray,
    unseen: Sequence[Target],
    curves: "Curves",
    settings: CalibrationSettings,
) -> pd.DataFrame:
    """The calibrated model against quotes that it was not fitted to."""
    if not unseen:
        return pd.DataFrame()
    targets = sorted(unseen, key=lambda target: target.expiry_time)
    underlyings = [target.underlying for target in targets]
    intervals = carrying(
        problem.intervals,
        underlyings,
        curves.discount.mean_forward,
        problem.model.steps_per_year(settings.steps_per_year),
    )
    paths = settings.paths.validation // _OUT_OF_SAMPLE_SHARE
    strikes = [len(target.strikes) for target in targets]
    pricer = OptionPricer(problem.model, intervals, strikes, problem.engine)
    values, _ = reprice(pricer, table, targets, paths, rounds=1)
    comparison = _comparison(targets, values, np.full_like(values[0], np.nan))
    return comparison.drop(columns=[name for name in comparison if name.startswith("surrogate")])


def _comparison(
    targets: Sequence[Target], replicates: np.ndarray, own_values: np.ndarray
) -> pd.DataFrame:
    simulated, noise = replicates.mean(axis=0), stderr(replicates)

    def column(name: str) -> np.ndarray:
        return by_quote(targets, name)

    moneyness, times, vegas_bp = column("moneyness"), column("expiry_time"), column("vegas_bp")

    def vols(time_values: np.ndarray) -> np.ndarray:
        return implied_normal_vol(time_values, 0.0, np.abs(moneyness), times)

    def prices(time_values: np.ndarray) -> np.ndarray:
        return column("accrual") * (time_values + np.maximum(-moneyness, 0))

    market, mc_vols = column("time_values"), vols(simulated)
    # A strike that the model cannot reach has no vol, and so no vega of its own.
    own_vegas_bp = BP * bachelier_vega(0.0, moneyness, mc_vols, times)
    own_vegas_bp = np.where(own_vegas_bp > 0, own_vegas_bp, vegas_bp)
    return pd.DataFrame(
        {
            "maturity": column("maturity"),
            "expiry_time": times,
            **{name: column(name) for name in ("period_length", "accrual", "forward")},
            "strike": column("strikes"),
            "market_vol_bp": column("vols") / BP,
            "surrogate_vol_bp": vols(own_values) / BP,
            "mc_vol_bp": mc_vols / BP,
            "mc_stderr_bp": noise / own_vegas_bp,
            "market_price": prices(market),
            "surrogate_price": prices(own_values),
            "mc_price": prices(simulated),
            "instrument": column("instrument"),
            "fit_error_bp": (simulated - market) / vegas_bp,
            "fit_stderr_bp": noise / vegas_bp,
            "surrogate_error_bp": (own_values - simulated) / vegas_bp,
        }
    )
