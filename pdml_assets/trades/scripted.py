"""A trade written in the script language. Each of its payoffs is a cash flow."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np

from pdml_assets.engine import Draws, backend_named, evaluate_formula, settle
from pdml_assets.errors import InputError, suggest
from pdml_assets.models import Model
from pdml_assets.rates import model_walk
from pdml_assets.script import ScriptError, graph, read_text
from pdml_assets.trades.pricing_model import LONGEST_YEARS, PricingModel
from pdml_assets.trades.vocabulary import WORDS, formula, join


class Scripted:
    def __init__(
        self,
        script: str | PathLike[str],
        values: Mapping[str, float],
        model: Model,
        steps_per_year: int,
    ) -> None:
        if isinstance(script, str) and ("\n" in script or " pays " in script):
            self._joined = join(script, "<payoff>", model)
        else:
            self._joined = join(read_text(Path(script).expanduser()), str(script), model)
        self._system, self._steps_per_year = self._joined.system, steps_per_year
        self._values = self._checked(values)
        self._times = self._date_times()
        self.parts, self.last_time = tuple(self._system.payoffs), max(self._times)
        self.notes = self._notes()

    def values(self, model: PricingModel, tables: np.ndarray, draws: Sequence[Draws]) -> np.ndarray:
        problem, stepped = model.problem, replace(model, steps_per_year=self._steps_per_year)
        intervals, date_steps = stepped.stopping_at(self._times)
        walk = model_walk(self._system, problem.model, intervals, tables)
        walk = replace(walk, inputs={**walk.inputs, **self._values}, date_steps=date_steps)
        walk = replace(walk, inputs={**walk.inputs, **self._joined.read_curves(model.curves, walk)})
        found = settle(walk, draws, backend_named(problem.engine))
        return np.array([np.asarray(each.mean)[:, 0].T for each in found])

    def _checked(self, values: Mapping[str, float]) -> dict[str, float]:
        free = self._joined.free
        for name, value in values.items():
            if (name in self._system.inputs and name not in free) or self._system.defines(name):
                cause = "the model or the script already gives this name a meaning"
                raise InputError(f"value '{name}'", cause, "Choose another name.")
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"value '{name}'", f"{value!r} is not a number", "Give one.")
        for name in free:
            if name not in values:
                near = suggest(name, [*WORDS, *(values.keys() - free)])
                remedy = f"Give it one, as in {name}=1. " + near * near.startswith("Did")
                position = self._system.first_uses[name]
                raise ScriptError(position, f"'{name}' has no value", remedy.strip())
        for name in values.keys() - free:
            raise InputError(f"value '{name}'", "the script does not use it", suggest(name, free))
        return {name: float(value) for name, value in values.items()}

    def _date_times(self) -> list[float]:
        dates = self._system.dates
        times = [float(evaluate_formula(formula(d.time, d.position), self._values)) for d in dates]
        latest = [LONGEST_YEARS] * len(dates)
        for payoff in self._system.payoffs.values():
            for sample in payoff.samples:
                latest[sample] = min(latest[sample], times[payoff.maturity])
        for date, time, limit in zip(dates, times, latest, strict=True):
            if not -1e-10 < time < limit + 1e-10:
                remedy = f"Times are years from now; this one must lie from 0 to {limit:g}."
                raise ScriptError(date.position, f"this time is {time:g}", remedy)
        return times

    def _notes(self) -> tuple[str, ...]:
        notes = [
            f"'{name}' has no 'init:', so it starts at zero."
            for name in self._system.started_at_zero
        ]
        notes += [
            f"'d_{name}' is the model's own increment: for an independent one, use another name."
            for name in self._joined.shared
        ]
        following = self._system.following
        for name, payoff in self._system.payoffs.items():
            states = {state.partition("@")[0] for state in graph.leaves([payoff.value], "state")}
            states.update(graph.leaves([following[state] for state in states], "state"))
            if "integral" not in states:
                notes.append(f"'{name}' is not discounted: end it with 'discountby discount'.")
        return tuple(notes)
