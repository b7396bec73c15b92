"""A calibrated day, read from the store alone: no market or model file is needed."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr
from pydantic import TypeAdapter

from pdml_assets import calibration
from pdml_assets.calibration import MaturityFit, Problem, Validation
from pdml_assets.errors import InputError, suggest
from pdml_assets.market import Curves, Swaptions, VolSurface
from pdml_assets.models import Model
from pdml_assets.quality import GateResult
from pdml_assets.settings import Settings
from pdml_assets.storage import DEFAULT_STORE, DayRecord, Store, kind_of
from pdml_assets.surrogates import VERSION, Surrogate
from pdml_assets.surrogates.standing import StandingSurrogates

Value = TypeVar("Value")


class CalibratedDay:
    """The day that a `day` artefact describes. Each part is read when it is first used.

    `artefacts` are the keys by role, and `inputs` the market files' SHA-256 by name.
    """

    def __init__(self, store: Store, key: str) -> None:
        self.store, self.key = store, key
        self._facts = facts = store.read("day", key).attrs
        self.market: str = facts["market"]
        self.as_of = datetime.date.fromisoformat(facts["as_of"])
        self.model = _model(facts["model"])
        self.artefacts: Mapping[str, str] = {"day": key, **facts["artefacts"]}
        self.inputs: Mapping[str, str] = facts["inputs"]
        self.notes: tuple[str, ...] = tuple(facts["notes"])

    @cached_property
    def settings(self) -> Settings:
        return Settings.model_validate(self._facts["settings"])

    @cached_property
    def curves(self) -> Curves:
        return self._read(self.artefacts["curves"], Curves.from_dataset)

    @cached_property
    def surface(self) -> VolSurface:
        return self._read(self.artefacts["surface"], VolSurface.from_dataset)

    @cached_property
    def swaptions(self) -> Swaptions | None:
        key = self.artefacts.get("swaptions")
        return self._read(key, swaptions_from) if key else None

    @cached_property
    def problem(self) -> Problem:
        """All maturities at once, however they were fitted."""
        return calibration.build_problem(
            self.model, self.curves, self.surface, self.settings, self.swaptions
        )

    @cached_property
    def fits(self) -> tuple[MaturityFit, ...]:
        keys = [self.artefacts[f"parameters {each}"] for each in self.settings.maturities]
        return self._read_all(keys, MaturityFit.from_dataset)

    @cached_property
    def validation(self) -> Validation:
        return self._read(self.artefacts["validation"], Validation.from_dataset)

    @cached_property
    def gates(self) -> tuple[GateResult, ...]:
        return self._read_all(self._facts["verdicts"], GateResult.from_dataset)

    def surrogates(self) -> list[tuple[Surrogate, ...]]:
        """The seeds' networks: for a joint fit, or for each maturity. A direct fit has none."""
        return [
            self._read_all(each["surrogates"], Surrogate.from_dataset)
            for each in self._facts["steps"]
        ]

    def standing_surrogates(self) -> StandingSurrogates | None:
        """Those on which every maturity was fitted, if their inputs are still the present ones."""
        facts = self._facts
        is_current = facts["standing_model"] and facts.get("surrogates_version") == VERSION
        if not (is_current and all(fit.members for fit in self.fits)):
            return None
        seeds = self._read_all(facts["steps"][0]["surrogates"], Surrogate.from_dataset)
        return StandingSurrogates(_model(facts["standing_model"]), seeds)

    def has_dynamics_of(self, model: Model) -> bool:
        """Whether that model's parameters mean what this day's do."""
        return (self.model.dynamics, self.model.names) == (model.dynamics, model.names)

    def _read(self, key: str, decode: Callable[[xr.Dataset], Value]) -> Value:
        return decode(self.store.read(kind_of(key), key))

    def _read_all(
        self, keys: Sequence[str], decode: Callable[[xr.Dataset], Value]
    ) -> tuple[Value, ...]:
        return tuple(self._read(key, decode) for key in keys)


def load_day(
    market: str | None = None,
    day: datetime.date | None = None,
    store: Store | str | Path = DEFAULT_STORE,
) -> CalibratedDay:
    """A market's approved `day`, or its latest. A store's only market need not be named."""
    opened = store if isinstance(store, Store) else Store(store, create=False)
    return CalibratedDay(opened, approved_record(opened, market, day).artefacts["day"])


def approved_record(store: Store, market: str | None, day: datetime.date | None) -> DayRecord:
    market = known_market(store, market)
    record = store.latest_approved(market, day and day + datetime.timedelta(days=1))
    if record and day in (None, record.day):
        return record
    cause = f"{market} has no approved day" + (f" {day} in the store" if day else "")
    raise InputError(store.url, cause, f"See `pdml history {market}`.")


def known_market(store: Store, market: str | None) -> str:
    markets = store.markets()
    if not markets:
        raise InputError(store.url, "no day is recorded here", "Calibrate one first.")
    if market is None and len(markets) > 1:
        raise InputError(store.url, "there are several markets", f"Name one: {', '.join(markets)}.")
    if market is not None and market not in markets:
        raise InputError(store.url, f"there is no market '{market}'", suggest(market, markets))
    return market or markets[0]


def swaptions_from(dataset: xr.Dataset) -> Swaptions | None:
    """A day that quotes none has an empty dataset."""
    return Swaptions.from_dataset(dataset) if dataset else None


def _model(fields: Mapping[str, Any]) -> Model:
    if "factors" not in fields:  # stored when a model could declare only one
        only = {name: fields.get(name) for name in ("level", "slope", "reversion", "benchmark")}
        fields = {**fields, "factors": [only] if only["level"] else []}
    return TypeAdapter(Model).validate_python(fields)
