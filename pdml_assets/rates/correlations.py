"""How a model's swap rates move together, measured on its paths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.engine import Action, Event, backend_named, simulate
from pdml_assets.models import Model
from pdml_assets.rates.dynamics import model_walk
from pdml_assets.rates.streams import Purpose, streams
from pdml_assets.rates.timeline import Interval, times_of
from pdml_assets.script import parse_script

if TYPE_CHECKING:
    from pdml_assets.market import Curves

SWAP_YEARS = (1, 2, 5, 10, 20, 30)
_PATHS = 8192
_OBSERVED = "0: pdml_log pays log_bond(pdml_offset) if pdml_offset > 0 else -integral\n"


def swap_rate_correlations(
    model: Model,
    intervals: Sequence[Interval],
    table: np.ndarray,
    curves: "Curves",
    expiries: Sequence[float],
    engine: str,
) -> np.ndarray:
    """[expiry, tenor, tenor], between the par rates of annual swaps on the discount curve.

    Each expiry ends a step. Paths are weighted by their deflators, which gives the expiry's forward
    measure, and no say to paths whose rates explode.
    """
    system = parse_script(model.dynamics + _OBSERVED, model.name)
    offsets, times = np.arange(SWAP_YEARS[-1] + 1.0), np.array(expiries)[:, None]
    steps = np.abs(times_of(intervals) - times).argmin(axis=1)
    event = Event(
        Action.KEEP,
        {"log": system.payoffs["pdml_log"].value},
        np.repeat(steps, len(offsets)),
        {"pdml_offset": np.tile(offsets, len(times))[:, None]},
    )
    walk = model_walk(system, model, intervals, table[None], [event])
    seen = simulate(walk, streams(Purpose.VALIDATION, _PATHS), backend_named(engine))
    logs = seen[event]["log"][0, 0].reshape(len(times), len(offsets), -1)
    forwards = curves.discount.discount(times + offsets[1:]) / curves.discount.discount(times)
    bonds = forwards[..., None] * np.exp(logs[:, 1:].clip(-60, 60))
    rates = ((1 - bonds) / bonds.cumsum(axis=1))[:, np.subtract(SWAP_YEARS, 1)]
    deflators = np.exp(logs[:, 0].clip(-60, 60))
    pairs = zip(rates, deflators, strict=True)
    covariances = np.array([np.cov(each, aweights=weights) for each, weights in pairs])
    deviations = np.sqrt(np.einsum("eii->ei", covariances))
    return covariances / deviations[:, None] / deviations[..., None]
