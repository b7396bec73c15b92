"""Several models fitted to one day, and judged on quotes that none of them saw."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pdml_assets.calibration import Problem, Validation, price_unseen
from pdml_assets.errors import GateError, InputError
from pdml_assets.market import MarketDay
from pdml_assets.models import load_model
from pdml_assets.pipeline.approval import gates_of, notes_of
from pdml_assets.pipeline.artefacts import Run
from pdml_assets.pipeline.day import CURVES, VALIDATION, Day
from pdml_assets.rates import stderr
from pdml_assets.reports.comparison_page import FITTED, HELD_OUT, RMS_COLUMNS, SWAPTION, Comparison
from pdml_assets.settings import Settings
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.rights import Exercised, ScriptedRight
from pdml_assets.trades.scripted import Scripted
from pdml_assets.trades.valuation import DEFAULT_PATHS, Claim, present_values

_QUOTE_COLUMNS = [
    *("model", "role", "instrument", "maturity", "expiry_time", "forward", "strike"),
    *("market_vol_bp", "mc_vol_bp", "fit_error_bp", "fit_stderr_bp"),
]
_PRICE_COLUMNS = ["payoff", "model", "price", "stderr"]
# A smile needs three strikes to fit its level, skew and curvature.
_FEWEST_STRIKES = 4


class _Trial(Day):
    """A day with every third strike of each smile kept from the fit, but never an outermost."""

    def problem(self) -> Problem:
        whole = super().problem()
        return whole.with_strikes([~held for held in _held_out(whole)])

    def quotes(self, validation: Validation) -> pd.DataFrame:
        whole = super().problem()
        held = [each for each in whole.with_strikes(_held_out(whole)).smiles if each.strikes.size]
        by_role = {
            FITTED: validation.fit,
            HELD_OUT: price_unseen(whole, self._table(), held, self.get(CURVES), self.settings),
            SWAPTION: validation.out_of_sample,
        }
        return pd.concat([rows.assign(role=role) for role, rows in by_role.items() if len(rows)])

    def claim(self, script: str) -> Scripted:
        index = self.get(CURVES).conventions
        return Scripted(Path(script), {}, self.problem().model, index, self._steps_per_year)

    def prices(self, claim: Scripted) -> pd.DataFrame:
        model = PricingModel(self.get(CURVES), self.problem(), self._table(), self._steps_per_year)
        priced: Claim = Exercised(ScriptedRight(claim)) if claim.system.right else claim
        values = present_values(priced, [model], DEFAULT_PATHS, 0)[:, 0]
        found = {"payoff": priced.parts, "price": values.mean(axis=0), "stderr": stderr(values)}
        return pd.DataFrame(found)

    @property
    def _steps_per_year(self) -> int:
        return self.model.steps_per_year(self.settings.steps_per_year)

    def _table(self) -> np.ndarray:
        return np.array([self.get(f"parameters_{m}").values for m in self.settings.maturities])


def _held_out(problem: Problem) -> list[np.ndarray]:
    places = [np.arange(len(smile.strikes)) for smile in problem.smiles]
    return [(at % 3 == 1) & (at < at[-1]) & (len(at) >= _FEWEST_STRIKES) for at in places]


def compare_models(
    run: Run, market: str, files: MarketDay, settings: Sequence[Settings], payoff: str | None = None
) -> Comparison:
    """One fit for each of the settings. The market's history is neither read nor changed."""
    trials = _trials(run, market, files, settings)
    claims = {name: trial.claim(payoff) for name, trial in trials.items()} if payoff else {}
    announce, quotes, prices, validations = run.announce, [], [], {}
    rows: list[dict[str, object]] = []
    notes: list[str] = []
    for name, trial in trials.items():
        run.announce = lambda activity, name=name: announce(f"{name}: {activity}")  # type: ignore[misc]
        try:
            validations[name] = validation = trial.run_stage(VALIDATION).artefacts[0].get()
        except GateError as error:
            rows.append({"model": name, "gates": "stopped"})
            notes.append(f"{name} could not be fitted. {error}")
            continue
        finally:
            run.announce = announce
        quotes.append(trial.quotes(validation).assign(model=name))
        verdicts = [each.verdict for each in gates_of(trial)]
        notes += [*notes_of(trial), *(f"{name}: {note}" for note in validation.notes)]
        notes += [f"{name} fails a gate at {e.cell}: {e.cause}." for e in verdicts[-1].errors[:1]]
        if name in claims and verdicts[-1].passed:
            prices.append(trial.prices(claims[name]).assign(model=name))
            notes += claims[name].notes
        elif name in claims:
            notes.append(f"{name} does not price the payoff, because it fails a gate.")
        gates = "warnings" if any(each.warnings for each in verdicts) else "passed"
        row = {"model": name, "parameters": trial.problem().space.size, **_errors(quotes[-1])}
        rows.append(row | {"gates": gates if verdicts[-1].passed else "failed"})
    if not quotes:
        raise GateError("--models", "no model could be fitted", notes[0])
    table = pd.concat(quotes, ignore_index=True)[_QUOTE_COLUMNS]
    if HELD_OUT not in set(table["role"]):
        notes.append(f"No smile has {_FEWEST_STRIKES} strikes, so no quote could be held out.")
    columns = ["model", "parameters", *RMS_COLUMNS.values(), "worst_held_out_bp", "gates"]
    summary = pd.DataFrame(rows, columns=columns).astype({"parameters": "Int64"})
    priced = pd.concat(prices) if prices else pd.DataFrame(columns=_PRICE_COLUMNS)
    priced = priced.sort_index(kind="stable")[_PRICE_COLUMNS].reset_index(drop=True)
    remarks = tuple(dict.fromkeys(notes))
    return Comparison(market, files.as_of, summary, table, validations, remarks, priced)


def _trials(
    run: Run, market: str, files: MarketDay, settings: Sequence[Settings]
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
        trials[name] = _Trial(run, market, files, chosen, history=False)
        trials[name].problem()
    return trials


def _errors(quotes: pd.DataFrame) -> dict[str, float]:
    errors = {role: rows["fit_error_bp"].to_numpy() for role, rows in quotes.groupby("role")}
    found = {RMS_COLUMNS[str(role)]: np.sqrt(np.mean(bp**2)) for role, bp in errors.items()}
    if HELD_OUT in errors:
        found["worst_held_out_bp"] = np.abs(errors[HELD_OUT]).max()
    return found
