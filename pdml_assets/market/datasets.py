"""Several columns as one labelled variable, which keeps stored artefacts small and quick."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


def pack(tables: Mapping[str, Mapping[str, Any]], attrs: Mapping[str, Any]) -> "xr.Dataset":
    """For each table `name`, a variable `names` with the dimensions `name` and `name_field`."""
    import xarray as xr

    variables = {
        f"{name}s": ((name, f"{name}_field"), np.column_stack(list(table.values())).astype(float))
        for name, table in tables.items()
    }
    fields = {f"{name}_field": np.array(list(table), object) for name, table in tables.items()}
    return xr.Dataset(variables, fields, dict(attrs))


def unpack(dataset: "xr.Dataset", name: str) -> dict[str, np.ndarray]:
    fields = dataset[f"{name}_field"].to_numpy()
    columns = dataset[f"{name}s"].to_numpy().T
    return {str(field): column.copy() for field, column in zip(fields, columns, strict=True)}
