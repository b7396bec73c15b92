"""A check of the compiler and of its derivatives, by TensorFlow's own automatic differentiation.

TensorFlow runs the script's graphs as written, in reverse mode. It shares nothing with the plans,
their tables or their symbolic derivatives.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pdml_assets.engine.backend import backend_named
from pdml_assets.engine.draws import Draws
from pdml_assets.engine.itinerary import lay_out
from pdml_assets.engine.plans import Action, tangent_name
from pdml_assets.engine.program import Program
from pdml_assets.engine.running import simulate
from pdml_assets.engine.runtime import tensorflow
from pdml_assets.engine.walk import Event, Walk
from pdml_assets.engine.xla_backend import operations
from pdml_assets.script import Node, smooth

_PATHS = 64
# In single precision a few paths take the other side of a branch.
_SINGLE_QUANTILE = 0.9


def autodiff_gaps(walk: Walk, name: str, engine: str) -> tuple[float, float]:
    """How far a formula of the walk's last event, and its derivatives, are from TensorFlow's.

    They are compared path by path in both precisions, and the gaps are relative to their sizes.
    """
    walk = replace(walk, events=[*walk.events[:-1], replace(walk.events[-1], action=Action.KEEP)])
    if smooth(walk.system).jumping:
        # Of a jump TensorFlow sees nothing, so only values can be compared.
        walk = replace(walk, directions=())
    shape = (walk.dimensions.total, _PATHS)
    normals = np.random.default_rng(0).standard_normal(shape).astype(np.float32)
    expected = _by_tensorflow(walk, name, normals)
    # At sqrt(0) TensorFlow has no derivative.
    is_known = np.isfinite(expected).all(axis=(0, 1))
    gaps = []
    for dtype, quantile in (("float64", 1.0), ("float32", _SINGLE_QUANTILE)):
        seen = simulate(walk, [Draws.of(normals)], backend_named(engine, dtype))[walk.events[-1]]
        errors = np.abs(seen.with_derivatives(name)[:, 0, 0] - expected)[..., is_known]
        sizes = np.abs(expected[..., is_known]).mean(axis=(1, 2)) + np.finfo(float).tiny
        gaps.append(np.quantile(errors.max(axis=1), quantile, axis=1) / sizes)
    value_gap, *slope_gaps = np.max(gaps, axis=0)
    return float(value_gap), float(np.max(slope_gaps, initial=0))


def _by_tensorflow(walk: Walk, name: str, normals: np.ndarray) -> np.ndarray:
    """[1 + direction, row, path]. Each path has its own copy of each direction's size."""
    tf = tensorflow()
    legs = lay_out(walk, range(1), np.dtype(float), shared_draws=True).legs
    zero = tf.zeros(_PATHS, "float64")
    sizes = [tf.zeros(_PATHS, "float64") for _ in walk.directions]
    states: dict[str, Any] = {}
    outputs = []

    def source(node: Node, event: Event, row: int, first_normal: int) -> Any:
        def number(key: str) -> float:
            return np.broadcast_to(walk.value(event, key, slice(1)), (len(event.steps), 1))[row, 0]

        if node.op == "state":
            return states.get(node.value, zero)
        if node.op != "input":
            return zero + (
                normals[first_normal + node.value] if node.op == "normal" else node.value
            )
        moved = [slot for slot, each in enumerate(walk.directions) if node.value in each]
        moves = (sizes[slot] * number(tangent_name(node.value, slot)) for slot in moved)
        return sum(moves, zero + number(node.value))

    with tf.GradientTape(persistent=True) as tape:
        tape.watch(sizes)
        for index, first, rows, normal in zip(*legs[:4], strict=True):
            event = walk.all_events[index]
            program = Program(list(event.formulas.values()), lambda node: not node.args)
            for row in range(rows if event.action is not Action.MEAN else 0):
                place = (event, first + row, normal + row * walk.dimensions.factors)
                results = program.run(
                    [source(node, *place) for node in program.sources], operations()
                )
                named = dict(zip(event.formulas, results, strict=True))
                if event.action is Action.UPDATE:
                    states |= named
                else:
                    outputs.append(named[name])
    slopes = [tape.gradient(each, sizes, unconnected_gradients="zero") for each in outputs]
    return np.array([[each, *row] for each, row in zip(outputs, slopes, strict=True)]).swapaxes(
        0, 1
    )
