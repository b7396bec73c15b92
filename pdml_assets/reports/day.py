"""What a day's report is made from, and the few numbers that sum it up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdml_assets.rates import rms

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation
    from pdml_assets.market import Curves, Swaptions, VolSurface
    from pdml_assets.quality import GateResult
    from pdml_assets.settings import CalibrationSettings

_INTERVAL_COLUMNS = ["maturity", "start_time", "end_time"]


@dataclass(frozen=True, eq=False)
class DayReport:
    """One market day's results.

    `inputs` maps file names to SHA-256 digests and `artefacts` roles to store keys.
    `previous` is the last approved day.
    """

    market: str
    curves: "Curves"
    surface: "VolSurface"
    validation: "Validation"
    gates: "Sequence[GateResult]"
    settings: "CalibrationSettings"
    inputs: Mapping[str, str] = field(default_factory=dict)
    artefacts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    previous: "tuple[date, Validation] | None" = None
    swaptions: "Swaptions | None" = None

    @property
    def verdict(self) -> str:
        """`passed`, `passed with warnings`, `stopped`, or `not checked` if no gate was run."""
        if any(gate.errors for gate in self.gates):
            return "stopped"
        if not self.gates:
            return "not checked"
        return "passed with warnings" if any(gate.warnings for gate in self.gates) else "passed"

    @property
    def comparable(self) -> "Validation | None":
        """The last approved day's results, if its parameters are those of the same model."""
        if self.previous is None:
            return None
        _, before = self.previous
        return before if before.facts["model"] == self.validation.facts["model"] else None


def worst(values: ArrayLike) -> float:
    """The value farthest from zero, with its sign."""
    numbers = np.asarray(values, dtype=float)
    return float(numbers[np.argmax(np.abs(numbers))])


def calibrated_names(validation: "Validation") -> list[str]:
    """The parameters of `parameters.csv`, less those that were held fixed."""
    others = {*_INTERVAL_COLUMNS, *validation.facts["held"]}
    return [name for name in validation.parameters if name not in others]


def is_direct(validation: "Validation") -> bool:
    """Whether every maturity was fitted on Monte Carlo prices, with no surrogate."""
    return set(validation.metrics["seed"]) == {"none"}


def without_folders(path: str) -> str:
    """A model may be given by its path, and one machine's folders mean nothing elsewhere."""
    return PureWindowsPath(path).name or path


def errors_of(quotes: pd.DataFrame) -> dict[str, float]:
    """Price errors over market vega, for any rows of `fit.csv`."""
    return {
        "quotes": len(quotes),
        "rms_bp": rms(quotes["fit_error_bp"]),
        "worst_bp": worst(quotes["fit_error_bp"]),
        "surrogate_rms_bp": rms(quotes["surrogate_error_bp"]),
        "mc_stderr_bp": rms(quotes["fit_stderr_bp"]),
        "step_bias_bp": rms(quotes["step_bias_bp"]),
    }


def errors_by_maturity(validation: "Validation") -> pd.DataFrame:
    groups = validation.fit.groupby("maturity", sort=False)
    return pd.DataFrame([{"maturity": label, **errors_of(rows)} for label, rows in groups])


def summary_table(validation: "Validation") -> pd.DataFrame:
    """A row for each maturity: its parameters, `quotes`, `rms_bp`, `worst_bp`, `mc_stderr_bp`."""
    errors = errors_by_maturity(validation).drop(columns=["surrogate_rms_bp", "step_bias_bp"])
    parameters = validation.parameters[["maturity", *calibrated_names(validation)]]
    return parameters.merge(errors, on="maturity", suffixes=("_parameter", ""))


def summary(report: DayReport) -> dict[str, Any]:
    """The verdict, errors and parameters as strict JSON: a number that is not finite is None."""
    result: dict[str, Any] = {
        "market": report.market,
        "as_of": str(report.curves.as_of),
        "verdict": report.verdict,
        "errors": sum(len(gate.errors) for gate in report.gates),
        "warnings": sum(len(gate.warnings) for gate in report.gates),
    }
    validation = report.validation
    errors = errors_by_maturity(validation).set_index("maturity")
    parameters = validation.parameters.set_index("maturity")
    return result | {
        "model": without_folders(validation.facts["model"]),
        **_finite(errors_of(validation.fit)),
        "rms_bp_by_maturity": _finite(errors["rms_bp"].to_dict()),
        "parameters": {
            name: _finite(parameters[name].to_dict()) for name in calibrated_names(validation)
        },
    }


def _finite(numbers: Mapping[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in numbers.items()}
