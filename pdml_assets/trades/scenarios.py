"""A day recalibrated under many shifts, with a sample checked against the full calibration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pandas as pd

from pdml_assets.calibration import (
    Problem,
    SimulatedPricer,
    parameter_table,
)
from pdml_assets.engine import side_by_side
from pdml_assets.errors import InputError
from pdml_assets.learning import one_blas_thread
from pdml_assets.rates import Purpose, rms
from pdml_assets.trades.batch import BatchFitter
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.refitting import Refitter
from pdml_assets.trades.shifts import Market, Shift, Shifted, Shifts
from pdml_assets.trades.valuation import check_count

CHECKS = 4
TRUSTED_BP = 0.5
SURROGATES, SIMULATION, FULL = "surrogates", "monte_carlo", "full"
# A scenario that misses by twice the day's miss and this much more is not left to the batch.
_POOR_BP = 2.0
# Enough to share NumPy's overhead, and few enough to keep the Jacobians small.
_BATCH_QUOTES = 6000
_NO_SURROGATES = "the day was not fitted on standing surrogates"
_CHECK_COLUMNS = ["scenario", "chosen", "error_bp", "worst_bp", "rms_bp", "full_rms_bp"]


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`parameters` has the rows of `parameters.csv` for each scenario, and `summary` one row.

    `checks` compares the Monte Carlo vols of a sample with those of a full recalibration.
    """

    parameters: pd.DataFrame
    summary: pd.DataFrame
    checks: pd.DataFrame
    notes: tuple[str, ...]
    models: Mapping[str, PricingModel] = field(repr=False)


def recalibrate(
    refitter: Refitter,
    shifts: Shifts,
    checks: int,
    announce: Callable[[str], None],
) -> Scenarios:
    check_count("checks", checks, 0)
    market = refitter.market
    rows = market.read(shifts)
    announce(f"Recalibrating {len(rows):,} scenarios")
    with one_blas_thread():
        markets = {name: _shifted(market, name, shift) for name, shift in rows.items()}
        tables, rms_bp, doubts = _quickly(refitter, markets)
    quick_method = SURROGATES if refitter.standing else SIMULATION
    methods = dict.fromkeys(markets, quick_method) | dict.fromkeys(doubts, SIMULATION)
    for name, miss_bp in rms_bp.items():
        if name not in doubts and not miss_bp < 2 * refitter.day.validation.rms_bp + _POOR_BP:
            methods[name], doubts[name] = FULL, f"the quick fit misses by {miss_bp:.1f} bp"
    for number, (name, doubt) in enumerate(doubts.items(), 1):
        announce(f"Fitting '{name}' on its own, as {doubt}: {number} of {len(doubts)}")
        problem = markets[name].problem
        tables[name] = refitter.refit(problem, direct=methods[name] != FULL)
        rms_bp[name] = rms(_errors_bp(refitter, problem, tables[name]))
    models = {
        name: replace(refitter.model, curves=each.curves, problem=each.problem, table=tables[name])
        for name, each in markets.items()
    }
    summary = pd.DataFrame(
        [(name, methods[name], rms_bp[name], each.lost_quotes) for name, each in markets.items()],
        columns=["scenario", "method", "rms_bp", "lost_quotes"],
    ).assign(
        reason=[doubts.get(name, "" if refitter.standing else _NO_SURROGATES) for name in markets]
    )
    quick = {name: model for name, model in models.items() if name not in doubts}
    compared = []
    for name, chosen in _sample(refitter, quick, rms_bp, checks).items():
        announce(f"Checking '{name}' against a full recalibration")
        compared.append((name, chosen, *_check(refitter, models[name])))
    checked = pd.DataFrame(compared, columns=_CHECK_COLUMNS)
    return Scenarios(
        parameter_rows(models, "scenario"), summary, checked, _notes(summary, checked), models
    )


def _shifted(market: Market, name: str, shift: Shift) -> Shifted:
    try:
        return market.shifted(shift)
    except InputError as error:
        raise InputError(f"scenario '{name}', {error.place}", error.cause, error.remedy) from None


