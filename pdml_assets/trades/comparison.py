"""Several models fitted to one day, and judged on quotes that none of them saw."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdml_assets.calibration import Problem, Validation, price_unseen
from pdml_assets.errors import GateError, InputError
from pdml_assets.market import MarketDay
from pdml_assets.models import load_model
from pdml_assets.settings import Settings
from pdml_assets.stages import Day, Workbench
from pdml_assets.trades.refitting import with_strikes

FITTED, HELD_OUT, SWAPTION = "fitted", "held out", "swaption"
RMS_COLUMNS = {FITTED: "fitted_rms_bp", HELD_OUT: "held_out_rms_bp", SWAPTION: "swaption_rms_bp"}
_QUOTE_COLUMNS = [
    *("model", "role", "instrument", "maturity", "expiry_time", "forward", "strike"),
    *("market_vol_bp", "mc_vol_bp", "fit_error_bp", "fit_stderr_bp"),
]
# A smile needs three strikes to fit its level, skew and curvature.
_FEWEST_STRIKES = 4


@dataclass(frozen=True, eq=False)
class Comparison:
    """`summary` has a row for each model, and `quotes` one for each model and quote."""

    market: str
    as_of: datetime.date
    summary: pd.DataFrame
    quotes: pd.DataFrame
    validations: Mapping[str, Validation]
    notes: tuple[str, ...]


class _Trial(Day):
    """A day with every third strike of each smile kept from the fit, but never an outermost."""

    @cached_property
    def problem(self) -> Problem:
        return with_strikes(self._whole, [~held for held in self._held])

    @cached_property
    def _whole(self) -> Problem:
        return Day(self.bench, self.name, self.files, self.settings, history=False).problem

    @cached_property
    def _held(self) -> list[np.ndarray]:
        places = [np.arange(len(smile.strikes)) for smile in self._whole.smiles]
        return [(at % 3 == 1) & (at < at[-1]) & (len(at) >= _FEWEST_STRIKES) for at in places]

    def quotes(self, validation: Validation) -> pd.DataFrame:
        held = [each for each in with_strikes(self._whole, self._held).smiles if each.strikes.size]
        table = np.array(
            [self.parameters(each).artefacts[0].value.values for each in self.settings.maturities]
        )
        curves = self.curves.artefacts[0].value
        by_role = {
            FITTED: validation.fit,
            HELD_OUT: price_unseen(self.problem, table, held, curves, self.settings),
            SWAPTION: validation.out_of_sample,
        }
        return pd.concat([rows.assign(role=role) for role, rows in by_role.items() if len(rows)])


def compare_models(
    bench: Workbench, market: str, files: MarketDay, settings: Sequence[Settings]
) -> Comparison:
    """One fit for each of the settings. The market's history is neither read nor changed."""
    trials = _trials(bench, market, files, settings)
    announce, quotes, validations = bench.announce, [], {}
    rows: list[dict[str, object]] = []
    notes: list[str] = []
    for name, trial in trials.items():
        bench.announce = lambda activity, name=name: announce(f"{name}: {activity}")  # type: ignore[misc]
        try:
            validations[name] = validation = trial.validation.artefacts[0].value
        except GateError as error:
            rows.append({"model": name, "gates": "stopped"})
            notes.append(f"{name} could not be fitted. {error}")
            continue
        finally:
            bench.announce = announce
        quotes.append(trial.quotes(validation).assign(model=name))
        verdicts = [each.verdict.value for each in trial.stages]
        notes += [*trial.notes, *(f"{name}: {note}" for note in validation.notes)]
        notes += [f"{name} fails a gate at {e.cell}: {e.cause}." for e in verdicts[-1].errors[:1]]
        gates = "warnings" if any(each.warnings for each in verdicts) else "passed"
        row = {"model": name, "parameters": trial.problem.space.size, **_errors(quotes[-1])}
        rows.append(row | {"gates": gates if verdicts[-1].passed else "failed"})
    if not quotes:
        raise GateError("--models", "no model could be fitted", notes[0])
    table = pd.concat(quotes, ignore_index=True)[_QUOTE_COLUMNS]
    if HELD_OUT not in set(table["role"]):
        notes.append(f"No smile has {_FEWEST_STRIKES} strikes, so no quote could be held out.")
    columns = ["model", "parameters", *RMS_COLUMNS.values(), "worst_held_out_bp", "gates"]
    summary = pd.DataFrame(rows, columns=columns).astype({"parameters": "Int64"})
    return Comparison(market, files.as_of, summary, table, validations, (*dict.fromkeys(notes),))


def _trials(
    bench: Workbench, market: str, files: MarketDay, settings: Sequence[Settings]
) -> dict[str, _Trial]:
    """Everything that can be refused is refused before the first slow fit."""
    models = [load_model(each.model) for each in settings]
    names = [model.name for model in models]
    if len(set(names)) < len(names):
        names = [each.model for each in settings]
    if len(set(names)) < max(len(names), 2):
        raise InputError("--models", "two or more different models are needed", "Name each once.")
    known = [{*model.names, *dict(model.derived)} for model in models]
    trials = {}
    for name, given, own in zip(names, settings, known, strict=True):
        # `fixed` and `free` apply to the models that have the parameter, unless none has it.
        others = set().union(*known) - own
        fixed = {key: value for key, value in given.fixed.items() if key not in others}
        free = tuple(key for key in given.free if key not in others)
        chosen = given.model_copy(update={"fixed": fixed, "free": free})
        trials[name] = _Trial(bench, market, files, chosen, history=False)
        trials[name].check_inputs()
    return trials


def _errors(quotes: pd.DataFrame) -> dict[str, float]:
    errors = {role: rows["fit_error_bp"].to_numpy() for role, rows in quotes.groupby("role")}
    found = {RMS_COLUMNS[str(role)]: np.sqrt(np.mean(bp**2)) for role, bp in errors.items()}
    if HELD_OUT in errors:
        found["worst_held_out_bp"] = np.abs(errors[HELD_OUT]).max()
    return found
