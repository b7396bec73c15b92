"""Small pictures of a calibration."""

import io
from typing import TYPE_CHECKING

import pandas as pd

from pdml_assets.reports.day import reported_names

if TYPE_CHECKING:
    from pdml_assets.calibration import Validation


def smile_png(validation: "Validation") -> bytes:
    groups = [rows for _, rows in validation.fit.groupby("maturity", sort=False)]
    return _png(groups, "strike", ["market_vol_bp", "mc_vol_bp"])


def parameters_png(validation: "Validation") -> bytes:
    return _png([validation.parameters], "end_time", reported_names(validation))


def _png(tables: list[pd.DataFrame], x: str, columns: list[str]) -> bytes:
    from matplotlib.figure import Figure

    figure, file = Figure(figsize=(5, 3)), io.BytesIO()
    axes = figure.subplots()
    for table in tables:
        axes.plot(table[x], table[columns])
    figure.savefig(file, format="png")
    return file.getvalue()
