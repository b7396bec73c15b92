"""A design's density, sample sets and surrogates, whether they serve one day or every day."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pdml_assets import calibration, quality
from pdml_assets.calibration import CODE_VERSIONS, Design, SampleSet, Surrogate
from pdml_assets.learning import Density
from pdml_assets.market import Conventions
from pdml_assets.settings import Settings
from pdml_assets.stages import relevance
from pdml_assets.stages.artefacts import Artefact, Gated, Task, Workbench, gated, task
from pdml_assets.storage import artefact_key


@dataclass(eq=False)
class Training:
    """`scope` names the design in messages, and `inputs` are the artefacts that it came from."""

    bench: Workbench
    design: Design
    settings: Settings
    scope: str
    inputs: Sequence[str] = ()
    previous: np.ndarray | None = None

    @property
    def is_standing(self) -> bool:
        return isinstance(self.design, calibration.StandingDesign)

    @cached_property
    def density(self) -> Gated[Density]:
        # A standing design says all there is to say, so no other setting may cause a retraining.
        read = None if self.is_standing else relevance.for_density(self.settings)
        arguments = (self.design, read or relevance.DEFAULTS, self.previous)
        density = Artefact(
            self.bench,
            artefact_key("density", CODE_VERSIONS["density"], (self.design, self.previous), read),
            self.inputs,
            lambda: task(calibration.sampling_density, *arguments),
            Density.from_dataset,
            f"Choosing where to sample {self._purpose}",
        )
        evidence = partial(_marginals, density, self.scope)
        return gated([density], quality.check_density, evidence, self.settings.gates)

    @cached_property
    def samples(self) -> Gated[SampleSet]:
        self.density.passed()
        checks = self._sample_checks
        return gated(
            list(self._blocks.values()),
            quality.check_samples,
            lambda: checks.value,
            self.settings.gates,
        )

    @cached_property
    def surrogates(self) -> Gated[Surrogate]:
        # Standing ones are trained on any finite samples, and `faults` keeps days off them.
        if not (self.is_standing and self.samples.verdict.value.metrics["min_finite_share"] == 1):
            self.samples.passed()
        each_seed = [self._surrogate(seed) for seed in self.settings.seeds]

        def evidence() -> pd.DataFrame:
            return pd.concat([each.checks() for each in self.bench.values(each_seed)])

        return gated(each_seed, quality.check_surrogates, evidence, self.settings.gates)

    @property
    def faults(self) -> list[quality.Finding]:
        """Why no day may use these surrogates: the errors of their gate and of their samples'."""
        return [*self.samples.verdict.value.errors, *self.surrogates.verdict.value.errors]

    @property
    def surrogate_keys(self) -> list[str]:
        """Known before any stage has run."""
        return [self._surrogate(seed).key for seed in self.settings.seeds]

    @property
    def stages(self) -> list[Gated]:
        return [self.density, self.samples, self.surrogates]

    def essentials(self) -> list[str]:
        """The keys, now all in the store, of what a day needs. The samples are not among them."""
        groups = (self.density.artefacts, [self._sample_checks], self.surrogates.artefacts)
        for group in groups:
            self.bench.ensure(group)
        return [each.key for group in groups for each in group]

    def pin(self, market: str) -> None:
        """Keep these from pruning, in place of the market's earlier standing surrogates."""
        self.bench.store.pin(f"standing {market}", self.essentials())

    def export_to(self, folder: str | Path) -> None:
        self.bench.store.export_to(folder, self.essentials())

    @property
    def _purpose(self) -> str:
        if self.is_standing:
            return "for the standing surrogates (minutes, but only once)"
        return f"for {self.scope}"

    @cached_property
    def _blocks(self) -> dict[int, Artefact[SampleSet]]:
        (density,) = self.density.artefacts
        numbers = {n for seed in self.settings.seeds for n in self.design.sample_blocks(seed)}

        def prepare(block: int) -> Task:
            return task(calibration.simulate_samples, self.design, density.value, block)

        return {
            block: Artefact(
                self.bench,
                artefact_key("samples", CODE_VERSIONS["samples"], (density.key, block)),
                [density.key],
                partial(prepare, block),
                SampleSet.from_dataset,
                f"Simulating samples {self._purpose}",
            )
            for block in sorted(numbers)
        }

    @cached_property
    def _sample_checks(self) -> Artefact[pd.DataFrame]:
        """Stored apart, so that a new threshold can be applied without the samples."""
        blocks = self._blocks
        keys = [each.key for each in blocks.values()]

        def measure() -> xr.Dataset:
            sets = zip(blocks, self.bench.values(list(blocks.values())), strict=True)
            table = pd.concat([samples.checks(block) for block, samples in sets])
            return xr.Dataset({name: ("row", table[name].to_numpy()) for name in table})

        key = artefact_key("sample_checks", CODE_VERSIONS["samples"], keys)
        return Artefact(self.bench, key, keys, lambda: measure, xr.Dataset.to_dataframe)

    def _surrogate(self, seed: int) -> Artefact[Surrogate]:
        blocks = [self._blocks[number] for number in self.design.sample_blocks(seed)]
        keys = [each.key for each in blocks]
        return Artefact(
            self.bench,
            artefact_key("surrogate", CODE_VERSIONS["surrogate"], (keys, seed)),
            keys,
            lambda: task(calibration.train_surrogate, self.design, self.bench.values(blocks), seed),
            Surrogate.from_dataset,
            f"Training a seed {self._purpose}",
        )


def uses_standing(settings: Settings) -> bool:
    """Whether standing surrogates are both asked for and possible."""
    return settings.surrogates == "standing" and not calibration.standing_obstacle(settings)


def standing_training(bench: Workbench, index: Conventions, settings: Settings) -> Training:
    design = calibration.standing_design(index.kind, index.tenor.years, settings)
    return Training(bench, design, settings, "standing")


def _marginals(artefact: Artefact[Density], scope: str) -> pd.DataFrame:
    table = artefact.value.to_dataset().to_dataframe().reset_index()
    return table.rename(columns={"grid": "value"}).assign(scope=scope)
