"""A learnt pricer: prices, greeks, calibration, saving and loading. None needs TensorFlow."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.learning import Density, Network
from pdml_assets.surrogates.holdout import Accuracy
from pdml_assets.surrogates.script import saving
from pdml_assets.surrogates.script.domain import Domain, Range, common_shape
from pdml_assets.surrogates.script.fitting import Fit, fit_prices, search_box
from pdml_assets.surrogates.script.holdout import table
from pdml_assets.surrogates.script.quotes import ByPayoff, Quotes
from pdml_assets.surrogates.script.recipes import Recipe, check_count

# Points at a time, which bounds the memory that a large array takes.
_BATCH = 2048


@dataclass(frozen=True, eq=False)
class Estimate:
    """One payoff's prices and greeks, in the shape to which the values broadcast."""

    price: np.ndarray
    greeks: Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class ScriptSurrogate:
    """A script's payoffs over ranges of its inputs, with the error measured for each payoff."""

    script_text: str = field(repr=False)
    domain: Domain
    holdout: Mapping[str, Accuracy] = field(repr=False)
    notes: tuple[str, ...]
    recipe: Recipe
    derivatives: tuple[str, ...]
    steps_per_year: float
    seed: int
    density: Density = field(repr=False)
    network: Network = field(repr=False)

    @property
    def payoffs(self) -> tuple[str, ...]:
        """The names of the network's outputs, in order."""
        return tuple(self.holdout)

    def price(
        self,
        values: Mapping[str, ArrayLike],
        *,
        greeks: Sequence[str] = (),
        extrapolate: bool = False,
    ) -> dict[str, Estimate]:
        """Every payoff at `values`, which are numbers or arrays that broadcast together."""
        greeks = self.domain.check_names("greeks", greeks)
        arrays = self.domain.arrays(values, extrapolate=extrapolate)
        shape = common_shape(arrays.items())
        points = np.stack(np.broadcast_arrays(*arrays.values()), axis=-1).reshape(-1, len(arrays))
        columns = [list(arrays).index(name) for name in greeks]
        found = np.empty((len(self.payoffs), 1 + len(greeks), math.prod(shape)))
        for first in range(0, len(points), _BATCH):
            rows = slice(first, first + _BATCH)
            if greeks:
                prices, jacobian = self.network.jacobian(points[rows])
                found[:, 1:, rows] = jacobian[..., columns].transpose(1, 2, 0)
            else:
                prices = self.network(points[rows])
            found[:, 0, rows] = prices.T
        shaped = found.reshape(*found.shape[:2], *shape)
        return {
            payoff: Estimate(price, dict(zip(greeks, slopes, strict=True)))
            for payoff, (price, *slopes) in zip(self.payoffs, shaped, strict=True)
        }

    def calibrate(
        self,
        prices: ByPayoff,
        values: Mapping[str, ArrayLike] | None = None,
        *,
        fit: Sequence[str],
        weights: ByPayoff = 1.0,
        bounds: Mapping[str, Range] | None = None,
        constraints: Sequence[str] = (),
        seed: int = 0,
        extrapolate: bool = False,
    ) -> Fit:
        """Find the inputs `fit` that minimise the sum of (weight * (model - price))**2.

        prices, weights: arrays; with several payoffs, a mapping from some of them to arrays.
        values: the other inputs, such as each price's strike and maturity.
        bounds: narrower ranges for some of `fit`.
        constraints: inequalities in the script language, such as "2*kappa*theta >= xi**2".
        """
        check_count("seed", seed, 0)
        values = {} if values is None else values
        box = search_box(self.domain, fit, values, bounds or {}, extrapolate)
        given = self.domain.arrays(values, free=box, extrapolate=extrapolate)
        quotes = Quotes.of(self.payoffs, list(self.domain.ranges), prices, weights, given)
        return fit_prices(self.network, quotes, box, constraints, self.domain.fixed, seed)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write a Zarr group for `load_surrogate`. Other files in the folder are left alone."""
        dataset = self.network.to_dataset().merge(self.density.to_dataset())
        dataset.attrs = {
            "script_text": self.script_text,
            # Lists, because the order of inputs and outputs must not rest on JSON's.
            "holdout": [[payoff, asdict(errors)] for payoff, errors in self.holdout.items()],
            "fixed": self.domain.fixed,
            "notes": self.notes,
            "recipe": asdict(self.recipe),
            "derivatives": self.derivatives,
            "steps_per_year": self.steps_per_year,
            "seed": self.seed,
        }
        saving.write(folder, dataset)

    def summary(self) -> str:
        """How it was trained, and its hold-out errors as a table."""
        recipe = self.recipe
        return (
            f"Trained on {recipe.points:,} points x {recipe.paths:,} paths, "
            f"at {self.steps_per_year:g} steps a year.\n"
            f"Checked on {recipe.holdout_points:,} other points x {recipe.holdout_paths:,} paths:"
            f"\n\n{table(self.holdout)}"
        )


def load_surrogate(folder: str | PathLike[str]) -> ScriptSurrogate:
    """The surrogate that `save` or `pdml learn` wrote. Nothing in the folder is executed."""
    dataset = saving.read(folder)
    stored, density = dataset.attrs, Density.from_dataset(dataset)
    ends = zip(density.lower.tolist(), density.upper.tolist(), strict=True)
    return ScriptSurrogate(
        script_text=stored["script_text"],
        domain=Domain(dict(zip(density.names, ends, strict=True)), stored["fixed"]),
        holdout={payoff: _accuracy(errors) for payoff, errors in stored["holdout"]},
        notes=tuple(stored["notes"]),
        recipe=Recipe(**{**stored["recipe"], "hidden": tuple(stored["recipe"]["hidden"])}),
        derivatives=tuple(stored["derivatives"]),
        steps_per_year=stored["steps_per_year"],
        seed=stored["seed"],
        density=density,
        network=Network.from_dataset(dataset),
    )


def _accuracy(stored: Mapping[str, Any]) -> Accuracy:
    greeks = {name: _accuracy(errors) for name, errors in stored["greeks"].items()}
    return Accuracy(**{**stored, "greeks": greeks})
