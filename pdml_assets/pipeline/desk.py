"""The one resource of every asset: a run's store, its executor, and the days that it has opened."""

import datetime
from abc import ABC, abstractmethod
from pathlib import Path

from pdml_assets.errors import PdmlError
from pdml_assets.stages import Day, Training, Workbench


class Desk(ABC):
    """`failure` is what stopped the run.

    Tables and plots are made only if it `is_watched`. One that `is_trial` leaves the market's
    history and pins as they were.
    """

    is_watched = False
    is_trial = False

    def __init__(self, bench: Workbench) -> None:
        self.bench = bench
        self.failure: PdmlError | None = None

    @abstractmethod
    def day(self, market: str, as_of: datetime.date) -> Day: ...

    @abstractmethod
    def standing(self, market: str, as_of: datetime.date | None) -> Training:
        """A day says only which kind of caplet the market has."""

    @abstractmethod
    def output_folder(self, market: str, as_of: datetime.date) -> Path: ...
