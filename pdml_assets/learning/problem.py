"""Samples as the trainers see them: standardised, decorrelated and weighted.

Arrays are [stream, feature, sample]. Stream 0 carries values; each further stream carries the
derivatives along one direction.
"""

from dataclasses import dataclass

import numpy as np

from pdml_assets.learning.network import Layers
from pdml_assets.learning.samples import Samples

# Sizes relative to the spread of the values.
EXPECTED_FIT_ERROR = 1e-3
NEGLIGIBLE_COMPONENTS = 3e-4

MAX_DERIVATIVE_WEIGHT = 10.0
_KEPT_SHARE = 0.99


@dataclass(frozen=True, eq=False)
class Problem:
    """The twin loss: with f the network, y a sample's value and y'_d its derivative along u_d,

        mean over samples of  w_0 |f(x) - y|^2 + sum over d of  w_d |f'(x) u_d - y'_d|^2.

    A `robust` problem leaves out its wildest derivatives. `soap` then also takes each stream's
    errors as Student's t, at a scale that it measures as it trains.

    inputs: [S, I + 1, N]; the last feature multiplies the bias, so it is 1 in stream 0, else 0.
    labels: [S, O, N], principal components, largest first; those beyond `rank` are negligible.
    weights: [S, 1, N].
    """

    inputs: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    rank: int
    robust: bool = False


@dataclass(frozen=True, eq=False)
class Scaling:
    """The affine maps between the caller's units and a problem's."""

    input_mean: np.ndarray
    input_factor: np.ndarray
    output_mean: np.ndarray
    output_basis: np.ndarray

    def fold(self, matrices: list[np.ndarray]) -> Layers:
        """Layers in the caller's units, from a trainer's matrices [out, in + 1]."""
        layers = [(m[:, :-1].T.astype(float), m[:, -1].astype(float)) for m in matrices]
        matrix, bias = layers[0]
        matrix = matrix * self.input_factor[:, None]
        layers[0] = matrix, bias - self.input_mean @ matrix
        matrix, bias = layers[-1]
        layers[-1] = matrix @ self.output_basis, bias @ self.output_basis + self.output_mean
        return tuple(layers)


def standardise(
    samples: Samples, common_scale: bool, robust: bool = False
) -> tuple[Problem, Scaling]:
    """Inputs of unit variance, tangents of unit mean square length, values of unit variance."""
    input_mean, output_mean = samples.inputs.mean(axis=0), samples.values.mean(axis=0)
    input_factor = 1 / _spread(samples.inputs)
    scale = _output_scale(samples.values, common_scale)
    tangents = samples.tangents() * input_factor
    lengths = np.sqrt(np.square(tangents).sum(axis=2).mean(axis=0))[:, None]
    lengths[lengths == 0] = 1

    centred = (samples.inputs - input_mean) * input_factor
    inputs = np.concatenate([centred[:, None], tangents / lengths], axis=1).transpose(1, 2, 0)
    bias = np.zeros_like(inputs[:, :1])
    bias[0] = 1

    labels = ((samples.values - output_mean) / scale)[None]
    weights = np.ones(labels.shape[:2])
    if samples.derivatives is not None:
        labels = np.concatenate([labels, (samples.derivatives / (scale * lengths)).swapaxes(0, 1)])
        squares = np.square(labels[1:]).sum(axis=2)
        is_kept = squares <= np.quantile(squares, _KEPT_SHARE if robust else 1, axis=1)[:, None]
        more = _derivative_weights(samples, squares * is_kept, scale, lengths)
        weights = np.vstack([weights, more * is_kept])
        labels[1:] *= is_kept[..., None]
    if samples.weights is not None:
        weights *= samples.weights / samples.weights.mean()

    basis, rank = _principal_components(labels, weights)
    problem = Problem(
        np.ascontiguousarray(np.concatenate([inputs, bias], axis=1)),
        basis @ labels.swapaxes(1, 2),
        weights[:, None],
        rank,
        robust,
    )
    return problem, Scaling(input_mean, input_factor, output_mean, basis * scale)


def _varies(columns: np.ndarray) -> np.ndarray:
    """Whether each column moves by more than rounding."""
    return np.ptp(columns, axis=0) > 1e-13 * np.abs(columns).max(axis=0)


def _spread(inputs: np.ndarray) -> np.ndarray:
    return np.where(_varies(inputs), inputs.std(axis=0), np.maximum(np.abs(inputs[0]), 1))


def _output_scale(values: np.ndarray, common_scale: bool) -> np.ndarray:
    """Scales under which the outputs' variances add up to one."""
    varies, variances = _varies(values), values.var(axis=0)
    total = variances.sum() if varies.any() else np.square(values[0]).sum() or 1.0
    return np.sqrt(np.where(varies & (not common_scale), variances * len(variances), total))


def _derivative_weights(
    samples: Samples, squares: np.ndarray, scale: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """Weights [D, N] of derivative labels of these squared sizes, a value's weight being one."""
    if samples.derivative_noise is None:
        # Large labels are scaled down, but small ones are never scaled up.
        return np.ones_like(squares) / np.maximum(squares.mean(axis=1, keepdims=True), 1)
    variances = np.square(samples.derivative_noise / (scale * lengths)).sum(axis=2).T
    typical = np.median(variances, axis=1, keepdims=True)
    if samples.value_noise is None:
        value_variance = typical.min()
    else:
        value_variance = np.median(np.square(samples.value_noise / scale).sum(axis=1))
    # An unusually small measured error mostly means that the tail was not sampled.
    variances = np.maximum(variances, typical)
    # Differentiation magnifies the network's own error, which limits what exact labels can teach.
    misfit = EXPECTED_FIT_ERROR**2
    weights = (value_variance + misfit) / (variances + 10 * misfit)
    return np.minimum(weights, MAX_DERIVATIVE_WEIGHT)


def _principal_components(labels: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, int]:
    """An orthonormal basis of the outputs, a row each, and how many rows matter."""
    rows = (labels * np.sqrt(weights)[..., None]).reshape(-1, labels.shape[2])
    energies, vectors = np.linalg.eigh(rows.T @ rows / labels.shape[1])
    rank = np.count_nonzero(np.cumsum(energies) > NEGLIGIBLE_COMPONENTS**2)
    return np.ascontiguousarray(vectors.T[::-1]), max(int(rank), 1)
