"""The sampling stage: simulated labels at points of a density."""

from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.learning import Density
from pdml_assets.rates import stderr
from pdml_assets.surrogates.design import Design

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_DIMENSIONS = {
    "inputs": ("sample", "input"),
    "values": ("sample", "output"),
    "derivatives": ("sample", "direction", "output"),
    "tangents": ("sample", "direction", "input"),
    "noise": ("noise_sample", "label", "output"),
    "held_out_inputs": ("held_out_sample", "input"),
    "held_out_values": ("replicate", "held_out_sample", "output"),
    "judging": ("judging_kind", "held_out_sample", "output"),
    "forward_errors_bp": ("replicate", "scope"),
}


@dataclass(frozen=True, eq=False)
class SampleSet:
    """Training labels, and other points priced on several independent sets of paths.

    Those replicates measure the `noise` of a value and of each derivative, and give the martingale
    test of some `scopes` its standard error. `judging` holds a `HeldOut`'s scopes, units and vols.
    """

    inputs: np.ndarray
    values: np.ndarray
    derivatives: np.ndarray
    tangents: np.ndarray
    noise: np.ndarray
    held_out_inputs: np.ndarray
    held_out_values: np.ndarray
    judging: np.ndarray
    forward_errors_bp: np.ndarray
    scopes: tuple[str, ...]

    def checks(self, block: int) -> "pd.DataFrame":
        """What the samples' gate judges, by scope."""
        import pandas as pd

        finite = np.isfinite(self.values).all(1) & np.isfinite(self.derivatives).all((1, 2))
        table = {
            "scope": self.scopes,
            "block": block,
            "finite_share": finite.mean(),
            "martingale_error_bp": self.forward_errors_bp.mean(axis=0),
            "martingale_stderr_bp": stderr(self.forward_errors_bp),
        }
        return pd.DataFrame(table)

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        arrays = {name: (dims, getattr(self, name)) for name, dims in _DIMENSIONS.items()}
        return xr.Dataset(arrays, coords={"scope": np.array(self.scopes, dtype=object)})

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> "SampleSet":
        arrays = {name: dataset[name].to_numpy() for name in _DIMENSIONS}
        return cls(**arrays, scopes=tuple(map(str, dataset["scope"].to_numpy())))


def simulate_samples(design: Design, density: Density, block: int) -> SampleSet:
    """Points and paths depend on the block's number alone."""
    training, held = (density.sample(n, 2 * block + at) for at, n in enumerate(design.sizes))
    labels, held_out = design.labels(training, block), design.held_out(held, block)
    replicates = held_out.labels
    stacked = np.concatenate([replicates.values[:, :, None], replicates.derivatives], axis=2)
    with np.errstate(all="ignore"):
        noise = np.sqrt(stacked.var(axis=0, ddof=1).mean(axis=0, keepdims=True))
        if labels.stderr is not None and replicates.stderr is not None:
            # Sobol paths beat their stated errors, and by more for a price than for a derivative.
            stated = np.sqrt(np.square(replicates.stderr).mean(axis=0))
            noise = labels.stderr * np.where(stated > 0, noise / stated, 1)
    scopes, *judging, forward_errors_bp = np.broadcast_arrays(
        held_out.scopes,
        held_out.units,
        held_out.vols_bp,
        held_out.forward_errors_bp + 0 * replicates.values,
    )
    tested = scopes[0] if held_out.martingale_scopes is None else held_out.martingale_scopes
    members = np.broadcast_to(tested, scopes[0].shape)[..., None] == np.arange(len(design.scopes))
    counts = members.sum(axis=(0, 1))
    by_scope = np.where(members, forward_errors_bp[..., None], 0).sum(axis=(1, 2))
    return SampleSet(
        inputs=labels.inputs,
        values=labels.values[0],
        derivatives=labels.derivatives[0],
        tangents=np.ascontiguousarray(labels.tangents),
        noise=noise,
        held_out_inputs=replicates.inputs,
        held_out_values=replicates.values,
        judging=np.array([scopes[0], *(each[0] for each in judging)], float),
        forward_errors_bp=by_scope[:, counts > 0] / counts[counts > 0],
        scopes=tuple(compress(design.scopes, counts)),
    )
