"""Claims that hold a right to exercise: their bounds, and their values under other models."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd

from pdml_assets.engine import Backend, Draws, backend_named
from pdml_assets.engine.bounds import (
    WARN_GAP_SHARE,
    Bounds,
    Followed,
    bound,
    exercise_dates,
    follow,
    gains_at,
    rule_for,
)
from pdml_assets.engine.exercise import Right
from pdml_assets.engine.script_rights import amount_jumps, script_right
from pdml_assets.rates import stderr
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.scripted import Scripted
from pdml_assets.trades.valuation import TradePrice, pricing_draws


class WithRight(Protocol):
    """The last of the `parts` is the right, which is held, or with `position` -1 written.

    Its amount `jumps` if it rests on a condition.
    """

    parts: tuple[str, ...]
    notes: tuple[str, ...]
    last_time: float
    position: int
    dtype: str
    jumps: bool
    exercise_times: np.ndarray

    def right(self, model: PricingModel, tables: np.ndarray) -> Right: ...

    def without_right(
        self, model: PricingModel, tables: np.ndarray, draws: Sequence[Draws]
    ) -> np.ndarray:
        """Present values [stream, table, part] of the other parts."""


@dataclass(frozen=True, eq=False)
class CallablePrice(TradePrice):
    """`price` follows a rule that was fitted on other paths, and is one of the two bounds.

    The other is the dual bound: `upper` where the right is held, and `lower` where it is written.
    `best_european` is the trade's value with only its best exercise date.
    """

    lower: float
    lower_stderr: float
    upper: float
    upper_stderr: float
    best_european: float
    exercise_probabilities: pd.Series = field(repr=False)


class ScriptedRight:
    """A script that has a right to exercise."""

    position, dtype = 1, "float64"

    def __init__(self, script: Scripted) -> None:
        assert script.system.right is not None
        self._script, stated = script, script.system.right
        self.parts = (*script.parts, stated.name)
        self.notes, self.last_time = script.notes, script.last_time
        self.exercise_times = np.array([script.times[each.maturity] for each in stated.amounts])
        self.jumps, self.without_right = amount_jumps(script.system), script.values

    def right(self, model: PricingModel, tables: np.ndarray) -> Right:
        return script_right(self._script.walk(model, tables))


class Exercised:
    """A claim that fits a rule for each model, or else keeps the decisions made in a `base` one."""

    def __init__(self, claim: WithRight, base: PricingModel | None = None) -> None:
        self._claim, self._base = claim, None if claim.jumps else base
        self.parts, self.notes, self.last_time = claim.parts, claim.notes, claim.last_time
        self._dates: dict[tuple, list[np.ndarray]] = {}

    def values(self, model: PricingModel, tables: np.ndarray, draws: Sequence[Draws]) -> np.ndarray:
        claim, backend = self._claim, _backend(self._claim, model)
        rights = np.zeros((len(draws), len(tables)))
        if claim.exercise_times.size and self._base:
            right, decided = claim.right(model, tables), self._decided(self._base, draws)
            rights[:] = [
                gains_at(right, *each, backend) for each in zip(decided, draws, strict=True)
            ]
        elif claim.exercise_times.size:
            for column, table in zip(rights.T, tables, strict=True):
                rule = rule_for(claim.right(model, table[None]), draws, backend)
                column[:] = follow(rule, draws, backend).values[:, 0]
        return np.dstack([claim.without_right(model, tables, draws), claim.position * rights])

    def _decided(self, base: PricingModel, draws: Sequence[Draws]) -> list[np.ndarray]:
        key, backend = (draws[0].entropy, draws[0].paths), _backend(self._claim, base)
        if key not in self._dates:
            rule = rule_for(self._claim.right(base, base.table[None]), draws, backend)
            self._dates = {key: exercise_dates(rule, draws, backend)}
        return self._dates[key]


def bounded_price(
    claim: WithRight,
    model: PricingModel,
    paths: int,
    seed: int,
    notes: tuple[str, ...] = (),
    warn_gap_share: float = WARN_GAP_SHARE,
) -> CallablePrice:
    draws, tables = pricing_draws(paths, seed), model.table[None]
    others = claim.without_right(model, tables, draws)[:, 0]
    bounds = Bounds(Followed(np.zeros((len(draws), 1)), np.zeros(len(draws)), np.empty(0)), 0, 0)
    if claim.exercise_times.size:
        bounds = bound(claim.right(model, tables), draws, _backend(claim, model))
        notes += bounds.checked("the trade", warn_gap_share)
    values = np.hstack([others, claim.position * bounds.followed.values])
    plain = TradePrice.of(values, claim.parts, notes)
    dual_stderr = float(np.hypot(stderr(values.sum(axis=1)), bounds.gap_stderr))
    dual = plain.price + claim.position * bounds.gap, dual_stderr
    lower, upper = [(plain.price, plain.stderr), dual][:: claim.position]
    times = pd.Index(claim.exercise_times, name="exercise_time")
    return CallablePrice(
        *(plain.price, plain.stderr, plain.parts, notes, *lower, *upper),
        best_european=plain.price + claim.position * (bounds.european - bounds.value),
        exercise_probabilities=pd.Series(bounds.followed.probabilities, times, name="probability"),
    )


def _backend(claim: WithRight, model: PricingModel) -> Backend:
    return backend_named(model.problem.engine, claim.dtype)
