"""The settings that change a calibration's numbers."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from pdml_assets.settings.base import Section


def _as_list(value: Any) -> Any:
    """`1Y,2Y` and a lone value both mean a list."""
    if isinstance(value, str):
        return [word.strip() for word in value.split(",") if word.strip()]
    return value if isinstance(value, list | tuple) else [value]


CommaList = BeforeValidator(_as_list)


def maturity_months(label: str) -> int:
    """The length of a label such as `18M` or `2Y`."""
    return int(label[:-1]) * (12 if label.endswith("Y") else 1)


def _maturity_label(value: Any) -> str:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*(y|yr|m|)", str(value).strip().lower())
    months = float(match[1]) * (1 if match[2] == "m" else 12) if match else 0.0
    if months < 1 or not months.is_integer():
        raise ValueError(f"'{value}' is not a maturity; write whole months or years, as in 18M, 2Y")
    return f"{months / 12:.0f}Y" if months % 12 == 0 else f"{months:.0f}M"


Maturity = Annotated[str, BeforeValidator(_maturity_label)]


class CalibrationSettings(Section):
    """What is fitted, and how. `docs/settings.md` explains each key."""

    model: str = "cheyette_sv"
    maturities: Annotated[tuple[Maturity, ...], CommaList, Field(min_length=1)] = tuple(
        f"{years}Y" for years in range(1, 7)
    )
    seeds: Annotated[tuple[Annotated[int, Field(ge=0)], ...], CommaList, Field(min_length=1)] = (
        1,
        2,
        3,
        4,
        5,
    )
    selection: Literal["best_seed", "ensemble"] = "best_seed"
    objective: Literal["vega", "price"] = "vega"
    surrogates: Literal["per_day", "standing"] = "per_day"
    fit: Literal["bootstrap", "joint"] = "bootstrap"
    fixed: dict[str, float] = Field(default_factory=dict)

    @field_validator("maturities")
    @classmethod
    def _in_order(cls, labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted(set(labels), key=maturity_months))

    @field_validator("seeds")
    @classmethod
    def _each_once(cls, seeds: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(seeds)))
