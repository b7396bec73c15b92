"""Fit some of a network's inputs to prices: ICDE, then gradient refinement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.learning import Network
from pdml_assets.optimize import icde, refine
from pdml_assets.surrogates.script.constraints import Constraints
from pdml_assets.surrogates.script.domain import Domain, Range, as_range
from pdml_assets.surrogates.script.quotes import Quotes

# The search only has to find the right valley; the refinement follows it to the bottom.
_GENERATIONS = 150
_ITERATIONS = 500
# As a share of a range, or of a constraint's typical size.
_EDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Fit:
    """`prices` are the surrogate's, and `residuals` those less the given prices, in their form.

    `rms_residual` is unweighted. `on_edge` says "lower" or "upper" for each parameter that ended
    on a bound, and `binding` lists the constraints that hold with equality.
    """

    parameters: Mapping[str, float]
    prices: np.ndarray | Mapping[str, np.ndarray]
    residuals: np.ndarray | Mapping[str, np.ndarray]
    rms_residual: float
    on_edge: Mapping[str, str]
    binding: tuple[str, ...]


def search_box(
    domain: Domain,
    fit: Sequence[str],
    values: Mapping[str, Any],
    bounds: Mapping[str, Range],
    extrapolate: bool,
) -> dict[str, Range]:
    """The bounds of each input to fit."""
    box = {name: domain.ranges[name] for name in domain.check_names("fit", fit)}
    if not box:
        raise InputError("fit", "it names no input", f"List some of: {', '.join(domain.ranges)}.")
    for name in box:
        if name in values:
            raise InputError(name, "it has a value and is also to be fitted", "Choose one.")
    for name, ends in bounds.items():
        if name not in box:
            raise InputError("bounds", f"'{name}' is not fitted", "Add it to fit, or remove it.")
        box[name] = as_range(f"bounds of '{name}'", ends)
        if not extrapolate:
            domain.check_inside(name, np.array(box[name]))
    return box


def fit_prices(
    network: Network,
    quotes: Quotes,
    box: Mapping[str, Range],
    constraints: Sequence[str],
    fixed: Mapping[str, Any],
    seed: int,
) -> Fit:
    """The weighted least-squares fit within the box and the constraints."""
    if (count := np.count_nonzero(quotes.weights)) < len(box):
        cause = f"{count} cannot determine {len(box)} parameters"
        raise InputError("prices", cause, "Give more prices, or fit fewer parameters.")
    constants = {name: value for name, value in fixed.items() if isinstance(value, float)}
    constants |= {name: row[0] for name, row in quotes.given.items() if np.ptp(row) == 0}
    limits = Constraints.of(constraints, box, constants)
    inequalities = limits if limits.formulas else None

    def model(trials: np.ndarray) -> np.ndarray:
        prices = network(quotes.points(dict(zip(box, trials.T, strict=True))))
        return prices[:, list(quotes.outputs.values())].reshape(-1, *quotes.prices.shape)

    def cost(trials: np.ndarray) -> np.ndarray:
        return np.square(quotes.weights * (model(trials) - quotes.prices)).sum(axis=(1, 2))

    lower, upper = np.transpose(list(box.values()))
    found = icde(cost, lower, upper, inequalities=inequalities, seed=seed, generations=_GENERATIONS)
    best = refine(cost, found, lower, upper, inequalities=inequalities, iterations=_ITERATIONS)
    if not best.feasible:
        cause = f"no point was found in the ranges with {' and '.join(limits.above(best.x, 0))}"
        raise InputError("constraints", cause, "Relax them, or widen the ranges.")
    prices = model(best.x[None])[0]
    shares = dict(zip(box, (best.x - lower) / (upper - lower), strict=True))
    return Fit(
        parameters=dict(zip(box, best.x.tolist(), strict=True)),
        prices=quotes.as_given(prices),
        residuals=quotes.as_given(prices - quotes.prices),
        rms_residual=float(np.sqrt(np.square(prices - quotes.prices).mean())),
        on_edge={
            name: "lower" if share < _EDGE else "upper"
            for name, share in shares.items()
            if not _EDGE <= share <= 1 - _EDGE
        },
        binding=limits.above(best.x, -_EDGE),
    )
