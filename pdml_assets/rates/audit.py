"""The engine against TensorFlow's automatic differentiation, on a model's own options."""

import numpy as np

from pdml_assets.models import Model
from pdml_assets.rates.instruments import caplet_underlying
from pdml_assets.rates.options import OptionPricer
from pdml_assets.rates.timeline import build_intervals

_FORWARD, _LEVEL = 0.03, 0.01


def audit(model: Model, engine: str) -> tuple[float, float]:
    """The relative gaps in values and in derivatives, for a term and an overnight caplet.

    Long steps and parameters high in their usual ranges send paths down a scheme's rare branches.
    """
    from pdml_assets.engine.autodiff import autodiff_gaps

    caplets = {
        "first": [caplet_underlying("term", 1.0, 1.0, 1.25, 0.25, _FORWARD)],
        "second": [caplet_underlying("overnight", 2.0, 1.5, 2.0, 0.5, _FORWARD)],
    }
    intervals = build_intervals(caplets, 0.25, lambda t, _: np.full_like(t, _FORWARD), 2)
    fitted = [at for at, each in enumerate(model.parameters) if each.fit]
    tables = np.tile([each.value for each in model.parameters], (1, len(intervals), 1))
    for column in fitted:
        low, high = model.parameters[column].usual
        is_level = model.names[column] == model.level
        tables[..., column] = _LEVEL if is_level else low + 0.7 * (high - low)
    moves = np.eye(len(model.names))[fitted, None, None] + 0 * tables
    walk = OptionPricer(model, intervals, [1, 1], engine).walk(
        tables, np.array([-1e-3, 1e-3]), moves
    )
    return autodiff_gaps(walk, "option", engine)
