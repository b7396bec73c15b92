"""What each kind of surrogate tells the sampling and the training."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pdml_assets.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Labels:
    """Simulated `values` [replicate, sample, output] at a network's `inputs` [sample, input].

    `derivatives` [replicate, sample, direction, output] are taken along `tangents` [sample,
    direction, input]. `stderr` [sample, 1 + direction, output] is optional, and says which samples
    are the noisier.
    """

    inputs: np.ndarray
    values: np.ndarray
    derivatives: np.ndarray
    tangents: np.ndarray
    stderr: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Labels that no training sees, and how they are judged. The arrays fit [sample, output].

    `scopes` index the design's, or are -1 for no judgement. `units` turn an error into basis points
    of vol, and `vols_bp` are the sizes of those vols. `forward_errors_bp` are by replicate too, and
    face the martingale test in the same scopes unless it has its own.
    """

    labels: Labels
    scopes: np.ndarray
    units: np.ndarray | float = 1.0
    vols_bp: np.ndarray | float = np.nan
    forward_errors_bp: np.ndarray | float = np.nan
    martingale_scopes: np.ndarray | None = None


class Head(NamedTuple):
    """One network's share of the inputs, the outputs and the directions."""

    inputs: np.ndarray | slice = slice(None)
    outputs: slice = slice(None)
    directions: np.ndarray | slice = slice(None)


class Recipe(Protocol):
    @property
    def hidden(self) -> Sequence[int]: ...
    @property
    def trainer(self) -> str: ...
    @property
    def steps(self) -> int | None: ...


class Design(Protocol):
    """`sizes` are the density's points in a block, for training and to hold out.

    `robust` training lets no wild sample outweigh the others. With a `common_scale` all outputs are
    in one unit.
    """

    @property
    def robust(self) -> bool: ...
    @property
    def common_scale(self) -> bool: ...
    @property
    def recipe(self) -> Recipe: ...
    @property
    def sizes(self) -> tuple[int, int]: ...
    @property
    def heads(self) -> Sequence[Head]: ...
    @property
    def scopes(self) -> tuple[str, ...]: ...

    def labels(self, points: np.ndarray, block: int) -> Labels:
        """One replicate, on paths that depend on the block's number alone."""

    def held_out(self, points: np.ndarray, block: int) -> HeldOut:
        """Several replicates, on other paths."""


def chosen_derivatives(wanted: Sequence[str], able: Sequence[str]) -> list[str]:
    """The parameters that the setting `derivatives` names."""
    for name in wanted:
        if name not in (known := ["all", "none", *able]):
            cause = f"'{name}' is not a parameter whose derivative can be learnt"
            raise InputError("setting derivatives", cause, suggest(name, known))
    return [name for name in able if "all" in wanted or name in wanted]
