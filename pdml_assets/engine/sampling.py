"""Training samples: mean payoffs and derivatives at many parameter points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.engine.backend import backend_named
from pdml_assets.engine.draws import Draws
from pdml_assets.engine.payoffs import settle
from pdml_assets.engine.pricing import DEFAULT_STEPS_PER_YEAR
from pdml_assets.engine.request import notes, script_walks
from pdml_assets.engine.values import Value
from pdml_assets.script import ScriptError, System


@dataclass(frozen=True)
class Samples:
    """`mean[payoff]` and `derivative[payoff][input]`, each [points], with their noise.

    The noise is the standard error that independent paths would have, so it overstates that of
    Sobol paths. With one path a point it is NaN.
    """

    mean: Mapping[str, np.ndarray]
    stderr: Mapping[str, np.ndarray]
    derivative: Mapping[str, Mapping[str, np.ndarray]]
    derivative_stderr: Mapping[str, Mapping[str, np.ndarray]]
    notes: tuple[str, ...]


def sample(
    script: System,
    values: Mapping[str, Value],
    *,
    paths: int,
    steps_per_year: float = DEFAULT_STEPS_PER_YEAR,
    greeks: Sequence[str] = (),
    seed: int = 0,
    draws: str = "sobol",
    backend: str = "auto",
) -> Samples:
    """As `price`, where values may be arrays [points]. Each point has `paths` paths of its own.

    Maturities and sampling times may differ between points. Points whose dates fall in the same
    order take as many steps between two dates as the one that needs most.
    """
    groups = script_walks(script, values, steps_per_year, greeks)
    if script.right:
        cause = "a right to exercise needs a rule for each point, so it cannot be sampled or learnt"
        raise ScriptError(script.right.amounts[0].position, cause, "Use price() for it.")
    shape = (len(script.payoffs), 1 + len(greeks), sum(len(points) for points, _ in groups))
    mean, stderr = np.empty(shape), np.empty(shape)
    for group, (points, walk) in enumerate(groups):
        stream = Draws((seed, group), paths, draws, own=True)
        (moments,) = settle(walk, [stream], backend_named(backend), greeks)
        mean[..., points], stderr[..., points] = moments.mean, moments.stderr

    def by_greek(array: np.ndarray) -> dict[str, dict[str, np.ndarray]]:
        named = zip(script.payoffs, array[:, 1:], strict=True)
        return {name: dict(zip(greeks, rows, strict=True)) for name, rows in named}

    return Samples(
        mean=dict(zip(script.payoffs, mean[:, 0], strict=True)),
        stderr=dict(zip(script.payoffs, stderr[:, 0], strict=True)),
        derivative=by_greek(mean),
        derivative_stderr=by_greek(stderr),
        notes=notes(script, values, greeks),
    )
