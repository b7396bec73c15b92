"""A design's density, sample sets and surrogates, whether they serve one day or every day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdml_assets import quality
from pdml_assets.calibration import Surrogates
from pdml_assets.learning import Density
from pdml_assets.models import Model
from pdml_assets.pipeline import stage_settings
from pdml_assets.pipeline.artefacts import Artefact, Gated, Run, Task, gated, task
from pdml_assets.pipeline.stage import Pipeline, Stage
from pdml_assets.rates.audit import audit
from pdml_assets.settings import Settings
from pdml_assets.storage import artefact_key
from pdml_assets.surrogates import VERSION, SampleSet, Surrogate, simulate_samples, train_surrogate
from pdml_assets.surrogates.per_day import PerDayDesign
from pdml_assets.surrogates.standing import StandingDesign

STANDING = "standing_surrogates"
_STAGES = (
    ("sampling_density", "density", "Where the samples fall, in the space of the parameters"),
    ("sample_sets", "samples", "Simulated prices at points drawn from the density"),
    ("surrogates", "surrogates", "Networks trained on the samples, one for each seed"),
)


def training_stages(
    pattern: str,
    after: Sequence[str],
    training: Callable[[Any], "Training"],
    group: str,
    purpose: str,
) -> list[Stage]:
    """Density, sample sets and surrogates. `pattern` makes their names."""
    stages: list[Stage] = []
    for name, kind, description in _STAGES:

        def compute(pipeline: Pipeline, kind: str = kind) -> Gated:
            return getattr(training(pipeline), f"run_{kind}")()

        text, inputs = f"{description}, {purpose}.", [stages[-1].name] if stages else after
        stages.append(
            Stage(pattern.format(name), kind, inputs, compute, group, text, group == "standing")
        )
    return stages


def standing_stages() -> list[Stage]:
    return training_stages("standing_{}", [], standing_training, "standing", "once for every day")


def standing_training(pipeline: Pipeline) -> "Training":
    design = StandingDesign.of(pipeline.settings)
    return Training(
        pipeline.run, design, design.model, pipeline.settings, "the standing surrogates"
    )


@dataclass(eq=False)
class Training:
    """`scope` names the design in messages, and `inputs` are the artefacts that it came from.

    Every key is known before anything is computed.
    """

    run: Run
    design: StandingDesign | PerDayDesign
    model: Model
    settings: Settings
    scope: str
    inputs: Sequence[str] = ()
    previous: np.ndarray | None = None

    def __post_init__(self) -> None:
        run, design, seeds = self.run, self.design, self.settings.seeds
        self.is_standing = isinstance(design, StandingDesign)
        # A standing design says all there is to say, so no other setting may cause a retraining.
        read = (
            stage_settings.DEFAULTS
            if self.is_standing
            else stage_settings.for_density(self.settings)
        )
        key = artefact_key(
            "density", VERSION, (design, self.previous), None if self.is_standing else read
        )
        self.density = Artefact(
            run,
            key,
            self.inputs,
            lambda: task(design.density, read, self.previous),
            Density.from_dataset,
            f"Choosing where to sample for {self.scope}",
        )
        blocks = sorted({block for seed in seeds for block in design.blocks(seed)})
        self._blocks = {block: self._samples(block) for block in blocks}
        self.surrogates = [self._surrogate(seed) for seed in seeds]
        # Stored apart, so that a new threshold can be applied without the samples.
        keys = [each.key for each in self._blocks.values()]
        key = artefact_key("sample_checks", VERSION, keys)
        self._checks = Artefact(run, key, keys, lambda: self._measure, xr.Dataset.to_dataframe)
        # It depends on no day, so that only a model's first needs TensorFlow.
        subject = (self.model, self.settings.engine)
        self._audit = Artefact(
            run,
            artefact_key("audit", VERSION, subject),
            (),
            lambda: partial(_audited, *subject),
            lambda dataset: dataset.attrs,
            "Checking the engine against TensorFlow",
        )

    def run_density(self) -> Gated[Density]:
        def marginals() -> pd.DataFrame:
            table = self.density.get().to_dataset().to_dataframe().reset_index()
            return table.rename(columns={"grid": "value"}).assign(scope=self.scope)

        return gated([self.density], quality.check_density, marginals, self.settings.gates)

    def run_samples(self) -> Gated[SampleSet]:
        def checks() -> pd.DataFrame:
            return self._checks.get().assign(**self._audit.get())

        result = gated([*self._blocks.values()], quality.check_samples, checks, self.settings.gates)
        if any(each.rule in quality.ENGINE_RULES for each in result.verdict.errors):
            # A direct fit would be no way round a faulty engine.
            result.verdict.raise_if_failed()
        return result

    def run_surrogates(self) -> Gated[Surrogate]:
        """Samples that failed their gate train nothing, and pass their verdict on."""
        samples = self.run_samples()
        if not samples.verdict.passed:
            return Gated((), samples.verdict, samples.verdict_key)

        def errors() -> pd.DataFrame:
            return pd.concat([each.checks() for each in self.run.values(self.surrogates)])

        return gated(self.surrogates, quality.check_surrogates, errors, self.settings.gates)

    def trained(self) -> Surrogates:
        return self.design.trained(self.density.get(), self.run.values(self.surrogates))

    def essentials(self) -> list[str]:
        """The keys, now all in the store, of what a day needs. The samples are not among them."""
        groups = ([self.density], [self._checks], [self._audit], self.run_surrogates().artefacts)
        for group in groups:
            self.run.ensure(group)
        return [each.key for group in groups for each in group]

    def pin(self, market: str) -> None:
        """Keep these from pruning, in place of the market's earlier standing surrogates."""
        self.run.store.pin(f"standing {market}", self.essentials())

    def _samples(self, block: int) -> Artefact[SampleSet]:
        def prepare() -> Task:
            return task(simulate_samples, self.design, self.density.get(), block)

        key, activity = self.density.key, f"Simulating samples for {self.scope}"
        own = artefact_key("samples", VERSION, (key, block))
        return Artefact(self.run, own, [key], prepare, SampleSet.from_dataset, activity)

    def _surrogate(self, seed: int) -> Artefact[Surrogate]:
        blocks = [self._blocks[number] for number in self.design.blocks(seed)]
        keys = [each.key for each in blocks]
        return Artefact(
            self.run,
            artefact_key("surrogate", VERSION, (keys, seed)),
            keys,
            lambda: task(train_surrogate, self.design, self.run.values(blocks), seed),
            Surrogate.from_dataset,
            f"Training a seed for {self.scope}",
        )

    def _measure(self) -> xr.Dataset:
        sets = zip(self._blocks, self.run.values([*self._blocks.values()]), strict=True)
        table = pd.concat([samples.checks(block) for block, samples in sets])
        return xr.Dataset({name: ("row", table[name].to_numpy()) for name in table})


def _audited(model: Model, engine: str) -> xr.Dataset:
    return xr.Dataset(
        attrs=dict(zip(("value_gap", "derivative_gap"), audit(model, engine), strict=True))
    )
