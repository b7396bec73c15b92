"""How a book of trades is read and priced."""

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from pdml_assets.settings.base import Section


class BookSettings(Section):
    """`docs/callables.md` explains each key."""

    calibration: Literal["own", "day"] = "own"
    expiries: PositiveInt = 10
    fit_paths: int = Field(default=32_768, ge=4096)
    paths: int = Field(default=65_536, ge=4096)
    risk_paths: int = Field(default=32_768, ge=4096)
    warn_gap_share: PositiveFloat = 0.01
    sheet: str | None = None
    date_order: Literal["day_first", "month_first"] | None = None
