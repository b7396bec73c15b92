"""The settings that change a calibration's numbers."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from pdml_assets.settings.base import Section


def _as_list(value: Any) -> Any:
    """`1Y,2Y` and a lone value both mean a list."""
    if value is None:
        return []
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
    return months_label(int(months))


def months_label(months: int) -> str:
    return f"{months // 12}Y" if months % 12 == 0 else f"{months}M"


def _tenor_label(value: Any) -> str:
    return "all" if str(value).strip().lower() == "all" else _maturity_label(value)


def _swaption_label(value: Any) -> str:
    parts = str(value).lower().split("x")
    if len(parts) != 2:
        raise ValueError(f"'{value}' is not a swaption; write its expiry and tenor, as in 5Yx10Y")
    return "x".join(map(_maturity_label, parts))


def _lengths(label: str) -> list[int]:
    return [maturity_months(part) for part in label.split("x")]


Maturity = Annotated[str, BeforeValidator(_maturity_label)]
Maturities = Annotated[tuple[Maturity, ...], CommaList, Field(min_length=1)]
Tenors = Annotated[
    tuple[Annotated[str, BeforeValidator(_tenor_label)], ...], CommaList, Field(min_length=1)
]
Swaptions = Annotated[tuple[Annotated[str, BeforeValidator(_swaption_label)], ...], CommaList]
Names = Annotated[tuple[str, ...], CommaList]
# YAML reads `none` as no value, alone or in a list.
Derivatives = Annotated[
    tuple[Annotated[str, BeforeValidator(lambda name: name or "none")], ...],
    CommaList,
    AfterValidator(lambda names: names or ("none",)),
]
Widths = Annotated[tuple[PositiveInt, ...], CommaList, Field(min_length=1)]
Route = Literal["standing", "per_day", "none"]
Trainer = Literal["levenberg_marquardt", "soap", "adam"]


class PerDayRecipe(Section):
    """How one maturity's surrogates are made for one day."""

    sampling: Literal["adaptive", "uniform"] = "adaptive"
    narrow: bool = True
    points: int = Field(default=128, ge=16)
    paths: PositiveInt = 16_384
    path_pool: PositiveInt = 131_072
    derivatives: Derivatives = ("all",)
    trainer: Trainer = "levenberg_marquardt"
    hidden: Widths = (32,)
    steps: PositiveInt | None = None


class PerDayJointRecipe(PerDayRecipe):
    """The same for all maturities at once. One set of paths keeps the labels smooth."""

    sampling: Literal["adaptive", "uniform"] = "uniform"
    # With a quarter of these, networks of 24 inputs overfit a steep smile.
    points: int = Field(default=2048, ge=16)
    paths: PositiveInt = 8192
    path_pool: PositiveInt = 8192
    derivatives: Derivatives = ("none",)
    hidden: Widths = (32,)


class StandingRecipe(Section):
    """How the surrogates that serve every day are made."""

    points: int = Field(default=131_072, ge=256)
    paths: PositiveInt = 4096
    path_pool: PositiveInt = 1_048_576
    derivatives: Derivatives = ("all",)
    trainer: Trainer = "soap"
    hidden: Widths = (48, 48, 48)
    steps: PositiveInt | None = None


class PathCounts(Section):
    """Monte Carlo paths for each purpose. No two purposes share a path."""

    fit: int = Field(default=131_072, ge=1024)
    selection: int = Field(default=131_072, ge=1024)
    validation: int = Field(default=524_288, ge=8192)


class CalibrationSettings(Section):
    """What is fitted, and how. `docs/settings.md` explains each key."""

    model: str = "cheyette_sv"
    fixed: dict[str, float] = Field(default_factory=dict)
    free: Names = ()

    maturities: Maturities = ("1Y", "2Y", "3Y", "4Y", "5Y", "6Y")
    instruments: Literal["caplets", "swaptions", "both"] = "caplets"
    swaption_tenors: Tenors = ("2Y", "5Y")
    coterminal: Maturity | None = None
    swaptions: Swaptions = ()
    strike_deviations: PositiveFloat = 2.5
    objective: Literal["vega", "price"] = "vega"

    surrogates: Annotated[Route, BeforeValidator(lambda name: name or "none")] = "standing"
    fit: Literal["bootstrap", "joint"] = "joint"
    seeds: Annotated[tuple[NonNegativeInt, ...], CommaList, Field(min_length=1)] = (1, 2, 3, 4, 5)
    selection: Literal["best_seed", "ensemble"] = "best_seed"
    corrections: NonNegativeInt = 6
    roughness: NonNegativeFloat = 1.0
    pull_bp: NonNegativeFloat = 0.0

    engine: Literal["native", "tensorflow", "numpy"] = "native"
    steps_per_year: int = Field(default=12, ge=4, le=1000)
    paths: PathCounts = PathCounts()
    per_day: PerDayRecipe = PerDayRecipe()
    per_day_joint: PerDayJointRecipe = PerDayJointRecipe()
    standing: StandingRecipe = StandingRecipe()

    @property
    def names_swaptions(self) -> bool:
        return bool(self.swaptions or self.coterminal)

    @model_validator(mode="after")
    def _one_basket(self) -> Self:
        if self.swaptions and self.coterminal:
            raise ValueError("`swaptions` and `coterminal` each choose the basket; keep one")
        if self.swaptions:
            # A list brings its own maturities, to which caplets add theirs.
            expiries = [name.partition("x")[0] for name in self.swaptions]
            kept = self.maturities if self.instruments == "both" else ()
            object.__setattr__(self, "maturities", self._in_order((*kept, *expiries)))
        last = self.maturities[-1]
        if self.coterminal and maturity_months(self.coterminal) <= maturity_months(last):
            raise ValueError(f"`coterminal` must be later than the last of `maturities`, {last}")
        return self

    @field_validator("maturities", "swaption_tenors", "swaptions")
    @classmethod
    def _in_order(cls, labels: tuple[str, ...]) -> tuple[str, ...]:
        return ("all",) if "all" in labels else tuple(sorted(set(labels), key=_lengths))

    @field_validator("seeds")
    @classmethod
    def _each_once(cls, seeds: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(seeds)))
