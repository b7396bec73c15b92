"""The sampling stage: simulated labels at points of a density."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.calibration.designs import Design
from pdml_assets.engine import Draws
from pdml_assets.learning import Density
from pdml_assets.rates import OptionPricer, OptionPrices, Purpose, streams
from pdml_assets.rates.instruments import BP
from pdml_assets.rates.options import MIN_CONTROLLED_PATHS

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

HOLD_OUT_REPLICATES = 8
_MIN_HOLD_OUT_PATHS = 4096
_DIMENSIONS = {
    "vectors": ("point", "slot"),
    "labels": ("point", "output"),
    "derivatives": ("point", "direction", "output"),
    "held_out_vectors": ("held_out_point", "slot"),
    "held_out_labels": ("replicate", "held_out_point", "output"),
    "derivative_noise": ("direction", "output"),
    "forward_errors": ("replicate", "maturity"),
}


@dataclass(frozen=True, eq=False)
class SampleSet:
    """Training labels, and other points priced on several independent sets of paths.

    The replicates measure the labels' noise, and give the martingale test its standard error.
    """

    vectors: np.ndarray
    labels: np.ndarray
    derivatives: np.ndarray
    held_out_vectors: np.ndarray
    held_out_labels: np.ndarray
    derivative_noise: np.ndarray
    forward_errors: np.ndarray
    slots: tuple[str, ...]
    maturities: tuple[str, ...]

    def checks(self, block: int) -> "pd.DataFrame":
        """What the samples' gate judges, by maturity."""
        import pandas as pd

        finite = np.isfinite(self.labels).all(1) & np.isfinite(self.derivatives).all((1, 2))
        errors_bp = self.forward_errors / BP
        return pd.DataFrame(
            {
                "scope": self.maturities,
                "block": block,
                "finite_share": finite.mean(),
                "martingale_error_bp": errors_bp.mean(0),
                "martingale_stderr_bp": errors_bp.std(0, ddof=1) / np.sqrt(len(errors_bp)),
            }
        )

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        labels = {"slot": self.slots, "maturity": self.maturities}
        return xr.Dataset(
            {name: (dims, getattr(self, name)) for name, dims in _DIMENSIONS.items()},
            coords={name: np.array(each, dtype=object) for name, each in labels.items()},
        )

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> "SampleSet":
        return cls(
            **{name: dataset[name].to_numpy() for name in _DIMENSIONS},
            slots=tuple(map(str, dataset["slot"].to_numpy())),
            maturities=tuple(map(str, dataset["maturity"].to_numpy())),
        )


def simulate_samples(design: Design, density: Density, block: int) -> SampleSet:
    """One of the design's `sample_blocks`. Points and paths depend on the block's number alone."""
    recipe = design.recipe
    count = recipe.points // len(design.sample_blocks(block))
    vectors = design.vectors(density.sample(count, 2 * block))
    slots = design.derivative_slots
    blocks = max(1, recipe.path_pool // recipe.paths)
    pool = streams(Purpose.TRAINING, blocks * recipe.paths, blocks, block * blocks)
    labels, derivatives = simulate_labels(design, vectors, pool, slots)

    # A few wild points would swamp an RMS. A day that needs them is checked by Monte Carlo.
    held_out_points = density.sample(int(np.clip(count // 64, 8, 64)), 2 * block + 1)
    held_out = design.vectors(held_out_points, usual_only=True)
    paths = max(recipe.paths, _MIN_HOLD_OUT_PATHS)
    first = block * HOLD_OUT_REPLICATES
    draws = streams(Purpose.HOLD_OUT, paths * HOLD_OUT_REPLICATES, HOLD_OUT_REPLICATES, first)
    found = _prices(design, held_out, draws, slots)
    pairs = zip(found.time_values, found.derivatives, strict=True)
    values, slopes = zip(*(design.labels(held_out, *each) for each in pairs), strict=True)
    first_quotes = [design.outputs(head).start for head in design.heads]
    return SampleSet(
        vectors=vectors,
        labels=labels.astype(np.float32),
        derivatives=derivatives.astype(np.float32),
        held_out_vectors=held_out,
        held_out_labels=np.array(values, dtype=np.float32),
        derivative_noise=np.sqrt(np.var(slopes, axis=0, ddof=1).mean(0)),
        forward_errors=found.forward_errors[..., first_quotes].mean(axis=1),
        slots=tuple(design.space.labels),
        maturities=tuple(design.intervals[head].maturity for head in design.heads),
    )


def simulate_labels(
    design: Design, vectors: np.ndarray, pool: list[Draws], slots: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Labels and their derivatives. Each stream of the pool serves a run of points."""
    if pool[0].paths < MIN_CONTROLLED_PATHS:
        pool = [replace(pool[0], kind="pseudo", own=True)]
    runs = np.array_split(vectors, min(len(pool), len(vectors)))
    found = [_prices(design, run, [draws], slots) for run, draws in zip(runs, pool, strict=False)]
    values = np.concatenate([each.time_values[0] for each in found])
    return design.labels(vectors, values, np.concatenate([each.derivatives[0] for each in found]))


def _prices(
    design: Design, vectors: np.ndarray, draws: list[Draws], slots: list[int]
) -> OptionPrices:
    space, moneyness = design.space, design.moneyness(vectors)
    strikes = [each.shape[1] for each in moneyness]
    pricer = OptionPricer(space.model, design.intervals, strikes, design.engine)
    moves = np.array([space.slots[None] == slot for slot in slots], float)
    return pricer.prices(space.table(vectors), np.hstack(moneyness), draws, moves)
