"""The sampling stage: simulated labels at points of a density."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.calibration.designs import Design
from pdml_assets.calibration.instruments import BP
from pdml_assets.calibration.moments import MIN_CONTROLLED_PATHS, Moments
from pdml_assets.calibration.monte_carlo import MonteCarlo
from pdml_assets.calibration.path_sets import PathSet, Purpose, side_by_side
from pdml_assets.learning import Density
from pdml_assets.simulation import normals

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

HOLD_OUT_REPLICATES = 8
_MIN_HOLD_OUT_PATHS = 4096
# Enough runs of points to keep every core busy, even on a pool of one block.
_MIN_RUNS = 8
# Paths in one call of a kernel: enough to hide the interpreter, and few enough for the cache.
_BATCH_PATHS = 65_536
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
    engine = MonteCarlo(design.space, design.intervals)
    slots = design.derivative_slots
    blocks = max(1, recipe.path_pool // recipe.paths)
    pool = PathSet(Purpose.TRAINING, block, blocks, recipe.paths)
    labels, derivatives = simulate_labels(design, engine, vectors, pool, slots)

    # A few wild points would swamp an RMS. A day that needs them is checked by Monte Carlo.
    held_out_points = density.sample(int(np.clip(count // 64, 8, 64)), 2 * block + 1)
    held_out = design.vectors(held_out_points, usual_only=True)
    paths = max(recipe.paths, _MIN_HOLD_OUT_PATHS)
    first = block * HOLD_OUT_REPLICATES
    replicates = side_by_side(
        lambda scramble: _on_shared_paths(
            design, engine, held_out, PathSet(Purpose.HOLD_OUT, scramble, 1, paths), 0, slots
        ),
        range(first, first + HOLD_OUT_REPLICATES),
    )
    values, slopes = zip(
        *(design.labels(held_out, each.time_values, each.derivatives) for each in replicates),
        strict=True,
    )
    first_quotes = [design.outputs(head).start for head in design.heads]
    return SampleSet(
        vectors=vectors,
        labels=labels.astype(np.float32),
        derivatives=derivatives.astype(np.float32),
        held_out_vectors=held_out,
        held_out_labels=np.array(values, dtype=np.float32),
        derivative_noise=np.sqrt(np.var(slopes, axis=0, ddof=1).mean(0)),
        forward_errors=np.array([m.forward_errors[:, first_quotes].mean(0) for m in replicates]),
        slots=tuple(design.space.labels),
        maturities=tuple(design.intervals[head].maturity for head in design.heads),
    )


def simulate_labels(
    design: Design, engine: MonteCarlo, vectors: np.ndarray, pool: PathSet, slots: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Labels and their derivatives. Each block of the pool serves a run of points."""
    if pool.paths < MIN_CONTROLLED_PATHS:
        moments = _on_own_paths(design, engine, vectors, pool, slots)
    else:
        runs = np.array_split(vectors, min(max(pool.blocks, _MIN_RUNS), len(vectors)))

        def on_run(run: int) -> Moments:
            return _on_shared_paths(design, engine, runs[run], pool, run % pool.blocks, slots)

        moments = Moments.joined(side_by_side(on_run, range(len(runs))))
    return design.labels(vectors, moments.time_values, moments.derivatives)


def _on_shared_paths(
    design: Design,
    engine: MonteCarlo,
    vectors: np.ndarray,
    pool: PathSet,
    block: int,
    slots: list[int],
) -> Moments:
    draws = pool.draws(engine.stepper, engine.steps, block)
    past = engine.past(draws)
    parts = [
        engine.moments(batch, moneyness, draws, past, slots)
        for batch, moneyness in _batches(design, vectors, pool.paths)
    ]
    return Moments.joined(parts).at(slice(len(vectors)))


def _on_own_paths(
    design: Design, engine: MonteCarlo, vectors: np.ndarray, pool: PathSet, slots: list[int]
) -> Moments:
    """The paper's way, on pseudo-random draws: Sobol draws would align with the vectors."""
    batches = _batches(design, vectors, pool.paths)

    def on_batch(index: int) -> Moments:
        batch, moneyness = batches[index]
        made = normals(
            "pseudo",
            seed=(pool.purpose, pool.scramble, index),
            steps=engine.steps,
            factors=len(engine.stepper.system.factors),
            paths=len(batch) * pool.paths,
            dtype="float32",
        )
        draws = engine.stepper.load(made.reshape(*made.shape[:2], len(batch), pool.paths))
        return engine.moments(batch, moneyness, draws, engine.past(draws), slots)

    return Moments.joined(side_by_side(on_batch, range(len(batches)))).at(slice(len(vectors)))


def _batches(
    design: Design, vectors: np.ndarray, paths: int
) -> list[tuple[np.ndarray, list[np.ndarray]]]:
    """Vectors and their strikes in batches of one size, so that one kernel serves them all."""
    size = max(1, min(_BATCH_PATHS // paths, len(vectors)))
    padded = np.resize(vectors, (size * -(-len(vectors) // size), vectors.shape[1]))
    moneyness = design.moneyness(padded)
    rows = [slice(first, first + size) for first in range(0, len(padded), size)]
    return [(padded[each], [strikes[each] for strikes in moneyness]) for each in rows]
