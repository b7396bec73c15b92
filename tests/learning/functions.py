"""Smooth functions with known derivatives, and samples of them."""

import numpy as np

from pdml_assets.learning import Samples

NODES = np.linspace(0, 1, 12)


def curve(x):
    """Twelve correlated outputs of three inputs. Complex inputs give exact derivatives."""
    a, b, c = x.T[:, :, None]
    return np.exp(0.5 * a * NODES) + np.sin(b + NODES) * (1 + 0.3 * c) + 0.2 * a * c


def slopes(x, tangents):
    """Derivatives [N, D, O] along tangents [N, D, I], by the complex step."""
    return np.stack([curve(x + 1e-30j * t).imag / 1e-30 for t in tangents.swapaxes(0, 1)], axis=1)


def axes(count, indices=(0, 1, 2)):
    return np.tile(np.eye(3)[list(indices)], (count, 1, 1))


def points(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 3))


def exact_samples(count):
    x = points(count)
    return Samples(x, curve(x), slopes(x, axes(count)))


def relative_error(network):
    """The RMS error on unseen points, over the outputs' RMS standard deviation."""
    x = 0.9 * points(1000, seed=99)
    return np.sqrt(np.mean((network(x) - curve(x)) ** 2) / curve(x).var(axis=0).mean())
