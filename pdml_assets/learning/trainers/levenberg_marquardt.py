"""Full-batch Levenberg-Marquardt with variable projection, for small networks.

The output layer is solved exactly at every trial point, so the search runs over the hidden weights
alone. The ridge is the mean squared residual over the mean squared weight, as a normal prior on the
weights suggests: noisy labels are smoothed, exact ones are not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from pdml_assets.errors import InputError
from pdml_assets.learning import twin
from pdml_assets.learning.activations import ACTIVATIONS
from pdml_assets.learning.gauss_newton import reduced_matrix
from pdml_assets.learning.problem import Problem

ACTIVATION = "swish"
STEPS = 60
GAIN = 0.3
FIRST_RIDGE, MIN_RIDGE = 3e-4, 1e-9
# Without a floor, a ridge that shrinks the weights would grow until they vanish.
MIN_PRIOR_VARIANCE = 3e-3
FIRST_DAMPING, MAX_DAMPING = 1.0, 1e8
# Damping this large hides the rounding of a float32 Gauss-Newton matrix, which costs half as much.
FLOAT32_DAMPING = 1e-5
MAX_BYTES = 2e9


@dataclass(frozen=True, eq=False)
class _Point:
    """Hidden weights with their best output layer."""

    matrices: list[np.ndarray]
    trace: twin.Trace
    features: np.ndarray
    residuals: np.ndarray
    cost: float


def fit(
    problem: Problem, hidden: Sequence[int], steps: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Take up to `steps` steps, stopping when none lowers the cost."""
    rank = min(problem.rank, hidden[-1])
    leading = Problem(problem.inputs, problem.labels[:, :rank], problem.weights, rank)
    matrices = twin.initial_matrices((problem.inputs.shape[1] - 1, *hidden), GAIN, rng)
    _check_memory(matrices, leading)
    ridge, damping = FIRST_RIDGE, FIRST_DAMPING
    for _ in range(steps):
        point, damping = _descend(_project(matrices, leading, ridge), leading, ridge, damping)
        matrices = point.matrices[:-1]
        variance = np.square(point.residuals).sum() / (rank * problem.weights.sum())
        prior_variance = max(np.square(_flat(point.matrices)).mean(), MIN_PRIOR_VARIANCE)
        ridge = max(variance / prior_variance, MIN_RIDGE)
        if damping > MAX_DAMPING:
            break
    return [*matrices, twin.best_output_layer(matrices, ACTIVATIONS[ACTIVATION], problem, ridge)]


def _check_memory(hidden: list[np.ndarray], problem: Problem) -> None:
    early, last = sum(matrix.size for matrix in hidden[:-1]), hidden[-1].size
    by_row = early * (problem.rank + len(hidden[-1])) + 2 * last
    needed = 8 * (problem.weights.size * by_row + 3 * (early + last) ** 2)
    if needed > MAX_BYTES:
        raise InputError(
            "trainer",
            f"'levenberg_marquardt' would need about {needed / 1e9:.0f} GB for this problem",
            "Use 'soap', or fewer samples or units.",
        )


def _project(hidden: list[np.ndarray], problem: Problem, ridge: float) -> _Point:
    trace = twin.forward(hidden, ACTIVATIONS[ACTIVATION], problem.inputs)
    roots = np.sqrt(problem.weights)
    signals, labels = (np.hstack(list(roots * x)) for x in (trace.signals[-1], problem.labels))
    gram = signals @ signals.T
    gram.flat[:: len(gram) + 1] += ridge + 1e-14 * gram.trace()
    whitening = np.linalg.inv(np.linalg.cholesky(gram))
    features = whitening @ signals
    matrices = [*hidden, labels @ features.T @ whitening]
    residuals = roots * (matrices[-1] @ trace.signals[-1] - problem.labels)
    cost = np.square(residuals).sum() + ridge * np.square(_flat(matrices)).sum()
    return _Point(matrices, trace, features, residuals, cost)


def _descend(point: _Point, problem: Problem, ridge: float, damping: float) -> tuple[_Point, float]:
    """A better point, if there is one, and the damping for the next step."""
    gradient = _gradient(point, problem, ridge)
    dtype = np.float32 if ridge + damping > FLOAT32_DAMPING else np.float64
    curvature = _curvature(point, problem, dtype)
    cholesky_solve = get_lapack_funcs("posv", [curvature])
    while damping <= MAX_DAMPING:
        damped = curvature.copy()
        damped.flat[:: len(damped) + 1] += ridge + damping
        _, step, failed = cholesky_solve(damped.T, -gradient, lower=True, overwrite_a=True)
        if not failed:
            trial = _project(_moved(point.matrices[:-1], step), problem, ridge)
            if trial.cost < point.cost:
                gain = (point.cost - trial.cost) / (step @ (damping * step - gradient))
                return trial, damping * max(0.2, 1 - (2 * gain - 1) ** 3)
        damping = max(4 * damping, ridge)
    return point, damping


def _gradient(point: _Point, problem: Problem, ridge: float) -> np.ndarray:
    errors = np.sqrt(problem.weights) * point.residuals
    gradients = twin.backward(point.matrices, point.trace, errors)
    return _flat(gradients[:-1]) + ridge * _flat(point.matrices[:-1])


def _curvature(point: _Point, problem: Problem, dtype: type) -> np.ndarray:
    def cast(arrays: list[np.ndarray]) -> list[np.ndarray]:
        return [array.astype(dtype) for array in arrays]

    roots, features = cast([np.sqrt(problem.weights), point.features])
    trace = twin.Trace(*map(cast, point.trace))
    return reduced_matrix(cast(point.matrices), trace, roots, features)


def _flat(matrices: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([matrix.ravel() for matrix in matrices])


def _moved(matrices: Sequence[np.ndarray], step: np.ndarray) -> list[np.ndarray]:
    parts = np.split(step, np.cumsum([matrix.size for matrix in matrices])[:-1])
    return [m + part.reshape(m.shape) for m, part in zip(matrices, parts, strict=True)]
