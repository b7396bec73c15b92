"""How much of each experiment to run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Size:
    """`samples` rise by a constant factor, and the last is the paper's recipe.

    `adam_steps` of None is the trainer's default. `overrides` apply to both calibration recipes,
    and `default_overrides` and `default_points` shrink the product's default ones.
    """

    name: str
    samples: tuple[int, ...]
    seeds: tuple[int, ...]
    adam_steps: int | None
    truth_paths: int
    maturities: tuple[str, ...]
    calibration_seeds: tuple[int, ...]
    overrides: tuple[str, ...] = ()
    default_overrides: tuple[str, ...] = ()
    default_points: int | None = None


FULL = Size(
    name="full",
    samples=(2**10, 2**12, 2**14, 2**16),
    seeds=(1, 2, 3),
    adam_steps=None,
    truth_paths=2**20,
    maturities=("1Y", "2Y", "3Y", "4Y", "5Y", "6Y"),
    calibration_seeds=(1, 2, 3, 4, 5),
)
QUICK = Size(
    name="quick",
    samples=(2**8, 2**10, 2**12),
    seeds=(1, 2),
    adam_steps=200,
    truth_paths=2**15,
    maturities=("1Y", "2Y"),
    calibration_seeds=(1, 2),
    overrides=("paths.fit=16384", "paths.selection=16384", "per_day.derivatives=none"),
    default_overrides=("per_day.points=32", "per_day.paths=8192", "per_day.steps=20"),
    default_points=16,
)
