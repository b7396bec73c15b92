"""A trade written in the script language. Each of its payoffs is a cash flow."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np

from pdml_assets.engine import Draws, Walk, backend_named, evaluate_formula, settle
from pdml_assets.errors import InputError, suggest
from pdml_assets.market import Conventions
from pdml_assets.models import Model
from pdml_assets.rates import model_walk
from pdml_assets.script import ScriptError, System, graph, read_text
from pdml_assets.trades.pricing_model import LONGEST_YEARS, PricingModel
from pdml_assets.trades.swap_words import has_sums
from pdml_assets.trades.vocabulary import WORDS, formula, join


class Scripted:
    def __init__(
        self,
        script: str | PathLike[str],
        values: Mapping[str, float],
        model: Model,
        index: Conventions,
        steps_per_year: int,
    ) -> None:
        if isinstance(script, str) and re.search(r"\n| pays | may (take|cancel) ", script):
            source = script, "<payoff>"
        else:
            source = read_text(Path(script).expanduser()), str(script)
        self._joined, self._steps_per_year = join(*source, model, index), steps_per_year
        self._values = self._checked(values)
        if None in self.system.counts or has_sums(self.system):
            self._joined = join(*source, model, index, self._values)
        self.times = self._date_times()
        self.parts, self.last_time = tuple(self.system.payoffs), max(self.times)
        self.notes = self._notes()

    @property
    def system(self) -> System:
        return self._joined.system

    def values(self, model: PricingModel, tables: np.ndarray, draws: Sequence[Draws]) -> np.ndarray:
        found = settle(self.walk(model, tables), draws, backend_named(model.problem.engine))
        return np.array([np.asarray(each.mean)[:, 0].T for each in found])

    def walk(self, model: PricingModel, tables: np.ndarray) -> Walk:
        problem, stepped = model.problem, replace(model, steps_per_year=self._steps_per_year)
        intervals, date_steps = stepped.stopping_at(self.times)
        walk = model_walk(self.system, problem.model, intervals, tables)
        walk = replace(walk, inputs={**walk.inputs, **self._values}, date_steps=date_steps)
        return replace(walk, inputs={**walk.inputs, **self._joined.read_curves(model.curves, walk)})

    def _checked(self, values: Mapping[str, float]) -> dict[str, float]:
        free = self._joined.free
        for name, value in values.items():
            if (name in self.system.inputs and name not in free) or self.system.defines(name):
                cause = "the model or the script already gives this name a meaning"
                raise InputError(f"value '{name}'", cause, "Choose another name.")
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"value '{name}'", f"{value!r} is not a number", "Give one.")
        for name in free:
            if name not in values:
                near = suggest(name, [*WORDS, *(values.keys() - free)])
                remedy = f"Give it one, as in {name}=1. " + near * near.startswith("Did")
                position = self.system.first_uses[name]
                raise ScriptError(position, f"'{name}' has no value", remedy.strip())
        for name in values.keys() - free:
            raise InputError(f"value '{name}'", "the script does not use it", suggest(name, free))
        return {name: float(value) for name, value in values.items()}

    def _date_times(self) -> list[float]:
        dates = self.system.dates
        times = [float(evaluate_formula(formula(d.time, d.position), self._values)) for d in dates]
        latest = [LONGEST_YEARS] * len(dates)
        for _, payoff in self.system.amounts():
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
            for name in self.system.started_at_zero
        ]
        notes += [
            f"'d_{name}' is the model's own increment: for an independent one, use another name."
            for name in self._joined.shared
        ]
        following = self.system.following
        read = {name: [payoff.value] for name, payoff in self.system.payoffs.items()}
        if right := self.system.right:
            read[right.name] = [right.units[0].value, right.amounts[0].value]
        for name, nodes in read.items():
            states = {state.partition("@")[0] for state in graph.leaves(nodes, "state")}
            states.update(graph.leaves([following[state] for state in states], "state"))
            if "integral" not in states:
                notes.append(f"'{name}' is not discounted: end it with 'discountby discount'.")
        return tuple(notes)
