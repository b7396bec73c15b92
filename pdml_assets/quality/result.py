"""A gate's verdict, which can be stored and read without Great Expectations."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
import xarray as xr

from pdml_assets.errors import GateError

# The code version of a stored verdict: raise it when a gate's rules change.
GATES_VERSION = 2
_OTHER_CELLS_NAMED = 3


@dataclass(frozen=True)
class Finding:
    """One cell that broke one rule. `cause` puts the value and the threshold into words."""

    rule: str
    cell: str
    value: float
    threshold: float
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.cell}: {self.cause}. {self.remedy}"


@dataclass(frozen=True)
class GateResult:
    """Errors block the next stage and warnings reach the report; the likeliest cause is first."""

    stage: str
    errors: tuple[Finding, ...]
    warnings: tuple[Finding, ...]
    metrics: Mapping[str, float]

    @property
    def passed(self) -> bool:
        return not self.errors

    def raise_if_failed(self) -> None:
        if self.passed:
            return
        first = self.errors[0]
        cause = f"{first.cause}, so the {self.stage} gate stopped the run"
        others = list(dict.fromkeys(each.cell for each in self.errors if each.cell != first.cell))
        if others:
            named = "; ".join(others[:_OTHER_CELLS_NAMED])
            unnamed = len(others) - _OTHER_CELLS_NAMED
            cause += f" (also at {named}" + (f"; and {unnamed} more)" if unnamed > 0 else ")")
        raise GateError(first.cell, cause, first.remedy)

    def to_dataset(self) -> xr.Dataset:
        findings = self.errors + self.warnings
        columns = {
            field.name: np.array([getattr(each, field.name) for each in findings], field.type)
            for field in fields(Finding)
        }
        columns["blocks"] = np.arange(len(findings)) < len(self.errors)
        # Most verdicts have no findings, and each array takes time to store.
        variables = {name: ("finding", values) for name, values in columns.items() if findings}
        return xr.Dataset(variables, attrs={"stage": self.stage, "metrics": dict(self.metrics)})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "GateResult":
        errors: list[Finding] = []
        warnings: list[Finding] = []
        names = ["blocks", *(field.name for field in fields(Finding))]
        columns = [dataset[name].values.tolist() for name in names if dataset.data_vars]
        for blocks, *values in zip(*columns, strict=True):
            (errors if blocks else warnings).append(Finding(*values))
        return cls(dataset.stage, tuple(errors), tuple(warnings), dict(dataset.metrics))
