"""Many small convex quadratic programmes on boxes, by a primal active-set method."""

import numpy as np


def box_step(
    hessian: np.ndarray, gradient: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The steps `low <= s <= high` [B, n] that minimise `gradient . s + s . hessian . s / 2`.

    The hessians [B, n, n] are positive definite and zero is inside each box. Every pass lowers
    the quadratic, and a step that ends on a bound equals it exactly.
    """
    size = gradient.shape[1]
    steps = np.zeros_like(gradient)
    rows, step, slope = np.arange(len(steps)), steps.copy(), gradient
    pinned = _pressed(step, slope, low, high)
    identity = np.eye(size)
    for _ in range(3 * size):
        system = np.where(pinned[:, :, None] | pinned[:, None], identity, hessian)
        move = np.linalg.solve(system, np.where(pinned, 0, -slope)[..., None])[..., 0]
        wall = np.where(move < 0, low, high)
        room = np.divide(wall - step, move, out=np.full_like(move, np.inf), where=move != 0)
        share = np.minimum(room.min(axis=1, keepdims=True), 1)
        blocked = room <= share
        steps[rows] = step = np.where(blocked, wall, step + share * move)
        slope = gradient + (hessian @ step[..., None])[..., 0]
        # Bounds are released only at the minimum over the variables that are free.
        following = np.where(share < 1, pinned | blocked, pinned & _pressed(step, slope, low, high))
        going = (following != pinned).any(axis=1)
        pinned = following
        if not going.any():
            break
        if not going.all():
            rows, hessian, gradient, low, high, step, slope, pinned = (
                part[going] for part in (rows, hessian, gradient, low, high, step, slope, pinned)
            )
    return steps


def _pressed(step: np.ndarray, slope: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return ((step <= low) & (slope >= 0)) | ((step >= high) & (slope <= 0))
