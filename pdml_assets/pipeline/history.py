"""A market's last approved day, with which a new one is compared and towards which it may pull."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdml_assets.models import Model
from pdml_assets.storage import DamagedError, Store
from pdml_assets.trades.calibrated_day import CalibratedDay


@dataclass(frozen=True)
class Previous:
    """There may be no such day. If it is only that it cannot be read, the `note` says so."""

    day: CalibratedDay | None = None
    note: str = ""

    def table(self, model: Model, maturities: Sequence[str]) -> np.ndarray:
        """That day's [maturity, parameter]; NaN where it has none, or had another model."""
        table = pd.DataFrame(index=maturities, columns=model.names, dtype=float)
        if self.day and self.day.has_dynamics_of(model):
            table = self.day.validation.parameters.set_index("maturity").reindex_like(table)
        return table.to_numpy(float)


def previous_day(store: Store, market: str, as_of: datetime.date, *, is_needed: bool) -> Previous:
    try:
        if (record := store.latest_approved(market, as_of)) is None:
            return Previous()
        day = CalibratedDay(store, record.artefacts["day"])
        day.validation  # noqa: B018 (read now, so that damage shows here)
        return Previous(day)
    except DamagedError as error:
        if is_needed:
            raise
        return Previous(note=f"There is no comparison with the last approved day. {error}")
