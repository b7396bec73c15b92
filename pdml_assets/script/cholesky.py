"""Correlated increments from independent normals, by a symbolic Cholesky factorisation."""

from collections.abc import Mapping, Sequence

from pdml_assets.script.graph import (
    ONE,
    STEP_LENGTH,
    ZERO,
    Node,
    apply,
    constant,
    leaf,
    ordered,
    where,
)

# Rounding must not make a singular matrix, such as a correlation of one, look indefinite.
_PIVOT_TOLERANCE = constant(1e-6)
_RESIDUAL_TOLERANCE = constant(1e-3)


def correlate(
    order: Sequence[int], entries: Mapping[frozenset[int], Node]
) -> tuple[list[Node], list[Node], Node]:
    """The increments, the pivots, and a defect that is positive if the matrix is indefinite.

    `entries` holds the correlations by pair of factors. Each factor in `order` mixes its own
    normal with those of the factors before it; the increments come back in that order.
    """
    lower: list[list[Node]] = []
    pivots: list[Node] = []
    defect = ZERO
    for row, factor in enumerate(order):
        loadings: list[Node] = []
        for column in range(row):
            residual = entries.get(frozenset((factor, order[column])), ZERO) - _dot(
                loadings, lower[column]
            )
            loading, excess = _divide(residual, lower[column][column])
            loadings.append(loading)
            defect = apply("max", defect, excess) if excess is not ZERO else defect
        pivot = ONE - _dot(loadings, loadings)
        pivots.append(pivot)
        defect = apply("max", defect, -pivot - _PIVOT_TOLERANCE)
        lower.append([*loadings, apply("sqrt", apply("max", pivot, ZERO))])
    root = apply("sqrt", STEP_LENGTH)
    normals = [leaf("normal", index) for index in order]
    return [_dot([root * entry for entry in row], normals) for row in lower], pivots, defect


def _divide(residual: Node, diagonal: Node) -> tuple[Node, Node]:
    """A loading and its defect: against a zero diagonal, only a zero residual is consistent."""
    if residual is ZERO:
        return ZERO, ZERO
    excess = apply("abs", residual) - _RESIDUAL_TOLERANCE
    if diagonal.op == "constant":
        return (ZERO, excess) if diagonal is ZERO else (residual / diagonal, ZERO)
    regular = apply("lt", ZERO, diagonal)
    return where(regular, residual / diagonal, ZERO), where(regular, ZERO, excess)


def by_reach(factors: Sequence[str], following: Mapping[str, Node]) -> list[int]:
    """The factors' indices, first those that move the most states.

    A variance's factor then precedes its asset's, so the variance does not depend on their
    correlation, and the derivative in that avoids the steep slope of sqrt near zero.
    """
    readers: dict[tuple[str, str], list[str]] = {}
    for state, rule in following.items():
        for node in ordered([rule]):
            if node.op in ("state", "new", "increment"):
                kind = "factor" if node.op == "increment" else "state"
                readers.setdefault((kind, node.value), []).append(state)

    def reach(index: int) -> int:
        moved: set[str] = set()
        pending = list(readers.get(("factor", factors[index]), []))
        while pending:
            if (state := pending.pop()) not in moved:
                moved.add(state)
                pending += readers.get(("state", state), [])
        return len(moved)

    return sorted(range(len(factors)), key=reach, reverse=True)


def _dot(left: list[Node], right: list[Node]) -> Node:
    return sum((a * b for a, b in zip(left, right, strict=False)), ZERO)
