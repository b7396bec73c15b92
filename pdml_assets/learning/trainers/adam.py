"""Mini-batch Adam on a softplus network: the paper's recipe."""

from collections.abc import Sequence

import numpy as np

from pdml_assets.learning import twin
from pdml_assets.learning.activations import ACTIVATIONS
from pdml_assets.learning.problem import Problem

ACTIVATION = "softplus"
STEPS = 10_000
BATCH = 256
MEAN_DECAY, SQUARE_DECAY, EPSILON = 0.9, 0.999, 1e-8
FIRST_RATE, LAST_RATE = 1e-2, 1e-4


def fit(
    problem: Problem, hidden: Sequence[int], steps: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Take `steps` mini-batch steps, at a learning rate that decays geometrically."""
    outputs = problem.labels.shape[1]
    widths = (problem.inputs.shape[1] - 1, *hidden, outputs)
    matrices = [m.astype(np.float32) for m in twin.initial_matrices(widths, 1.0, rng)]
    means = [np.zeros_like(matrix) for matrix in matrices]
    squares = [np.zeros_like(matrix) for matrix in matrices]
    batches = twin.batches(problem, outputs, BATCH, rng)
    for step in range(1, steps + 1):
        rate = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** (step / steps)
        rate *= (1 - SQUARE_DECAY**step) ** 0.5 / (1 - MEAN_DECAY**step)
        gradients = twin.loss_gradients(matrices, ACTIVATIONS[ACTIVATION], next(batches))
        for matrix, mean, square, gradient in zip(matrices, means, squares, gradients, strict=True):
            mean += (1 - MEAN_DECAY) * (gradient - mean)
            square += (1 - SQUARE_DECAY) * (gradient * gradient - square)
            matrix -= rate * mean / (np.sqrt(square) + EPSILON)
    return matrices
