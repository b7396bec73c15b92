"""The one resource of every asset: a run's store, its executor, and the days that it has opened."""

import datetime
from abc import ABC, abstractmethod
from pathlib import Path

from pdml_assets.errors import PdmlError
from pdml_assets.pipeline import Day, Pipeline, Run


class Days(ABC):
    """`failure` is what stopped the run.

    Tables and plots are made only if it `is_watched`. One that `is_trial` leaves the market's
    history and pins as they were.
    """

    is_watched = False
    is_trial = False

    def __init__(self, run: Run) -> None:
        self.run = run
        self.failure: PdmlError | None = None

    @abstractmethod
    def day(self, market: str, as_of: datetime.date) -> Day: ...

    @abstractmethod
    def standing(self, market: str) -> Pipeline:
        """The stages that belong to no day."""

    @abstractmethod
    def output_folder(self, market: str, as_of: datetime.date) -> Path: ...
