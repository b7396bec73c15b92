"""Full-batch Levenberg-Marquardt with variable projection, for small networks.

The output layer is solved exactly at every trial point, so the search runs over the hidden weights
alone. The ridge follows the mean squared residual: noisy labels are smoothed, exact ones are not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pdml_assets.learning import twin
from pdml_assets.learning.activations import ACTIVATIONS
from pdml_assets.learning.gauss_newton import reduced_matrix
from pdml_assets.learning.problem import Problem

ACTIVATION = "swish"
STEPS = 80
GAIN = 0.5
RIDGE_PER_VARIANCE = 10.0
FIRST_VARIANCE = 1e-5
MIN_RIDGE = 1e-9
FIRST_DAMPING, MAX_DAMPING = 1.0, 1e8
CHUNK = 128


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
    ridge, damping = RIDGE_PER_VARIANCE * FIRST_VARIANCE, FIRST_DAMPING
    for _ in range(steps):
        point, damping = _descend(_project(matrices, leading, ridge), leading, ridge, damping)
        matrices = point.matrices[:-1]
        variance = np.square(point.residuals).sum() / (rank * problem.weights.sum())
        ridge = max(RIDGE_PER_VARIANCE * variance, MIN_RIDGE)
        if damping > MAX_DAMPING:
            break
    return [*matrices, twin.best_output_layer(matrices, ACTIVATIONS[ACTIVATION], problem, ridge)]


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
    roots = np.sqrt(problem.weights)
    hidden = point.matrices[:-1]
    gradient = _flat(twin.backward(point.matrices, point.trace, roots * point.residuals)[:-1])
    gradient += ridge * _flat(hidden)
    curvature = reduced_matrix(point.matrices, point.trace, roots, point.features)
    while damping <= MAX_DAMPING:
        damped = curvature.copy()
        damped.flat[:: len(damped) + 1] += ridge + damping
        _, step, failed = lapack.dposv(damped.T, -gradient, lower=True, overwrite_a=True)
        if not failed:
            trial = _project(_moved(hidden, step), problem, ridge)
            if trial.cost < point.cost:
                gain = (point.cost - trial.cost) / (step @ (damping * step - gradient))
                return trial, damping * max(0.2, 1 - (2 * gain - 1) ** 3)
        damping = max(4 * damping, ridge)
    return point, damping


def _flat(matrices: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([matrix.ravel() for matrix in matrices])


def _moved(matrices: Sequence[np.ndarray], step: np.ndarray) -> list[np.ndarray]:
    parts = np.split(step, np.cumsum([matrix.size for matrix in matrices])[:-1])
    return [m + part.reshape(m.shape) for m, part in zip(matrices, parts, strict=True)]
