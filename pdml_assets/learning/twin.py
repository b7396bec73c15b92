"""The twin network: a perceptron run together with its directional derivatives.

A layer is one matrix [out, in + 1] whose last column is the bias. Signals are
[stream, unit, sample], as in `Problem`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdml_assets.learning.activations import Activation
from pdml_assets.learning.problem import Problem

CHUNK = 1024
# An error counts for half when its square is this many times the median.
_TAIL_SCALE = 8.0


class Trace(NamedTuple):
    """What a pass through the hidden layers leaves for differentiation in the weights.

    signals: what enters each layer, the output layer included, [S, in + 1, N].
    slopes: each hidden layer's first derivative, [out, N].
    bends: how each outgoing tangent moves with the unit's own argument, [S - 1, out, N].
    """

    signals: list[np.ndarray]
    slopes: list[np.ndarray]
    bends: list[np.ndarray]


def initial_matrices(
    widths: Sequence[int], gain: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """Normal weights and biases of variance `gain**2 / fan-in`."""
    return [
        rng.normal(0, gain / np.sqrt(fan_in), (fan_out, fan_in + 1))
        for fan_in, fan_out in pairwise(widths)
    ]


def forward(hidden: Sequence[np.ndarray], activate: Activation, inputs: np.ndarray) -> Trace:
    """Run inputs and their tangents through the hidden layers."""
    streams, _, count = inputs.shape
    trace = Trace([inputs], [], [])
    for matrix in hidden:
        argument = matrix @ trace.signals[-1]
        value, slope, *curvature = activate(argument[0], min(streams, 2))
        signal = np.empty((streams, len(matrix) + 1, count), argument.dtype)
        signal[0, :-1] = value
        signal[0, -1] = 1
        bends = argument[1:]
        if curvature:
            np.multiply(bends, slope, out=signal[1:, :-1])
            signal[1:, -1] = 0
            bends *= curvature[0]
        trace.signals.append(signal)
        trace.slopes.append(slope)
        trace.bends.append(bends)
    return trace


def backward(matrices: Sequence[np.ndarray], trace: Trace, errors: np.ndarray) -> list[np.ndarray]:
    """The gradient in each matrix, given the gradient `errors` [S, O, N] in the outputs."""
    gradients = []
    for layer in reversed(range(len(matrices))):
        gradients.append((errors @ trace.signals[layer].swapaxes(1, 2)).sum(axis=0))
        if layer:
            outgoing = matrices[layer][:, :-1].T @ errors
            errors = outgoing * trace.slopes[layer - 1]
            outgoing[1:] *= trace.bends[layer - 1]
            for through_tangent in outgoing[1:]:
                errors[0] += through_tangent
    return gradients[::-1]


def loss_gradients(
    matrices: Sequence[np.ndarray], activate: Activation, batch: Problem
) -> list[np.ndarray]:
    """The gradient in each matrix of half the twin loss, for a network f and directions v_k:

    loss = mean of  w_0 |f(x) - y|^2 + sum_k w_k |f'(x) v_k - dy_k|^2

    `y` and `dy_k` are a sample's simulated values and derivatives, and `w` the `Problem`'s weights.
    """
    trace = forward(matrices[:-1], activate, batch.inputs)
    errors = matrices[-1] @ trace.signals[-1]
    errors -= batch.labels
    errors *= _weights(batch, errors) / errors.shape[2]
    return backward(matrices, trace, errors)


def _weights(problem: Problem, errors: np.ndarray) -> np.ndarray:
    """Under Student's t a sample weighs 1 / (its stream's scale + its own squared error)."""
    if not problem.robust:
        return problem.weights
    squares = np.einsum("son,son->sn", errors, errors)[:, None]
    middle = squares.shape[2] // 2
    scales = _TAIL_SCALE * np.partition(squares, middle, axis=2)[..., middle, None] + 1e-20
    return (problem.weights > 0) * scales[:1] / (scales + squares)


def reweighted(matrices: Sequence[np.ndarray], activate: Activation, problem: Problem) -> Problem:
    """The problem with the weights that its errors under these matrices call for."""
    if not problem.robust:
        return problem
    chunks = np.array_split(problem.inputs, -(-problem.inputs.shape[2] // CHUNK), axis=2)
    outputs = [matrices[-1] @ forward(matrices[:-1], activate, each).signals[-1] for each in chunks]
    errors = np.concatenate(outputs, axis=2) - problem.labels[:, : len(matrices[-1])]
    return replace(problem, weights=_weights(problem, errors))


def batches(problem: Problem, rank: int, size: int, rng: np.random.Generator) -> Iterator[Problem]:
    """Endless float32 mini-batches with `rank` outputs, reshuffled on each pass over the data."""
    by_sample = [
        np.ascontiguousarray(part.transpose(2, 0, 1), dtype=np.float32)
        for part in (problem.inputs, problem.labels[:, :rank], problem.weights)
    ]
    count = len(by_sample[0])
    while True:
        for rows in np.array_split(rng.permutation(count), max(count // size, 1)):
            inputs, labels, weights = (part.take(rows, 0).transpose(1, 2, 0) for part in by_sample)
            yield Problem(inputs, labels, weights, rank, problem.robust)


def best_output_layer(
    hidden: Sequence[np.ndarray], activate: Activation, problem: Problem, ridge: float
) -> np.ndarray:
    """The output layer, for all components, by linear least squares on the last hidden layer."""
    gram = ridge * np.eye(len(hidden[-1]) + 1)
    moments = np.zeros((len(gram), problem.labels.shape[1]))
    for start in range(0, problem.inputs.shape[2], CHUNK):
        part = np.s_[..., start : start + CHUNK]
        features = forward(hidden, activate, problem.inputs[part]).signals[-1]
        weighted = features * problem.weights[part]
        gram += (weighted @ features.swapaxes(1, 2)).sum(axis=0)
        moments += (weighted @ problem.labels[part].swapaxes(1, 2)).sum(axis=0)
    return np.linalg.solve(gram, moments).T
