"""A settings file in its place: its paths resolved, and each market's overrides applied."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pdml_assets.errors import InputError
from pdml_assets.market import MarketDay
from pdml_assets.models import shipped_models
from pdml_assets.settings import Deployment, Entry, Settings, file_entries, settings_of
from pdml_assets.storage import local_path

PARAMS = "params.yaml"


@dataclass(frozen=True)
class Configuration:
    """A path in the file is relative to the file; one in `overrides`, to the working directory."""

    path: Path | None
    entries: Sequence[Entry]
    overrides: Sequence[str]

    @cached_property
    def deployment(self) -> Deployment:
        return settings_of(self.entries, self.overrides).deployment

    @property
    def store(self) -> str:
        url = self.deployment.store
        return url if "://" in url else str(self._located("deployment.store", url))

    @property
    def results(self) -> Path:
        return self._located("deployment.results", self.deployment.results)

    def folder(self, market: str) -> Path:
        """The folder of a deployed market's days."""
        text = self.deployment.markets[market].folder
        return self._located(f"deployment.markets.{market}.folder", text)

    def book(self, market: str) -> Path | None:
        """A deployed market's file of trades, if it names one."""
        text = self.deployment.markets[market].book
        return self._located(f"deployment.markets.{market}.book", text) if text else None

    def name_of(self, files: MarketDay) -> str:
        """The first deployed market that holds this day, or else a name from its folder."""
        parent = files.folder.absolute().parent.resolve()
        holders = (
            name for name in self.deployment.markets if self.folder(name).resolve() == parent
        )
        return next(holders, None) or default_name(files)

    def settings(self, market: str | None = None) -> Settings:
        """The file's settings, then the market's own if it is deployed, then the overrides."""
        deployed = self.deployment.markets.get(market or "")
        try:
            settings = settings_of(
                self.entries, [*(deployed.set if deployed else ()), *self.overrides]
            )
        except InputError as error:
            # The file and the overrides were read for `deployment`, so the market is at fault.
            place = error.place.replace("--set", f"{self.path}, deployment.markets.{market}.set:")
            raise InputError(place, error.cause, error.remedy) from None
        if settings.model in shipped_models():
            return settings
        return settings.model_copy(update={"model": str(self._located("model", settings.model))})

    def _located(self, key: str, text: str) -> Path:
        is_overridden = any(each.partition("=")[0].strip() == key for each in self.overrides)
        base = self.path.parent if self.path and not is_overridden else Path()
        return base / local_path(f"setting {key}", text)


def read_configuration(
    path: str | Path | None = None, overrides: Sequence[str] = ()
) -> Configuration:
    """The given file, or else the working directory's `params.yaml` if it has one."""
    if path is None and not Path(PARAMS).is_file():
        return Configuration(None, (), overrides)
    path = Path(path or PARAMS)
    return Configuration(path, file_entries(path), overrides)


def default_name(files: MarketDay) -> str:
    """`usd/2025-06-02` and `usd-2025-06-02` are both days of the market `usd`."""
    folder = files.folder.resolve()
    undated = re.sub(r"\d{4}[-_.]?\d\d[-_.]?\d\d", "", folder.name).strip("-_. ")
    return undated or folder.parent.name or files.index