def _quickly(
    refitter: Refitter, markets: Mapping[str, Shifted]
) -> tuple[dict[str, np.ndarray], dict[str, float], dict[str, str]]:
    """Tables and errors by scenario, and the reasons for which others must be simulated."""
    model = refitter.problem.model
    names = [name for name, each in markets.items() if each.problem.model == model]
    doubts = dict.fromkeys(markets.keys() - names, "each maturity is left with one strike")
    tables: dict[str, np.ndarray] = {}
    rms_bp: dict[str, float] = {}
    fitter = BatchFitter(
        refitter, curve_moves=any(each.buckets_bp.any() for each in markets.values())
    )
    size = max(_BATCH_QUOTES // len(refitter.simulated), 1) if refitter.standing else 1
    batches = [names[first : first + size] for first in range(0, len(names), size)]
    results = side_by_side(lambda batch: fitter.fit([markets[name] for name in batch]), batches)
    for batch, fitted in zip(batches, results, strict=True):
        tables.update(zip(batch, fitted.tables, strict=True))
        rms_bp.update(zip(batch, fitted.rms_bp.tolist(), strict=True))
        doubts |= {name: doubt for name, doubt in zip(batch, fitted.doubts, strict=True) if doubt}
    return tables, rms_bp, doubts


def _sample(
    refitter: Refitter, models: Mapping[str, PricingModel], rms_bp: Mapping[str, float], count: int
) -> dict[str, str]:
    """The scenario whose parameters move most, the one that fits worst, and others at random."""
    if not models or not count:
        return {}
    base, scales = refitter.model.vector, refitter.problem.scales
    tables = np.array([model.table for model in models.values()])
    moves = np.linalg.norm((refitter.problem.space.vector(tables) - base) / scales, axis=1)
    names = list(models)
    chosen = {names[moves.argmax()]: "largest move"}
    chosen.setdefault(max(names, key=rms_bp.__getitem__), "worst fit")
    for drawn in np.random.default_rng(0).permutation(len(names)):
        chosen.setdefault(names[drawn], "at random")
    return dict(islice(chosen.items(), count))


def _check(refitter: Refitter, model: PricingModel) -> tuple[float, ...]:
    tables = (model.table, refitter.refit(model.problem))
    quick, full = (_errors_bp(refitter, model.problem, table) for table in tables)
    return rms(quick - full), np.abs(quick - full).max(), rms(quick), rms(full)


def _errors_bp(refitter: Refitter, problem: Problem, table: np.ndarray) -> np.ndarray:
    """Monte Carlo less the market, on paths that no fit has seen."""
    reprice = SimulatedPricer(problem, Purpose.VALIDATION, refitter.settings.paths.fit)
    errors = reprice(problem.space.vector(table)[None])[0] - problem.by_quote("time_values")
    return errors / problem.by_quote("vegas_bp")


def parameter_rows(models: Mapping[str, PricingModel], heading: str) -> pd.DataFrame:
    """As one long problem, since a frame for each scenario would cost as much as its fit."""
    problems = [model.problem for model in models.values()]
    end_to_end = replace(problems[0], intervals=tuple(i for p in problems for i in p.intervals))
    table = parameter_table(end_to_end, np.vstack([model.table for model in models.values()]))
    table.insert(0, heading, np.repeat(list(models), len(problems[0].intervals)))
    return table


def _notes(summary: pd.DataFrame, checks: pd.DataFrame) -> tuple[str, ...]:
    notes = [
        f"'{each.scenario}' is {each.error_bp:.2f} bp RMS from its full recalibration, which is "
        f"more than {TRUSTED_BP} bp. Check more scenarios, or use smaller shifts."
        for each in checks[~(checks["error_bp"] <= TRUSTED_BP)].itertuples()
    ]
    total = len(summary)
    if len(simulated := summary[summary["method"] != SURROGATES]):
        name, reason = simulated.iloc[0][["scenario", "reason"]]
        notes.append(
            f"{len(simulated):,} of {total:,} scenarios needed Monte Carlo prices, which "
            f"are slow. For '{name}', {reason}."
        )
    if losing := int((summary["lost_quotes"] > 0).sum()):
        notes.append(
            f"In {losing:,} of {total:,} scenarios some shifted caps cannot be stripped and are "
            "left out: see lost_quotes."
        )
    return tuple(notes)
