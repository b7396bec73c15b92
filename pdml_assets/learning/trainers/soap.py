"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of Shampoo's preconditioner, in float32."""

from collections.abc import Sequence

import numpy as np

from pdml_assets.learning import twin
from pdml_assets.learning.activations import ACTIVATIONS
from pdml_assets.learning.problem import Problem

ACTIVATION = "swish"
STEPS = 4500
BATCH = 256
GAIN, OUTPUT_GAIN = 0.35, 0.1
PEAK_RATE = 1e-2
WARM_UP_SHARE = 0.02
MEAN_DECAY, SQUARE_DECAY, EPSILON = 0.95, 0.97, 1e-12
WEIGHT_DECAY = 0.01
STEPS_PER_BASIS = 40
RIDGE_PER_SAMPLE = 1e-9


class _Preconditioner:
    """One matrix's running moments."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.mean, self.square = np.zeros_like(matrix), np.zeros_like(matrix)
        self.covariances = [np.zeros((size, size), matrix.dtype) for size in matrix.shape]
        self.bases: list[np.ndarray] = []

    def direction(self, gradient: np.ndarray, step: int) -> np.ndarray:
        """Adam's direction, without its bias correction, taken in the rotated coordinates."""
        for covariance, side in zip(self.covariances, (gradient, gradient.T), strict=True):
            covariance *= SQUARE_DECAY
            # The copy selects the general product, which beats the symmetric one at this size.
            covariance += side @ side.T.copy()
        # The bases move fastest at the start.
        if step < STEPS_PER_BASIS or step % STEPS_PER_BASIS == 0:
            self.bases = [np.linalg.eigh(covariance)[1] for covariance in self.covariances]
        left, right = self.bases
        self.mean += (1 - MEAN_DECAY) * (gradient - self.mean)
        rotated = left.T @ gradient @ right
        self.square += (1 - SQUARE_DECAY) * (rotated * rotated - self.square)
        direction = left.T @ self.mean @ right
        direction /= np.sqrt(self.square) + EPSILON
        # Just after a change of basis the squares are stale, and the ratio can be far above one.
        direction.clip(-1, 1, out=direction)
        return left @ direction @ right.T


def fit(
    problem: Problem, hidden: Sequence[int], steps: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Take `steps` mini-batch steps, then solve for the output layer exactly."""
    activate = ACTIVATIONS[ACTIVATION]
    rank = min(problem.rank, hidden[-1])
    widths = (problem.inputs.shape[1] - 1, *hidden, rank)
    matrices = [m.astype(np.float32) for m in twin.initial_matrices(widths, GAIN, rng)]
    matrices[-1] *= OUTPUT_GAIN
    preconditioners = [_Preconditioner(matrix) for matrix in matrices]
    batches = twin.batches(problem, rank, BATCH, rng)
    for step in range(1, steps + 1):
        rate = _rate(step / (steps + 1))
        corrected = rate * (1 - SQUARE_DECAY**step) ** 0.5 / (1 - MEAN_DECAY**step)
        gradients = twin.loss_gradients(matrices, activate, next(batches))
        for matrix, moments, gradient in zip(matrices, preconditioners, gradients, strict=True):
            matrix *= 1 - rate * WEIGHT_DECAY
            matrix -= corrected * moments.direction(gradient, step)
    problem = twin.reweighted(matrices, activate, problem)
    ridge = RIDGE_PER_SAMPLE * problem.inputs.shape[2]
    return [*matrices[:-1], twin.best_output_layer(matrices[:-1], activate, problem, ridge)]


def _rate(progress: float) -> float:
    return PEAK_RATE * min(progress / WARM_UP_SHARE, 1) * (1 - progress)
