"""Smooth activations. Each returns its value and its first `order` derivatives (at most two)."""

from collections.abc import Callable

import numpy as np

Activation = Callable[[np.ndarray, int], tuple[np.ndarray, ...]]


def softplus(u: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
    """log(1 + exp(u)), without overflow."""
    value = np.maximum(u, 0) + np.log1p(np.exp(-np.abs(u)))
    if order == 0:
        return (value,)
    slope = 0.5 + 0.5 * np.tanh(0.5 * u)
    return (value, slope) if order == 1 else (value, slope, slope * (1 - slope))


def swish(u: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
    """u (1 + tanh u): the usual swish of 2u, written so that it costs one fast function call."""
    tanh = np.tanh(u)
    gate = tanh + 1
    value = u * gate
    if order == 0:
        return (value,)
    rest = 1 - tanh
    slope = value * rest
    slope += gate
    if order == 1:
        return value, slope
    tanh *= u
    curvature = 1 - tanh
    curvature *= gate
    curvature *= rest
    curvature += curvature
    return value, slope, curvature


ACTIVATIONS: dict[str, Activation] = {"softplus": softplus, "swish": swish}
