"""A model's YAML declaration, read and checked for form."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from pdml_assets.errors import InputError, suggest
from pdml_assets.settings import CommaList, Entry, Names, Section, file_entries


def _as_formulas(value: Any) -> list:
    """A formula may hold commas, so only a YAML list makes several."""
    listed = value if isinstance(value, list) else [value]
    return [str(each) if isinstance(each, int | float) else each for each in listed]


Formulas = Annotated[tuple[str, ...], BeforeValidator(_as_formulas)]


class DeclaredParameter(Section):
    bounds: tuple[float, float] | None = None
    usual: tuple[float, float] | None = None
    value: float | None = None
    varies: bool = True
    fit: bool | tuple[float, float] | None = None

    @property
    def searched(self) -> tuple[float, float] | None:
        return self.fit if isinstance(self.fit, tuple) else self.bounds

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bounds is None:
            if self.value is None or self.fit:
                raise ValueError("it needs bounds to be fitted, or a value to be held")
            return self
        lower, upper = self.searched or self.bounds
        if not self.bounds[0] <= lower < upper <= self.bounds[1]:
            raise ValueError("bounds and a range to fit in must be [low, high], one in the other")
        usual = self.usual or (lower, upper)
        if not lower <= usual[0] < usual[1] <= upper:
            raise ValueError("bounds and usual must be [low, high], with usual inside the bounds")
        if self.value is not None and not lower <= self.value <= upper:
            raise ValueError("its value is outside its bounds")
        if self.fit is False and self.value is None:
            raise ValueError("it is not fitted, so it needs a value")
        return self


class Declaration(Section):
    description: str = ""
    script: Annotated[tuple[str, ...], CommaList, Field(min_length=1)]
    parameters: dict[str, DeclaredParameter] = Field(min_length=1)
    derived: dict[str, str] = Field(default_factory=dict)
    level: Names = ()
    slope: Formulas = ()
    report: Names = ()
    substeps: int = Field(default=1, ge=1, le=64)
    standing: bool = True
    reversion: Names = ()
    benchmarks: Formulas = ()
    correlations: Formulas = ()
    shapes: tuple[str, ...] | None = None


def read_declaration(path: Path) -> Declaration:
    """The declaration in a file, or one error that names the line."""
    entries = file_entries(path)
    values: dict = {}
    for entry in entries:
        section = values
        for name in entry.key[:-1]:
            section = section.setdefault(name, {})
        section[entry.key[-1]] = entry.value
    try:
        return Declaration.model_validate(values)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the better clue.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        key = tuple(str(part) for part in faults[0]["loc"])
        place = f"{_place(key, entries) or path}, {'.'.join(key)}"
        if faults[0]["type"] == "extra_forbidden":
            known = (Declaration if len(key) == 1 else DeclaredParameter).model_fields
            raise InputError(place, "this key is unknown", suggest(key[-1], known)) from None
        cause = faults[0]["msg"].removeprefix("Value error, ")
        raise InputError(place, cause, "Write it as docs/models.md shows.") from None


def _place(key: tuple[str, ...], entries: list[Entry]) -> str | None:
    around = [entry.place for entry in entries if entry.key == key[: len(entry.key)]]
    return around[-1] if around else None
