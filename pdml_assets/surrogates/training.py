"""The training stage: one seed's networks, with their errors on held-out points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.engine import side_by_side
from pdml_assets.learning import Ensemble, Network, Samples, train
from pdml_assets.surrogates.design import Design, Head
from pdml_assets.surrogates.holdout import accuracy
from pdml_assets.surrogates.sampling import SampleSet

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# Part of the keys of densities, samples and surrogates. Raise it when their results change.
VERSION = 3
_ERRORS = ("holdout_rms_bp", "holdout_noise_bp", "vol_scale_bp")


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A network for each of a design's heads. `errors` is [scope, one of `_ERRORS`]."""

    seed: int
    scopes: tuple[str, ...]
    networks: tuple[Network, ...]
    errors: np.ndarray

    def checks(self) -> "pd.DataFrame":
        """What the surrogates' gate judges, by scope."""
        import pandas as pd

        errors = dict(zip(_ERRORS, self.errors.T, strict=True))
        return pd.DataFrame({"scope": self.scopes, "seed": self.seed, **errors})

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        weights = [network.to_dataset()["weights"] for network in self.networks]
        labels = {"maturity": self.scopes, "measure": _ERRORS}
        return xr.Dataset(
            {
                "weights": ("weight", np.concatenate(weights)),
                "errors": (("maturity", "measure"), self.errors),
            },
            coords={name: np.array(each, dtype=object) for name, each in labels.items()},
            attrs={
                "version": VERSION,
                "seed": self.seed,
                "networks": [each.attrs for each in weights],
                "weight_counts": [each.size for each in weights],
            },
        )

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> "Surrogate":
        import xarray as xr

        attrs = dataset.attrs
        weights = np.split(dataset["weights"].to_numpy(), np.cumsum(attrs["weight_counts"])[:-1])
        networks = tuple(
            Network.from_dataset(xr.Dataset({"weights": ("weight", flat, layout)}))
            for flat, layout in zip(weights, attrs["networks"], strict=True)
        )
        scopes = tuple(map(str, dataset["maturity"].to_numpy()))
        return cls(attrs["seed"], scopes, networks, dataset["errors"].to_numpy())


def train_surrogate(design: Design, sample_sets: Sequence[SampleSet], seed: int) -> Surrogate:
    """A network for each head, with their errors on the held-out points of each scope."""

    def joined(name: str, axis: int = 0) -> np.ndarray:
        return np.concatenate([getattr(each, name) for each in sample_sets], axis)

    inputs, values, derivatives, tangents = map(
        joined, ("inputs", "values", "derivatives", "tangents")
    )
    noise, recipe = joined("noise"), design.recipe
    noise = noise if len(noise) == len(inputs) else noise.mean(axis=0, keepdims=True)

    def for_head(head: Head) -> Network:
        taught = derivatives[:, head.directions][..., head.outputs]
        own, more = noise[..., head.outputs], {}
        if taught.shape[1]:
            more = {
                "derivatives": taught,
                "directions": tangents[:, head.directions][..., head.inputs],
            }
        if taught.shape[1] and not design.robust and np.isfinite(own).all():
            more |= {"value_noise": own[:, 0], "derivative_noise": own[:, 1:][:, head.directions]}
        return train(
            Samples(inputs[:, head.inputs], values[:, head.outputs], **more),
            hidden=recipe.hidden,
            trainer=recipe.trainer,
            steps=recipe.steps,
            seed=seed,
            common_scale=design.common_scale,
            robust=design.robust,
        )

    networks = side_by_side(for_head, design.heads)
    held_out, (scopes, units, vols_bp) = joined("held_out_inputs"), joined("judging", 1)
    pairs = zip(design.heads, networks, strict=True)
    predicted = units * np.hstack([network(held_out[:, head.inputs]) for head, network in pairs])
    replicates, errors = units * joined("held_out_values", 1), {}
    for number, scope in enumerate(design.scopes):
        if (own := scopes == number).any():
            found = accuracy(predicted[own], replicates[:, own])
            errors[scope] = (found.rms, found.noise, np.sqrt(np.mean(vols_bp[own] ** 2)))
    return Surrogate(seed, tuple(errors), tuple(networks), np.reshape([*errors.values()], (-1, 3)))


def averaged(surrogates: Sequence[Surrogate], seeds: Sequence[int]) -> Sequence[Network | Ensemble]:
    """For each head, the mean of those seeds' networks."""
    members = [each.networks for each in surrogates if each.seed in seeds]
    return members[0] if len(members) == 1 else [*map(Ensemble, zip(*members, strict=True))]
