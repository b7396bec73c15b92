"""One maturity's calibrated parameters, with the evidence for them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_BY_PARAMETER = ("values", "lower", "upper", "scales", "uncertainty")
_MEASURES = ("pdml_fit_error", "model_error")
# A parameter is barely identified if it can cross its usual range for one bp RMS in the vols.
_BARELY_IDENTIFIED = 1.0


@dataclass(frozen=True, eq=False)
class MaturityFit:
    """Arrays by parameter follow `names`; `scales` and `uncertainty` are NaN for held ones.

    `surrogate_values` are the chosen networks' own time values, and `errors` the paper's two
    errors for each of the `candidates`. `members` are the seeds behind the `selected` candidate.
    """

    maturity: str
    names: tuple[str, ...]
    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    scales: np.ndarray
    uncertainty: np.ndarray
    surrogate_values: np.ndarray
    candidates: tuple[str, ...]
    errors: np.ndarray
    selected: str
    members: tuple[int, ...]
    notes: tuple[str, ...]

    def parameters(self) -> "pd.DataFrame":
        """A row for each fitted parameter."""
        import pandas as pd

        margin = 1e-3 * self.scales
        table = {
            "maturity": self.maturity,
            "parameter": self.names,
            "value": self.values,
            "lower": self.lower,
            "upper": self.upper,
            "scale": self.scales,
            "uncertainty": self.uncertainty,
            "on_bound": np.minimum(self.values - self.lower, self.upper - self.values) <= margin,
            "barely_identified": self.uncertainty > _BARELY_IDENTIFIED * self.scales,
        }
        return pd.DataFrame(table)[np.isfinite(self.scales)].reset_index(drop=True)

    def metrics(self) -> "pd.DataFrame":
        """This maturity's rows of `metrics.csv`."""
        import pandas as pd

        errors = dict(zip(_MEASURES, self.errors.T, strict=True))
        selected = [candidate == self.selected for candidate in self.candidates]
        return pd.DataFrame(
            {"maturity": self.maturity, "seed": self.candidates, **errors, "selected": selected}
        )

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        by_parameter = np.column_stack([getattr(self, name) for name in _BY_PARAMETER])
        labels = {
            "parameter": self.names,
            "quantity": _BY_PARAMETER,
            "seed": self.candidates,
            "measure": _MEASURES,
        }
        return xr.Dataset(
            {
                "parameters": (("parameter", "quantity"), by_parameter),
                "errors": (("seed", "measure"), self.errors),
                "surrogate_values": ("quote", self.surrogate_values),
            },
            coords={name: np.array(each, dtype=object) for name, each in labels.items()},
            attrs={
                "maturity": self.maturity,
                "selected": self.selected,
                "members": list(self.members),
                "notes": list(self.notes),
            },
        )

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset") -> "MaturityFit":
        attrs = dataset.attrs
        return cls(
            maturity=attrs["maturity"],
            names=tuple(map(str, dataset["parameter"].to_numpy())),
            **dict(zip(_BY_PARAMETER, dataset["parameters"].to_numpy().T, strict=True)),
            surrogate_values=dataset["surrogate_values"].to_numpy(),
            candidates=tuple(map(str, dataset["seed"].to_numpy())),
            errors=dataset["errors"].to_numpy(),
            selected=attrs["selected"],
            members=tuple(attrs["members"]),
            notes=tuple(attrs["notes"]),
        )
