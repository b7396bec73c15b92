"""Improved constrained differential evolution (ICDE), after Jia, Wang, Cai and Jin (2013)."""

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError
from pdml_assets.optimize.problem import ConstrainedObjective, Function, Optimum, finite_box
from pdml_assets.optimize.selection import VALUE, VIOLATION, X, select

STEP = 0.8
CROSSOVER = 0.9
EXPLORING_SHARE = 0.6
BREEDER_PROBABILITY = 0.05
BREEDER_BITS = 16
PARTNERS = 5


def icde(
    objective: Function,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    inequalities: Function | None = None,
    seed: int = 0,
    population: int = 40,
    generations: int = 500,
    tolerance: float = 1e-8,
) -> Optimum:
    """Minimise over a box, subject to `inequalities(x) <= 0`.

    Each function gets all points [M, n] in one call, never outside the box; the objective
    returns [M] and the constraints [M] or [M, k]. A point where any is NaN ranks last.
    The search stops once everyone is feasible and their values agree to the relative `tolerance`,
    or their positions agree to that share of the box.
    """
    low, high = finite_box(lower, upper)
    if population <= PARTNERS:
        raise InputError("population", f"is {population}", f"Use at least {PARTNERS + 1}.")
    problem = ConstrainedObjective(objective, inequalities)
    rng = np.random.default_rng(seed)
    points = rng.uniform(low, high, (population, len(low)))
    parents = _members(problem, points.clip(low, high))
    best, archive = _best(parents), parents[:0]
    for generation in range(generations):
        if _converged(parents, high - low, tolerance):
            break
        points = _children(parents[:, X], best[X], high - low, generation / generations, rng)
        pool = np.concatenate([parents, _members(problem, _reflected(points, low, high))])
        best = min(best, _best(pool), key=lambda member: (member[VIOLATION], member[VALUE]))
        parents, archive = select(pool, archive, population, rng)
    return Optimum(best[X].copy(), float(best[VALUE]), feasible=bool(best[VIOLATION] == 0))


def _members(problem: ConstrainedObjective, points: np.ndarray) -> np.ndarray:
    members = np.empty((len(points), points.shape[1] + 2))
    members[:, X] = points
    members[:, VALUE], members[:, VIOLATION] = problem.score(points)
    return members


def _best(members: np.ndarray) -> np.ndarray:
    return members[np.lexsort((members[:, VALUE], members[:, VIOLATION]))[0]]


def _converged(members: np.ndarray, widths: np.ndarray, tolerance: float) -> bool:
    if members[:, VIOLATION].any():
        return False
    least = members.min(axis=0)
    spread = members.max(axis=0) - least
    return spread[VALUE] < tolerance * abs(least[VALUE]) or (spread[X] <= tolerance * widths).all()


def _children(
    parents: np.ndarray,
    best: np.ndarray,
    widths: np.ndarray,
    progress: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Three for each parent: rand/1, rand/2, and current-to-rand/1 or current-to-best/1."""
    count, size = parents.shape
    # Distinct rotations of one shuffle give every parent distinct partners other than itself.
    parents = parents[rng.permutation(count)]
    shifts = 1 + rng.permutation(count - 1)[:PARTNERS, None]
    a, b, c, d, e = parents.take(np.arange(count) - shifts, axis=0)
    pulls = rng.random((3, count, 1))
    children = np.empty((3, count, size))
    children[0] = a + STEP * (b - c)
    children[1] = b + pulls[0] * (c - a) + STEP * (d - e)
    draws = rng.random((2, count, size))
    inherited = (draws > CROSSOVER) & (np.arange(size) != (size * pulls[1]).astype(int))
    np.copyto(children[:2], parents, where=inherited)
    if progress < EXPLORING_SHARE:
        children[2] = parents + pulls[2] * (c - parents) + STEP * (e - a)
    else:
        children[2] = parents + STEP * (best - parents + e - a)
        _breed(children[2], widths * (1 - progress) ** 6, rng)
    return children.reshape(-1, size)


def _breed(points: np.ndarray, reach: np.ndarray, rng: np.random.Generator) -> None:
    """The breeder mutation, in place: rare jumps of one coordinate, on every binary scale."""
    rows = np.flatnonzero(rng.random(len(points)) < BREEDER_PROBABILITY)
    columns = rng.integers(len(reach), size=len(rows))
    bits = rng.random((len(rows), BREEDER_BITS)) < 1 / BREEDER_BITS
    jumps = reach[columns] * (bits @ 0.5 ** np.arange(BREEDER_BITS))
    points[rows, columns] += np.copysign(jumps, rng.random(len(rows)) - 0.5)


def _reflected(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    mirrored = 2 * np.minimum(np.maximum(points, low), high) - points
    return np.minimum(np.maximum(mirrored, low), high)
