"""ICDE's choice of survivors. A member is a row: its coordinates, its value, its violation."""

import numpy as np

X, VALUE, VIOLATION = slice(-2), -2, -1


def select(
    pool: np.ndarray, archive: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """`count` survivors, and the infeasible members kept in reserve for the next generation."""
    values, violations = pool[:, VALUE], pool[:, VIOLATION]
    if not violations.any():
        return pool[values.argsort(kind="stable")[:count]], archive
    if not violations.all():
        return pool[_trade_off(values, violations).argsort(kind="stable")[:count]], archive
    recalled = archive[rng.permutation(len(archive))[: rng.integers(len(archive) + 1)]]
    ranked = _by_fronts(np.concatenate([pool, recalled]), count)
    return ranked[:count], ranked[count : len(pool)]


def _trade_off(values: np.ndarray, violations: np.ndarray) -> np.ndarray:
    """Scaled value plus scaled violation. The fewer are feasible, the more that is worth."""
    fitness = np.full(len(values), np.inf)
    defined = np.isfinite(violations)
    values, violations = values[defined], violations[defined]
    feasible = violations == 0
    reached = values[feasible]
    share = len(reached) / len(values)
    level = share * reached.min() + (1 - share) * reached.max()
    raised = np.where(feasible, values, np.maximum(values, level))
    fitness[defined] = _scaled(raised) + _scaled(violations)
    return fitness


def _scaled(numbers: np.ndarray) -> np.ndarray:
    shifted = numbers - numbers.min()
    return shifted / (shifted.max() or 1.0)


def _by_fronts(members: np.ndarray, count: int) -> np.ndarray:
    """Reorder so that the less violating half of each non-dominated front comes first."""
    members = members[np.lexsort((members[:, VALUE], members[:, VIOLATION]))]
    waiting = np.arange(len(members))
    chosen: list[int] = []
    while len(chosen) < count:
        # In order of violation, a member is non-dominated if it sets a new lowest value.
        lowest = np.minimum.accumulate(members[waiting, VALUE])
        front = np.flatnonzero(np.concatenate([[True], lowest[1:] < lowest[:-1]]))
        half = front[: (len(front) + 1) // 2]
        chosen.extend(waiting[half])
        waiting = np.delete(waiting, half)
    return members[np.concatenate([chosen, waiting])]
