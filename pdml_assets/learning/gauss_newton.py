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
    last = _projected(last[0], features)
    block = (last @ last.T).reshape(units, fan_in, units, fan_in)
    block *= (output.T @ output)[:, None, :, None]
    block = block.reshape(len(last), len(last))
    if len(matrices) == 2:
        return block

    early = _early_rows(matrices, trace, roots)
    size = early.shape[1]
    corner = np.zeros((size, size), block.dtype)
    for rows in early:
        rows = _projected(rows, features)
        corner += rows @ rows.T
    by_unit = (output.T @ early.reshape(len(output), -1)).reshape(units, size, -1)
    cross = (last.reshape(units, fan_in, -1) @ by_unit.swapaxes(1, 2)).reshape(-1, size)
    return np.block([[corner, cross.T], [cross, block]])


def _projected(rows: np.ndarray, features: np.ndarray) -> np.ndarray:
    """In place. Projecting before squaring avoids a cancellation that float32 cannot bear."""
    rows -= (rows @ features.T) @ features
    return rows


def _layer_rows(
    slopes: np.ndarray, bends: np.ndarray, signal: np.ndarray, roots: np.ndarray
) -> np.ndarray:
    """Weighted derivatives [K, out * in, S * N] of `K` quantities in one layer's weights.

    slopes [K, out, N] and bends [S - 1, K, out, N] are the derivatives of those quantities, and
    of their tangents, in the layer's arguments.
    """
    streams, _, count = signal.shape
    weighted = np.ascontiguousarray((signal * roots).swapaxes(0, 1))
    rows = np.tile(slopes, streams)[:, :, None] * weighted.reshape(len(weighted), -1)
    rows = rows.reshape(*rows.shape[:3], streams, count)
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
