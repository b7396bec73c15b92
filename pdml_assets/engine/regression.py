"""A polynomial in a few features for each date: fitted in NumPy, and evaluated on the paths.

Features have long tails, on which a polynomial would spend itself. So one that is never negative
gives way to its root, and each is standardised to u and squashed to u / sqrt(1 + u^2 / 4).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import chain, combinations, count
from operator import add, mul

import numpy as np

from pdml_assets.script import Node, graph

_SQUASH = 0.25
_PATHS_A_TERM = 40
_MOST_CROSSED = 12
_RIDGE = 1e-6
_SCALING = ("root", "centre", "scale")


@lru_cache(maxsize=32)
def terms(features: int) -> tuple[tuple[int, ...], ...]:
    """The features that each term multiplies, the most useful terms first.

    The first feature leads: it has powers up to four, and every other one multiplies its square.
    """
    others = range(1, features)
    return (
        *[(), (0,), (0, 0)],
        *((at,) for at in others),
        (0, 0, 0),
        *((0, at) for at in others),
        *((at, at) for at in others),
        *combinations(others[:_MOST_CROSSED], 2),
        *((0, 0, at) for at in others),
        (0, 0, 0, 0),
    )


def _squashed(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[feature, path] as a polynomial sees them, and the scaling [kind, feature] that did it."""
    roots = features.min(axis=1) >= 0
    values = features.copy()
    values[roots] = np.sqrt(features[roots])
    centres = values.mean(axis=1)
    values -= centres[:, None]
    deviations = np.sqrt(np.einsum("fp,fp->f", values, values) / values.shape[1])
    # Rounding must not pass for a feature.
    varies = deviations > 1e-5 * np.abs(centres)
    scales = np.divide(1, deviations, out=np.zeros_like(centres), where=varies)
    values *= scales[:, None]
    return values / np.sqrt(1 + _SQUASH * values * values), np.array([roots, centres, scales])


def least_squares(
    basis: np.ndarray, targets: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The coefficients of a basis [term, path] whose first term is one."""
    weighted = basis if weights is None else basis * weights
    gram = (weighted @ basis.T).astype(float)
    gram += max(_RIDGE, 100 * np.finfo(basis.dtype).eps) * gram[0, 0] * np.eye(len(gram))
    return np.linalg.solve(gram, weighted @ targets).astype(basis.dtype)


@dataclass(frozen=True, eq=False)
class Polynomials:
    """`scalings` are [date, kind, feature], and `coefficients` [date, output, term]."""

    name: str
    scalings: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def blank(
        cls, name: str, dates: int, features: int, outputs: int = 1, most_terms: int | None = None
    ) -> "Polynomials":
        coefficients = np.zeros((dates, outputs, len(terms(features)[:most_terms])))
        return cls(name, np.zeros((dates, len(_SCALING), features)), coefficients)

    @property
    def inputs(self) -> dict[str, np.ndarray]:
        """The numbers of `formulas`, for an event with a row for each date."""
        tables = [*self.scalings.swapaxes(0, 1), *self.coefficients.swapaxes(0, 1)]
        return {
            f"{self.name} {kind} {at}": column[:, None]
            for kind, table in zip(chain(_SCALING, count()), tables, strict=False)
            for at, column in enumerate(table.T)
        }

    def formulas(self, features: Sequence[Node]) -> tuple[Node, ...]:
        return _formulas(self.name, tuple(features), *self.coefficients.shape[1:])

    def basis(self, date: int, features: np.ndarray) -> np.ndarray:
        """[term, path] for features [feature, path], which set that date's scaling.

        Few paths get few terms.
        """
        values, self.scalings[date] = _squashed(features)
        size = min(max(features.shape[1] // _PATHS_A_TERM, 1), self.coefficients.shape[2])
        wanted, basis = terms(len(features)), np.ones((size, features.shape[1]), features.dtype)
        for row, term in enumerate(wanted[1:size], 1):
            np.multiply(basis[wanted.index(term[:-1])], values[term[-1]], out=basis[row])
        return basis

    def fit(
        self, date: int, basis: np.ndarray, targets: np.ndarray, weights: np.ndarray | None = None
    ) -> np.ndarray:
        """Set that date's coefficients of the first output, and return the fitted values."""
        found = self.coefficients[date, 0, : len(basis)] = least_squares(basis, targets, weights)
        return found @ basis


@lru_cache(maxsize=64)
def _formulas(name: str, features: tuple[Node, ...], outputs: int, size: int) -> tuple[Node, ...]:
    def number(kind: str | int, at: int) -> Node:
        return graph.leaf("input", f"{name} {kind} {at}")

    values = []
    for at, feature in enumerate(features):
        root = graph.apply("sqrt", graph.apply("max", feature, graph.ZERO))
        value = graph.where(graph.apply("lt", graph.HALF, number("root", at)), root, feature)
        value = (value - number("centre", at)) * number("scale", at)
        square = graph.constant(_SQUASH) * value * value
        values.append(value / graph.apply("sqrt", graph.ONE + square))
    basis = [reduce(mul, (values[at] for at in t), graph.ONE) for t in terms(len(values))[:size]]
    return tuple(
        reduce(add, (number(output, at) * each for at, each in enumerate(basis)))
        for output in range(outputs)
    )
