"""How wide the ramps are that stand in for comparisons in derivatives. A small pilot run tells."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdml_assets.engine.plans import Action, Plan
from pdml_assets.engine.walk import Event, Inputs, PerStep, Walk
from pdml_assets.script import Ramp, graph, smooth

# Widths in standard deviations. At this width a digital's delta is off by about 0.1%.
_PAYOFF_WIDTH = 0.16
# A barrier is tested at every step, so its ramp is measured against one step's move. The bias,
# up to 0.5% of a greek, grows with the square of the width.
_STEP_WIDTH = 0.25
# A ramp is just short of a flag's jump, or rounding would decide whether the jump's ends lie on it.
_SHORT = 1 - 1e-6
_PILOT_POINTS = 16


def pilot_walk(walk: Walk) -> Walk | None:
    """A few of the points, keeping the gaps of each ramp that the walk reads but lacks."""
    if not (walk.directions and smooth(walk.system).ramps):
        return None
    chosen = np.linspace(0, walk.points - 1, min(walk.points, _PILOT_POINTS)).astype(int)
    events, wanted = (
        [],
        {name: ramp for name, ramp in smooth(walk.system).ramps.items() if name not in walk.inputs},
    )
    for event, plan in zip(walk.all_events, walk.plans, strict=True):
        inputs = _of_points(event.inputs, chosen)
        if gaps := {name: wanted.pop(name).gap for name in _inputs_of(plan) if name in wanted}:
            last = {n: v[-1:] if np.ndim(v) == 2 else v for n, v in inputs.items()}
            events.append(Event(Action.KEEP, gaps, event.steps[-1:], last, np.max(event.ranks)))
        if event in walk.events and event.action is Action.UPDATE:
            events.append(replace(event, inputs=inputs))
    if all(event.action is Action.UPDATE for event in events):
        return None
    # A gap is seen just before the start or the step that reads it.
    events = [replace(e, ranks=1e300) if np.max(e.ranks) == np.inf else e for e in events]
    (times,) = _of_points({"t": walk.times}, chosen).values()
    inputs = _of_points(walk.inputs, chosen)
    return replace(
        walk, times=times, inputs=inputs, events=events, points=len(chosen), directions=()
    )


def ramp_inputs(walk: Walk, gaps: Mapping[Event, np.ndarray]) -> dict[str, float]:
    """The ramps' slopes and offsets, from each pilot event's gaps [point, row, ramp, path]."""
    ramps = smooth(walk.system).ramps
    fitted: dict[str, float] = {}
    for event, values in gaps.items():
        for at, name in enumerate(event.formulas):
            fitted |= _fitted(ramps[name], values[:, 0, at].astype(float), walk.dimensions.steps)
    return fitted


def _fitted(ramp: Ramp, gaps: np.ndarray, steps: int) -> dict[str, float]:
    if ramp.discrete and ramp.op != "eq" and gaps.all() and gaps.min() < 0 < gaps.max():
        # A level between two of a flag's values, as in `hit > 0.5`: half the jump would shift it.
        below, above = gaps[gaps < 0].max(), gaps[gaps > 0].min()
        slope = 1 / float((above - below) * _SHORT)
        return {ramp.slope: slope, ramp.offset: 0.5 - slope * float(above + below) / 2}
    with np.errstate(all="ignore"):
        if ramp.discrete:
            # A flag's ramp spans its smallest jump, so that it is exact wherever the flag is.
            widths = np.where(gaps == 0, np.inf, np.abs(gaps)).min(axis=-1)
            widths = np.where(np.isfinite(widths), widths, 1.0) * _SHORT
        else:
            deviations = np.abs(gaps - gaps.mean(axis=-1, keepdims=True))
            share = _STEP_WIDTH / math.sqrt(steps) if ramp.stage == "step" else _PAYOFF_WIDTH
            widths = np.maximum(share * math.sqrt(math.pi / 2) * deviations.mean(axis=-1), 1e-12)
    # Paths that sit exactly on the boundary must keep their side of it.
    is_one_sided = (gaps == 0).any() or ramp.discrete or ramp.op == "eq"
    # Too wide a ramp is biased; too narrow a one is only noisy.
    slope = float(np.quantile(1 / widths, 0.75, method="lower"))
    return {ramp.slope: slope, ramp.offset: float(ramp.op != "lt") if is_one_sided else 0.5}


def _inputs_of(plan: Plan) -> list[str]:
    return graph.leaves(plan.coefficients, "input")


def _of_points(inputs: Inputs, chosen: np.ndarray) -> dict[str, Any]:
    def pick(value: Any) -> Any:
        if isinstance(value, PerStep):
            return PerStep(pick(value.values), pick(value.at))
        return value[..., chosen] if np.ndim(value) and value.shape[-1] > 1 else value

    return {name: pick(value) for name, value in inputs.items()}
