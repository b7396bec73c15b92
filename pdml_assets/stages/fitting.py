"""The fit of one problem on one design's surrogates, stored maturity by maturity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from pdml_assets.calibration import (
    CODE_VERSIONS,
    MaturityFit,
    OutsideDomainError,
    Problem,
    fit_parameters,
)
from pdml_assets.stages import relevance
from pdml_assets.stages.artefacts import Artefact, Task
from pdml_assets.stages.training import Training
from pdml_assets.storage import artefact_key

_REFUSAL = "refusal"


@dataclass(eq=False)
class Fit:
    """`inputs` are the artefacts behind the problem, and `previous` the vector to pull towards."""

    problem: Problem
    training: Training
    inputs: Sequence[str]
    previous: np.ndarray | None

    def __post_init__(self) -> None:
        self._bench = self.training.bench
        self._settings = relevance.for_fit(self.training.settings)
        seeds = [each.key for each in self.training.surrogates.passed()]
        self._inputs = [*self.inputs, *seeds]
        version, content = CODE_VERSIONS["parameters"], (self.problem, seeds, self.previous)
        self.refusal_key = artefact_key(_REFUSAL, version, content, self._settings)
        self._keys = {
            maturity: artefact_key("parameters", version, (self.refusal_key, maturity))
            for maturity in self.problem.maturities[len(self.problem.settled) :]
        }

    @cached_property
    def refusal(self) -> str | None:
        """Why the surrogates cannot serve this problem. It is stored like any other result."""
        bench = self._bench
        if all(map(bench.has, self._keys.values())):
            return None
        if not bench.has(self.refusal_key):
            if _REFUSAL not in self._outcome:
                return None
            bench.write(self.refusal_key, self._outcome[_REFUSAL], self._inputs)
        return bench.read(self.refusal_key).attrs["reason"]

    @cached_property
    def parameters(self) -> dict[str, Artefact[MaturityFit]]:
        def prepare(maturity: str) -> Task:
            return self._outcome[maturity].copy

        decode = MaturityFit.from_dataset
        artefacts = {
            maturity: Artefact(self._bench, key, self._inputs, partial(prepare, maturity), decode)
            for maturity, key in self._keys.items()
        }
        self._bench.ensure(list(artefacts.values()))
        return artefacts

    @cached_property
    def _outcome(self) -> dict[str, xr.Dataset]:
        training = self.training
        density = training.density.artefacts[0].value
        surrogates = self._bench.values(training.surrogates.artefacts)
        arguments = (training.design, density, surrogates, self._settings, self.previous)
        self._bench.announce(f"Fitting the parameters, {self.problem.scope}")
        ((_, outcome),) = self._bench.executor.run([partial(_fit, self.problem, *arguments)])
        return outcome


def _fit(*arguments: Any) -> dict[str, xr.Dataset]:
    try:
        return {fit.maturity: fit.to_dataset() for fit in fit_parameters(*arguments)}
    except OutsideDomainError as error:
        return {_REFUSAL: xr.Dataset(attrs={"reason": str(error)})}
