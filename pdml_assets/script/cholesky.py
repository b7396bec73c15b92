"""Correlated increments from independent normals, by a symbolic Cholesky factorisation."""

from collections.abc import Mapping

from pdml_assets.script.graph import (
    ONE,
    STEP_LENGTH,
    ZERO,
    Node,
    apply,
    constant,
    leaf,
    where,
)

# Rounding must not make a singular matrix, such as a correlation of one, look indefinite.
_PIVOT_TOLERANCE = constant(1e-6)
_RESIDUAL_TOLERANCE = constant(1e-3)


def correlate(
    count: int, entries: Mapping[tuple[int, int], Node]
) -> tuple[list[Node], list[Node], Node]:
    """The increments, the pivots, and a defect that is positive if the matrix is indefinite.

    `entries` holds the correlations below the diagonal, by (row, column).
    """
    lower: list[list[Node]] = []
    pivots: list[Node] = []
    defect = ZERO
    for row in range(count):
        loadings: list[Node] = []
        for column in range(row):
            residual = entries.get((row, column), ZERO) - _dot(loadings, lower[column])
            diagonal = lower[column][column]
            if residual is ZERO or (diagonal.op == "constant" and diagonal is not ZERO):
                loadings.append(residual / diagonal if residual is not ZERO else ZERO)
                continue
            regular = apply("lt", ZERO, diagonal)
            loadings.append(where(regular, residual / diagonal, ZERO))
            excess = apply("abs", residual) - _RESIDUAL_TOLERANCE
            excess = excess if diagonal is ZERO else where(regular, ZERO, excess)
            defect = apply("max", defect, excess)
        pivot = ONE - _dot(loadings, loadings)
        pivots.append(pivot)
        defect = apply("max", defect, -pivot - _PIVOT_TOLERANCE)
        lower.append([*loadings, apply("sqrt", apply("max", pivot, ZERO))])
    root = apply("sqrt", STEP_LENGTH)
    normals = [leaf("normal", index) for index in range(count)]
    return [_dot([root * entry for entry in row], normals) for row in lower], pivots, defect


def _dot(left: list[Node], right: list[Node]) -> Node:
    return sum((a * b for a, b in zip(left, right, strict=False)), ZERO)
