"""The Gauss-Newton matrix of a twin network's hidden weights, without forming its Jacobian.

All outputs are linear in the last hidden layer and share their row weights. That layer's block
is therefore one Gram matrix, whatever the number of outputs; only the earlier layers, which are
small when the inputs are few, need a Jacobian for each output.
"""

from collections.abc import Sequence

import numpy as np

from pdml_assets.learning.twin import Trace


def reduced_matrix(
    matrices: Sequence[np.ndarray], trace: Trace, roots: np.ndarray, features: np.ndarray
) -> np.ndarray:
    """J'J for the hidden weights, less what the output layer can absorb (Kaufman's projection).

    roots: square roots of the row weights, [S, 1, N].
    features: the weighted last hidden signals [H + 1, S * N], whitened by their Gram matrix.
    """
    output = matrices[-1][:, :-1]
    units, fan_in = matrices[-2].shape
    last = _layer_rows(trace.slopes[-1][None], trace.bends[-1][:, None], trace.signals[-2], roots)
    last = last.reshape(units * fan_in, -1)
    absorbed = last @ features.T
    block = (last @ last.T - absorbed @ absorbed.T).reshape(units, fan_in, units, fan_in)
    block *= (output.T @ output)[:, None, :, None]
    block = block.reshape(len(last), len(last))
    if len(matrices) == 2:
        return block

    early = _early_rows(matrices, trace, roots)
    outputs, size, rows = early.shape
    early_absorbed = (early.reshape(-1, rows) @ features.T).reshape(outputs, size, -1)
    corner = _gram(early) - _gram(early_absorbed)
    cross = _cross(output, last, early) - _cross(output, absorbed, early_absorbed)
    return np.block([[corner, cross.T], [cross, block]])


def _gram(rows: np.ndarray) -> np.ndarray:
    return (rows @ rows.swapaxes(1, 2)).sum(axis=0)


def _cross(output: np.ndarray, last: np.ndarray, early: np.ndarray) -> np.ndarray:
    """The block between the last hidden layer's weights and the earlier ones."""
    outputs, size, rows = early.shape
    by_unit = (output.T @ early.reshape(outputs, -1)).reshape(-1, size, rows)
    return (last.reshape(len(by_unit), -1, rows) @ by_unit.swapaxes(1, 2)).reshape(-1, size)


def _layer_rows(
    slopes: np.ndarray, bends: np.ndarray, signal: np.ndarray, roots: np.ndarray
) -> np.ndarray:
    """Weighted derivatives [K, out * in, S * N] of `K` quantities in one layer's weights.

    slopes [K, out, N] and bends [S - 1, K, out, N] are the derivatives of those quantities, and
    of their tangents, in the layer's arguments.
    """
    streams, _, count = signal.shape
    rows = slopes[:, :, None, None] * (signal * roots).swapaxes(0, 1)
    for stream, bend in enumerate(bends, start=1):
        rows[:, :, :, stream] += bend[:, :, None] * (signal[0] * roots[stream])
    return rows.reshape(len(slopes), -1, streams * count)


def _early_rows(matrices: Sequence[np.ndarray], trace: Trace, roots: np.ndarray) -> np.ndarray:
    """The Jacobian [K, weights, S * N] in the layers before the last hidden one."""
    output = matrices[-1][:, :-1, None]
    slopes, bends = output * trace.slopes[-1], output * trace.bends[-1][:, None]
    blocks = []
    for layer in reversed(range(len(matrices) - 2)):
        back = matrices[layer + 1][:, :-1].T
        slopes, bends = back @ slopes, back @ bends
        bends = bends * trace.slopes[layer] + slopes * trace.bends[layer][:, None]
        slopes = slopes * trace.slopes[layer]
        blocks.append(_layer_rows(slopes, bends, trace.signals[layer], roots))
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks[::-1], axis=1)
