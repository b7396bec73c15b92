"""Monte Carlo values of one claim under many parameters and curves, all on the same draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from numbers import Integral
from typing import Protocol

import numpy as np
import pandas as pd

from pdml_assets.engine import Draws
from pdml_assets.errors import InputError
from pdml_assets.rates import Purpose, stderr, streams
from pdml_assets.trades.pricing_model import PricingModel

DEFAULT_PATHS = 131_072
_SCRAMBLES = 8
_LEAST_PATHS = 4096


class Claim(Protocol):
    """Cash flows whose terms are fixed, whatever the market. `last_time` ends the simulation."""

    parts: tuple[str, ...]
    notes: tuple[str, ...]
    last_time: float

    def values(self, model: PricingModel, tables: np.ndarray, draws: Sequence[Draws]) -> np.ndarray:
        """Present values [stream, table, part], with each of `tables` in place of the model's."""


@dataclass(frozen=True, eq=False)
class TradePrice:
    """The present value with its standard error. `parts` has both for each caplet or payoff."""

    price: float
    stderr: float
    parts: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]

    @staticmethod
    def of(values: np.ndarray, parts: Sequence[str], notes: tuple[str, ...]) -> "TradePrice":
        """From values [scramble, part]."""
        columns = {"price": values.mean(axis=0), "stderr": stderr(values)}
        table, totals = pd.DataFrame(columns, pd.Index(parts, name="part")), values.sum(axis=1)
        return TradePrice(float(totals.mean()), float(stderr(totals)), table, notes)


def pricing_draws(paths: int, seed: int) -> list[Draws]:
    check_count("paths", paths, _LEAST_PATHS)
    check_count("seed", seed, 0)
    return streams(Purpose.PRICING, paths, _SCRAMBLES, _SCRAMBLES * seed)


def present_values(
    claim: Claim, models: Sequence[PricingModel], paths: int, seed: int
) -> np.ndarray:
    """[scramble, model, part]. Models that differ only in their parameters share one walk."""
    draws = pricing_draws(paths, seed)
    groups = [list(group) for _, group in groupby(models, lambda model: id(model.problem))]
    values = [claim.values(g[0], np.array([model.table for model in g]), draws) for g in groups]
    return np.concatenate(values, axis=1)


def check_count(name: str, count: object, least: int) -> None:
    if not isinstance(count, Integral) or int(count) < least:
        raise InputError(
            name, f"{count!r} cannot be used", f"Give a whole number from {least:,} up."
        )
