"""The training stage: one seed's networks, with their errors on held-out points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.calibration.designs import Design
from pdml_assets.calibration.sampling import SampleSet
from pdml_assets.engine import side_by_side
from pdml_assets.learning import Network, Samples, train
from pdml_assets.settings import StandingRecipe

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_ERRORS = ("holdout_rms_bp", "holdout_noise_bp", "vol_scale_bp")


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A network for each of a design's heads. `errors` is [maturity, one of `_ERRORS`]."""

    seed: int
    maturities: tuple[str, ...]
    networks: tuple[Network, ...]
    errors: np.ndarray

    def checks(self) -> "pd.DataFrame":
        """What the surrogates' gate judges, by maturity."""
        import pandas as pd

        errors = dict(zip(_ERRORS, self.errors.T, strict=True))
        return pd.DataFrame({"scope": self.maturities, "seed": self.seed, **errors})

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        weights = [network.to_dataset()["weights"] for network in self.networks]
        labels = {"maturity": self.maturities, "measure": _ERRORS}
        return xr.Dataset(
            {
                "weights": ("weight", np.concatenate(weights)),
                "errors": (("maturity", "measure"), self.errors),
            },
            coords={name: np.array(each, dtype=object) for name, each in labels.items()},
            attrs={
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
        maturities = tuple(map(str, dataset["maturity"].to_numpy()))
        return cls(attrs["seed"], maturities, networks, dataset["errors"].to_numpy())


def train_surrogate(design: Design, sample_sets: Sequence[SampleSet], seed: int) -> Surrogate:
    """Train on the sample sets of `design.sample_blocks(seed)`."""
    vectors, labels, derivatives, held_out = (
        np.concatenate([getattr(each, name) for each in sample_sets])
        for name in ("vectors", "labels", "derivatives", "held_out_vectors")
    )
    replicates = np.concatenate([each.held_out_labels for each in sample_sets], axis=1)
    variances = replicates.astype(float).var(axis=0, ddof=1)
    derivative_noise = np.mean([each.derivative_noise for each in sample_sets], axis=0)
    noise = (np.sqrt(variances.mean(0)), derivative_noise)
    networks = train_networks(design, vectors, labels, derivatives, noise, seed)
    errors = []
    for head, network in zip(design.heads, networks, strict=True):
        outputs = design.outputs(head)
        truth = replicates[:, :, outputs].mean(axis=0)
        units_bp = design.units_bp(head, held_out, truth)
        misses = network(design.features(head, held_out)[0]) - truth
        errors.append(
            (
                np.sqrt(np.nanmean((misses * units_bp) ** 2)),
                np.sqrt(np.nanmean(variances[:, outputs] * units_bp**2) / len(replicates)),
                design.vol_scale_bp(head, held_out),
            )
        )
    return Surrogate(seed, sample_sets[0].maturities, tuple(networks), np.array(errors))


def train_networks(
    design: Design,
    vectors: np.ndarray,
    labels: np.ndarray,
    derivatives: np.ndarray,
    noise: tuple[np.ndarray, np.ndarray] | None,
    seed: int,
) -> list[Network]:
    """One network a head. `noise` is that of the labels and of their derivatives, if it is used."""
    recipe, slots = design.recipe, np.array(design.derivative_slots, dtype=int)

    def for_head(head: int) -> Network:
        features, tangents = design.features(head, vectors)
        outputs = design.outputs(head)
        felt = np.isin(slots, design.space.slots_up_to(head))
        samples = Samples(features, labels[:, outputs])
        if noise and felt.any():
            samples = Samples(
                features,
                labels[:, outputs],
                derivatives[:, felt, outputs],
                tangents[:, slots[felt]],
                value_noise=noise[0][outputs],
                derivative_noise=noise[1][felt, outputs],
            )
        if isinstance(recipe, StandingRecipe):
            samples = replace(samples, weights=_noise_weights(features, samples.values, seed))
        return train(
            samples, hidden=recipe.hidden, trainer=recipe.trainer, steps=recipe.steps, seed=seed
        )

    return side_by_side(for_head, design.heads)


def _noise_weights(features: np.ndarray, labels: np.ndarray, seed: int) -> np.ndarray:
    """Inverse variances, learnt from a rough fit's residuals.

    Over a wide domain the labels' noise varies sevenfold, and wild points would drown calm ones.
    """
    steps = min(600, len(labels) // 16)
    rough = train(
        Samples(features, labels), hidden=(24, 24), trainer="soap", steps=steps, seed=seed
    )
    logs = np.log(np.mean((rough(features) - labels) ** 2, axis=1, keepdims=True))
    noise = train(Samples(features, logs), hidden=(16, 16), trainer="soap", steps=steps, seed=seed)
    variances = np.exp(noise(features)[:, 0])
    return 1 / (variances + 0.2 * np.median(variances))
