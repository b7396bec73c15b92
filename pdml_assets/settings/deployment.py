"""Where a desk's markets and results are, and when each market is calibrated."""

import re
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PositiveInt, field_validator, model_validator

from pdml_assets.errors import suggest
from pdml_assets.settings.base import Section


class MarketSettings(Section):
    """One market. `folder` holds a folder for each day, named YYYY-MM-DD.

    `automatic` starts its schedule and sensor switched on; `set` holds overrides, as for `--set`.
    `book` is a file of trades to value on each day.
    """

    folder: str
    timezone: str = "UTC"
    cron: str = "0 18 * * 1-5"
    automatic: bool = False
    set: tuple[str, ...] = ()
    book: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "folder" not in given:
            raise ValueError("a market needs the key 'folder', which holds its days")
        for key in given.keys() - cls.model_fields.keys():
            raise ValueError(f"'{key}' is not a market's key. {suggest(key, cls.model_fields)}")
        return given

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"'{name}' is not a time zone such as America/New_York") from None
        return name


class Deployment(Section):
    """Nothing here changes a number. Paths are relative to the settings file."""

    store: str = ".pdml/store"
    results: str = ".pdml/results"
    cluster: str | None = None
    concurrent_days: PositiveInt = 1
    markets: dict[str, MarketSettings] = Field(default_factory=dict)

    @field_validator("markets")
    @classmethod
    def _plain_names(cls, markets: dict[str, MarketSettings]) -> dict[str, MarketSettings]:
        for name in markets:
            if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
                raise ValueError(f"the name '{name}' has more than letters, digits, - and _")
        if len({name.lower().replace("-", "_") for name in markets}) < len(markets):
            raise ValueError("two markets' names differ only in case or punctuation")
        return markets
