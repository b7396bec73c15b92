"""Sampling densities over a box of named parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError, suggest

if TYPE_CHECKING:
    import xarray as xr

NODES = 129
BINS = 10
# No part of a range is sampled more than this many times as densely as another.
MAX_DENSITY_RATIO = 50.0


@dataclass(frozen=True, eq=False)
class Density:
    """Independent parameters, each with a density that is linear between the nodes of its grid.

    `grid` and `density` are [parameter, node]; each row of `density` integrates to one.
    """

    names: tuple[str, ...]
    grid: np.ndarray
    density: np.ndarray

    @classmethod
    def uniform(cls, names: Sequence[str], lower: ArrayLike, upper: ArrayLike) -> "Density":
        """The uniform density on a box."""
        low, high = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        if not (0 < len(set(names)) == len(names) and low.shape == high.shape == (len(names),)):
            cause = f"{list(names)} come with {low.size} lower and {high.size} upper bounds"
            raise InputError("ranges", cause, "Give each parameter once, with both bounds.")
        for name, start, end in zip(names, low, high, strict=True):
            if not -np.inf < start < end < np.inf:
                remedy = "Give finite bounds, the lower below the upper."
                raise InputError(f"range of '{name}'", f"is {start:g} to {end:g}", remedy)
        grid = np.linspace(low, high, NODES, axis=1)
        return cls(tuple(names), grid, np.ones_like(grid) / (high - low)[:, None])

    @property
    def lower(self) -> np.ndarray:
        """The box's lower corner."""
        return self.grid[:, 0].copy()

    @property
    def upper(self) -> np.ndarray:
        """The box's upper corner."""
        return self.grid[:, -1].copy()

    def sample(self, count: int, seed: int) -> np.ndarray:
        """Points [count, parameter]: scrambled Sobol numbers through each inverse distribution."""
        from scipy.stats import qmc

        if count < 1:
            raise InputError("sample count", f"is {count}", "Ask for at least one point.")
        sobol = qmc.Sobol(len(self.names), rng=seed)
        levels = sobol.random_base2(int(count - 1).bit_length())[:count]
        return np.column_stack(list(map(_quantiles, self.grid, self.density, levels.T)))

    def to_dataset(self) -> "xr.Dataset":
        """The tabulated marginals: `grid` and `density` over `parameter` and `node`."""
        import xarray as xr

        dims = ("parameter", "node")
        return xr.Dataset(
            {"grid": (dims, self.grid), "density": (dims, self.density)},
            # Zarr specifies variable-length strings, but not NumPy's fixed-length ones.
            coords={"parameter": np.array(self.names, dtype=object)},
        )

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> "Density":
        """The inverse of `to_dataset`."""
        names = tuple(str(name) for name in dataset["parameter"].to_numpy())
        return cls(names, dataset["grid"].to_numpy(), dataset["density"].to_numpy())


def adaptive_density(
    box: Density, points: ArrayLike, magnitudes: ArrayLike, over: Sequence[str]
) -> Density:
    """`box`, with the parameters in `over` sampled inversely to the function's magnitude.

    density(p) = constant / E[|output| given p]

    `magnitudes` [N] are a pilot run's outputs at `points` [N, parameter]. Their absolute values
    are averaged in bins of each parameter, and a cubic spline joins the bins' inverses.
    """
    points, sizes = np.asarray(points, dtype=float), np.abs(np.asarray(magnitudes, dtype=float))
    if sizes.ndim != 1 or points.shape != (len(sizes), len(box.names)):
        cause = f"points have shape {list(points.shape)} and magnitudes {list(sizes.shape)}"
        raise InputError("adaptive density", cause, f"Give [N, {len(box.names)}] and [N].")
    if not (np.isfinite(sizes).all() and np.isfinite(points).all()):
        remedy = "Narrow the ranges to where the function is defined."
        raise InputError("adaptive density", "a pilot sample is not finite", remedy)
    density = box.density.copy()
    for name in over:
        if name not in box.names:
            raise InputError("adaptive density", f"'{name}' has no range", suggest(name, box.names))
        row = box.names.index(name)
        density[row] = _inverse_magnitude(name, box.grid[row], points[:, row], sizes)
    return Density(box.names, box.grid, density)


def _inverse_magnitude(
    name: str, grid: np.ndarray, positions: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    counts, size_sums, position_sums = (
        np.histogram(positions, BINS, (grid[0], grid[-1]), weights=weights)[0]
        for weights in (None, sizes, positions)
    )
    filled = counts > 0
    if filled.sum() < 2:
        cause = f"the pilot points do not cover the range of '{name}'"
        raise InputError("adaptive density", cause, "Sample them over the whole box.")
    means = size_sums[filled] / counts[filled]
    floor = means.max() / MAX_DENSITY_RATIO or 1.0
    # A spline through the logarithms cannot undershoot zero, as one through the inverses does.
    logs = -np.log(np.maximum(means, floor))
    spline = CubicSpline(position_sums[filled] / counts[filled], logs, bc_type="natural")(grid)
    density = np.exp(np.minimum(spline - spline.min(), np.log(MAX_DENSITY_RATIO)))
    return density / np.trapezoid(density, grid)


def _quantiles(grid: np.ndarray, density: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The exact inverse of the piecewise quadratic distribution function."""
    widths = np.diff(grid)
    below = np.concatenate([[0], np.cumsum(widths * (density[:-1] + density[1:]) / 2)[:-1]])
    cell = np.searchsorted(below, levels, side="right") - 1
    mass, start, slope = levels - below[cell], density[cell], (np.diff(density) / widths)[cell]
    offset = 2 * mass / (start + np.sqrt(start**2 + 2 * slope * mass))
    return np.minimum(grid[cell] + offset, grid[-1])
