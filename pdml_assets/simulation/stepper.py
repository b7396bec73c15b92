"""Starts, advances and settles the paths of a system, for many parameter points at once."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError, suggest
from pdml_assets.script import Node, Ramp, System, graph
from pdml_assets.simulation.binding import Binding, Directions, Inputs
from pdml_assets.simulation.numpy_backend import NumpyBackend
from pdml_assets.simulation.paths import BLOCK_STEPS, Draws, Paths, PerStep, Settlement
from pdml_assets.simulation.plans import (
    DEFECT,
    Plan,
    payoff_plan,
    start_plan,
    step_plan,
    tangent_name,
)
from pdml_assets.simulation.program import as_floats, evaluate
from pdml_assets.simulation.ramps import fit_ramp
from pdml_assets.simulation.xla_backend import XlaBackend

BACKENDS: dict[str, type[XlaBackend | NumpyBackend]] = {
    "tensorflow": XlaBackend,
    "numpy": NumpyBackend,
}


def check_choice(name: str, choice: str, choices: Iterable[str]) -> None:
    """Refuse a `choice` that is not listed."""
    if choice not in choices:
        raise InputError(name, f"'{choice}' is not known", suggest(str(choice), choices))


class Stepper:
    """The simulation of one system. It holds no state, and threads may share it.

    An input is a number, an array [points], a `PerStep` (in `advance`), or an array
    [points, contracts] (in `settle`). `directions` maps a label to the input that it
    differentiates in this call; tangents that the paths carry move on under their labels.
    Kernels are compiled on first use, for each structure and shape but never for new values.
    """

    def __init__(self, system: System, backend: str = "tensorflow", dtype: str = "float64") -> None:
        check_choice("backend", backend, BACKENDS)
        check_choice("dtype", dtype, ("float64", "float32"))
        self.system = system
        self.backend = BACKENDS[backend](dtype)

    def load(self, normals: np.ndarray | Draws) -> Draws:
        """Hand normals [steps, factors, paths] to the back end once, for many calls.

        As [steps, factors, points, paths], each point has draws of its own.
        """
        if isinstance(normals, Draws):
            return normals
        # Draws are read from memory at every step, so narrow ones stay narrow until then.
        dtype = normals.dtype if normals.dtype == np.float32 else self.backend.dtype
        blocks = []
        for first in range(0, max(len(normals), 1), BLOCK_STEPS):
            block = normals[first : first + BLOCK_STEPS]
            if len(block) < BLOCK_STEPS:
                block = np.zeros((BLOCK_STEPS, *normals.shape[1:]), dtype)
                block[: len(normals) - first] = normals[first:]
            blocks.append(self.backend.load(block, dtype))
        return Draws(tuple(blocks), range(len(normals)))

    def start(
        self,
        inputs: Inputs,
        *,
        points: int = 1,
        paths: int,
        directions: Directions | None = None,
        normals: np.ndarray | None = None,
    ) -> Paths:
        """Paths at time zero. Random initial values need `normals` [initial_draws, paths]."""
        if self.system.initial_draws > (0 if normals is None else len(normals)):
            cause = f"the initial values need {self.system.initial_draws} draws a path"
            raise InputError(self.system.filename, cause, "Pass them as 'normals'.")
        binding = Binding(self.system, inputs, points)
        labels, seeds = binding.seed((), directions)
        plan = start_plan(self.system, seeds)
        empty = Paths(self.backend, self.system.states, {}, labels, points, paths)
        binding.inputs |= self.fit_ramps(_unfitted(plan, inputs), empty, inputs)
        draws = None if normals is None else as_floats(normals, "normals")
        values = plan.evaluate({}, evaluate(plan.coefficients, binding), draws)
        rows = {name: self.backend.broadcast(row, (points, paths)) for name, row in values.items()}
        return replace(empty, rows=rows)

    def advance(
        self,
        paths: Paths,
        inputs: Inputs,
        times: ArrayLike,
        normals: np.ndarray | Draws,
        *,
        directions: Directions | None = None,
    ) -> Paths:
        """Step along `times`, which is [steps + 1] or [steps + 1, points]."""
        times, draws = as_floats(times, "times"), self.load(normals)
        self._check_steps(paths, times, draws)
        steps = len(times) - 1
        if steps == 0:
            return paths
        clock = {"t": PerStep(times[:-1]), "d_t": PerStep(times[1:] - times[:-1])}
        binding = Binding(self.system, {**inputs, **clock}, paths.points, steps)
        labels, seeds = binding.seed(paths.labels, directions)
        present = frozenset(name for name in paths.rows if "@" not in name)
        plan = step_plan(self.system, present, seeds)
        if unfitted := _unfitted(plan, inputs):
            values_only = {name: paths.rows[name] for name in paths.states}
            end = self.advance(replace(paths, rows=values_only, labels=()), inputs, times, draws)
            binding.inputs |= self.fit_ramps(unfitted, end, binding.inputs)
        self._check_correlations(binding)
        rows = self._step(plan, paths, evaluate(plan.coefficients, binding), draws)
        return replace(paths, rows={**paths.rows, **rows}, labels=labels, steps=paths.steps + steps)

    def settle(
        self,
        paths: Paths,
        time: ArrayLike,
        inputs: Inputs,
        payoffs: Sequence[str],
        *,
        directions: Directions | None = None,
    ) -> Settlement:
        """The payoffs' means and derivatives, as if they matured now, at `time`."""
        plan, binding, labels = self._payoffs(paths, time, inputs, payoffs, directions)
        coefficients = [np.asarray(c) for c in evaluate(plan.coefficients, binding)]
        contracts = max((c.shape[1] for c in coefficients if c.ndim == 2), default=1)
        rows, shape = _rows(plan, paths), (paths.points, paths.paths)
        means = self.backend.average(plan, rows, shape, coefficients, contracts)
        named = dict(zip(plan.names, means, strict=True))
        wide = {name for name, value in inputs.items() if np.ndim(value) == 2}

        def result(payoff: str, output: str) -> np.ndarray:
            mean = named.get(output, np.zeros((paths.points, contracts)))
            return mean[:, 0] if wide.isdisjoint(self.system.payoffs[payoff].inputs) else mean

        return Settlement(*_by_payoff(payoffs, labels, result))

    def observe(
        self, paths: Paths, time: ArrayLike, inputs: Inputs, payoffs: Sequence[str]
    ) -> dict[str, np.ndarray]:
        """Each path's payoffs, as [points, paths] or [points, contracts, paths]."""
        return self.pathwise(replace(paths, labels=()), time, inputs, payoffs)[0]

    def pathwise(
        self,
        paths: Paths,
        time: ArrayLike,
        inputs: Inputs,
        payoffs: Sequence[str],
        *,
        directions: Directions | None = None,
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[Hashable, np.ndarray]]]:
        """What `settle` averages: each path's payoffs, and their derivatives by label."""
        plan, binding, labels = self._payoffs(paths, time, inputs, payoffs, directions)
        coefficients = [np.asarray(c)[..., None] for c in evaluate(plan.coefficients, binding)]
        rows = {name: np.asarray(row)[:, None, :] for name, row in _rows(plan, paths).items()}
        named = plan.evaluate(rows, coefficients, None)

        def result(payoff: str, output: str) -> np.ndarray:
            used = [inputs.get(name, 0.0) for name in self.system.payoffs[payoff].inputs]
            wide = [np.shape(value)[1] for value in used if np.ndim(value) == 2]
            values = named.get(output, 0.0) + np.zeros(
                (paths.points, max(wide, default=1), paths.paths)
            )
            return values if wide else values[:, 0]

        return _by_payoff(payoffs, labels, result)

    def fit_ramps(
        self, ramps: Iterable[Ramp], paths: Paths, inputs: Inputs
    ) -> dict[str, np.ndarray]:
        """Inputs that scale the smoothing of comparisons to the spread of these paths.

        Calls that find them among their inputs use them, and otherwise fit their own.
        """
        fitted: dict[str, np.ndarray] = {}
        for ramp in ramps:
            gaps = evaluate((ramp.gap,), self._last_values(paths, inputs))[0]
            gaps = gaps + np.zeros((paths.points, 1, paths.paths))
            fitted |= fit_ramp(ramp, gaps, max(paths.steps, 1))
        return fitted

    def _last_values(self, paths: Paths, inputs: Inputs) -> Callable[[Node], Any]:
        last = {
            name: np.asarray(value.values)[-1] if isinstance(value, PerStep) else value
            for name, value in inputs.items()
        }
        binding = Binding(self.system, last, paths.points)

        def value_of(node: Node) -> Any:
            if node.op == "normal":
                return np.random.default_rng(node.value).standard_normal(paths.paths)
            if node.op == "state":
                return np.asarray(paths.rows[node.value])[:, None, :]
            return np.asarray(binding(node))[..., None]

        return value_of

    def _step(self, plan: Plan, paths: Paths, coefficients: list, draws: Draws) -> dict[str, Any]:
        offset = draws.steps.start % BLOCK_STEPS
        end = offset + len(draws.steps)
        padded = -(-end // BLOCK_STEPS) * BLOCK_STEPS
        table = np.zeros((padded, len(coefficients), paths.points), self.backend.dtype)
        with np.errstate(over="ignore"):
            for index, coefficient in enumerate(coefficients):
                table[offset:end, index] = coefficient
        rows = _rows(plan, paths)
        for first in range(0, end, BLOCK_STEPS):
            rows = self.backend.advance(
                plan,
                rows,
                (paths.points, paths.paths),
                table[first : first + BLOCK_STEPS],
                draws.blocks[(draws.steps.start + first) // BLOCK_STEPS],
                range(max(offset - first, 0), min(end - first, BLOCK_STEPS)),
            )
        if self.system.correlations and DEFECT in rows and (np.asarray(rows[DEFECT]) > 0).any():
            raise self.system.correlations.error()
        return rows

    def _payoffs(
        self,
        paths: Paths,
        time: ArrayLike,
        inputs: Inputs,
        payoffs: Sequence[str],
        directions: Directions | None,
    ) -> tuple[Plan, Binding, tuple[Hashable, ...]]:
        for name in payoffs:
            check_choice("payoffs", name, self.system.payoffs)
            for date in self.system.payoffs[name].samples:
                if f"t@{date}" not in inputs:
                    raise self.system.dates[date].not_simulated()
        binding = Binding(self.system, {**inputs, "t": time}, paths.points)
        labels, seeds = binding.seed(paths.labels, directions)
        plan = payoff_plan(self.system, tuple(payoffs), frozenset(paths.rows), seeds)
        binding.inputs |= self.fit_ramps(_unfitted(plan, inputs), paths, binding.inputs)
        return plan, binding, labels

    def _check_steps(self, paths: Paths, times: np.ndarray, draws: Draws) -> None:
        if times.ndim == 0 or not (times[1:] > times[:-1]).all():
            raise InputError(
                "times", "they do not increase", "Give the ends of the steps in order."
            )
        expected = (len(times) - 1, len(self.system.factors), paths.paths)
        if draws.shape not in (expected, (*expected[:2], paths.points, paths.paths)):
            cause = f"their shape is {draws.shape}"
            raise InputError("normals", cause, f"Give [steps, factors, paths] = {expected}.")

    def _check_correlations(self, binding: Binding) -> None:
        correlations = self.system.correlations
        if correlations is None or correlations.defect.needs & graph.PATH:
            return
        if np.any(evaluate((correlations.defect,), binding)[0] > 0):
            raise correlations.error()


def _unfitted(plan: Plan, inputs: Inputs) -> list[Ramp]:
    return [ramp for ramp in plan.ramps if ramp.slope not in inputs]


def _rows(plan: Plan, paths: Paths) -> dict[str, Any]:
    """The rows that a plan reads. A twin that was not carried so far starts from its state."""
    rows = {name: paths.rows.get(name, paths.rows.get(name.lstrip("~"))) for name in plan.rows}
    return {name: row for name, row in rows.items() if row is not None}


def _by_payoff(
    payoffs: Sequence[str], labels: Sequence[Hashable], result: Callable[[str, str], np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, dict[Hashable, np.ndarray]]]:
    derivatives = {
        name: {label: result(name, tangent_name(name, slot)) for slot, label in enumerate(labels)}
        for name in payoffs
    }
    return {name: result(name, name) for name in payoffs}, derivatives
