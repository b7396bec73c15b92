"""A tiny pricing of a model's own options, to check the engine or to get it ready."""

from collections.abc import Sequence

import numpy as np

from pdml_assets.engine import Draws
from pdml_assets.models import Model
from pdml_assets.rates.instruments import caplet_underlying
from pdml_assets.rates.options import OptionPricer
from pdml_assets.rates.timeline import Interval, build_intervals

_FORWARD, _LEVEL = 0.03, 0.01


def _intervals(kinds: Sequence[str]) -> tuple[Interval, ...]:
    """A year for each kind of caplet."""
    caplets = {}
    for end, kind in enumerate(kinds, 1):
        start = end - 0.5 * (kind == "overnight")
        caplets[kind] = [caplet_underlying(kind, end, start, start + 0.5, 0.5, _FORWARD)]
    return build_intervals(caplets, 0.25, lambda t, _: np.full_like(t, _FORWARD), 2)


def compile_kernels(model: Model, kind: str) -> None:
    """Those of swaptions and of one kind of caplet, for a caller that has time to spare."""
    intervals = _intervals(sorted({kind, "term"}))
    pricer = OptionPricer(model, intervals, [1] * len(intervals), "native")
    tables = np.tile([each.value for each in model.parameters], (1, len(intervals), 1))
    pricer.prices(tables, np.zeros(len(intervals)), [Draws(0, 1)])


def audit(model: Model, engine: str) -> tuple[float, float]:
    """The relative gaps in values and in derivatives, for a term and an overnight caplet.

    Long steps and parameters high in their usual ranges send paths down a scheme's rare branches.
    """
    from pdml_assets.engine.autodiff import autodiff_gaps

    intervals = _intervals(("term", "overnight"))
    fitted = [at for at, each in enumerate(model.parameters) if each.fit]
    tables = np.tile([each.value for each in model.parameters], (1, len(intervals), 1))
    for column in fitted:
        low, high = model.parameters[column].usual
        is_level = model.names[column] in model.levels
        tables[..., column] = _LEVEL if is_level else low + 0.7 * (high - low)
    moves = np.eye(len(model.names))[fitted, None, None] + 0 * tables
    walk = OptionPricer(model, intervals, [1, 1], engine).walk(
        tables, np.array([-1e-3, 1e-3]), moves
    )
    return autodiff_gaps(walk, "option", engine)
