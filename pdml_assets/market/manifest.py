"""A market day: `market.yaml` and the files that it names."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from pdml_assets.errors import InputError
from pdml_assets.market.calendars import CALENDARS, DAY_COUNTERS
from pdml_assets.market.files.cells import DATE_ORDERS, UNIT_EXPONENTS, Cell, read_dates
from pdml_assets.market.files.keys import Keys, choose, read_keys
from pdml_assets.market.files.source import Source, read_source
from pdml_assets.market.indices import Conventions, find_index, require_index
from pdml_assets.market.tenors import Tenor, require_tenor

MANIFEST = "market.yaml"
QUOTE_KINDS = ("cap", "caplet", "floor", "floorlet")
VOL_TYPES = ("normal", "lognormal")
REPEATS = ("first", "last")
_PERIODS = (Tenor(0, 28), Tenor(1), Tenor(3), Tenor(6), Tenor(12))
_MAX_MANIFEST_BYTES = 2**20
_LAST_YEAR = 2090  # leaves room for the longest tenor before QuantLib's dates end
_SHARED_KEYS = ("date_order", "ore_repeats")
_CURVE_KEYS = (
    *("curves", "curve_unit", "curve_sheet", "curve_range", "curve_columns", "curve_compounding"),
    "basis_spread_on",
)
_VOL_KEYS = (
    *("vols", "quote", "vol_type", "vol_unit", "shift", "strike_unit", "vol_sheet"),
    *("three_month_caps_until", "vol_range", "vol_columns", "strikes"),
)
_SWAPTION_KEYS = (
    *("swaptions", "swaption_vol_type", "swaption_vol_unit", "swaption_shift"),
    *("swaption_offset_unit", "swaption_sheet", "swaption_range", "swaption_columns"),
)
_CONVENTION_KEYS = (
    *("kind", "currency", "tenor", "calendar", "fixing_calendar", "day_count", "spot_lag"),
    *("fixed_tenor", "fixed_day_count", "payment_lag"),
)
_KEYS = (
    *("as_of", "index", "ore", *_SHARED_KEYS, *_CURVE_KEYS, *_VOL_KEYS, *_SWAPTION_KEYS),
    *(f"conventions.{key}" for key in _CONVENTION_KEYS),
)


@dataclass(frozen=True, eq=False)
class MarketDay:
    """A checked manifest, with the bytes of its files as they were when it was read."""

    folder: Path
    as_of: date
    conventions: Conventions
    keys: Keys
    sources: dict[str, Source] = field(repr=False)  # by the key that names each, and `manifest`

    @property
    def index(self) -> str:
        return self.conventions.name

    @property
    def files(self) -> dict[str, str]:
        """Each file's SHA-256, by its name."""
        return {source.name: source.sha256 for source in self.sources.values()}

    @property
    def curve_fingerprint(self) -> str:
        return self._fingerprint(_CURVE_KEYS)

    @property
    def vol_fingerprint(self) -> str:
        return self._fingerprint(_VOL_KEYS)

    @property
    def swaption_fingerprint(self) -> str:
        return self._fingerprint(_SWAPTION_KEYS)

    def path(self, key: str) -> Path:
        return self.folder / self.keys.cells[key].text.replace("\\", "/")

    def _fingerprint(self, keys: tuple[str, ...]) -> str:
        sources = [self.sources[key] for key in (keys[0], "ore") if key in self.sources]
        texts = {key: cell.text for key, cell in self.keys.cells.items()}
        parts = [
            str(self.as_of),
            asdict(self.conventions),
            {key: texts[key] for key in texts if key.partition(".")[0] in (*keys, *_SHARED_KEYS)},
            [[source.name, source.sha256] for source in sources],
        ]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def read_manifest(folder: str | PathLike[str]) -> MarketDay:
    """Read a market day from its folder, or from its manifest file."""
    path = _find_manifest(Path(folder))
    manifest = read_source(path, _MAX_MANIFEST_BYTES)
    keys = read_keys(manifest, _KEYS)
    _check_choices(keys)
    sources = {"manifest": manifest}
    day = MarketDay(path.parent, _as_of(keys), _conventions(keys), keys, sources)
    sources |= {key: read_source(day.path(key)) for key in ("ore", "curves", "vols") if key in keys}
    if "swaptions" in keys:
        with suppress(InputError):  # raised again when swaptions are asked for
            sources["swaptions"] = read_source(day.path("swaptions"))
    return day


def _find_manifest(path: Path) -> Path:
    try:
        if path.is_file():
            return path
        if not path.is_dir():
            raise InputError(str(path), "there is no such folder", "Name a market day's folder.")
        found = [file for file in path.iterdir() if file.name.lower() in (MANIFEST, "market.yml")]
    except OSError as error:
        cause = f"the folder cannot be read ({error.strerror})"
        raise InputError(str(path), cause, "Check its name and permissions.") from None
    if not found:
        raise InputError(str(path), f"there is no {MANIFEST}", f"Write one: pdml init {path}")
    return path / MANIFEST if path / MANIFEST in found else min(found)


def _check_choices(keys: Keys) -> None:
    for key in ("curve_unit", "vol_unit", "strike_unit"):
        keys.choice(key, UNIT_EXPONENTS)
    keys.choice("quote", QUOTE_KINDS)
    keys.choice("vol_type", VOL_TYPES)
    keys.choice("ore_repeats", REPEATS)
    if "ore" not in keys:
        keys.require("curves", "the file of curves, or set `ore` to an ORE market data file")
        if "swaptions" not in keys:
            keys.require("vols", "the file of cap or caplet vols, or set `swaptions`")
    if "vols" in keys:
        keys.require_choice("quote", QUOTE_KINDS)
        keys.require_choice("vol_type", VOL_TYPES)


def _as_of(keys: Keys) -> date:
    cell = keys.require("as_of", "the market's date, like 2024-03-19")
    (as_of,) = read_dates([cell], keys.choice("date_order", DATE_ORDERS))
    if as_of.year > _LAST_YEAR:
        raise cell.refuse(f"is after {_LAST_YEAR}", "Correct `as_of`.")
    return as_of


def _conventions(keys: Keys) -> Conventions:
    """A named index with any changes to it, or another index described in full."""
    name = keys.require("index", "the index, like USD-SOFR")
    given = keys.group("conventions")
    if not given:
        return require_index(name.text, name.place)
    values = {key: _convention(key, cell) for key, cell in given.items()}
    if "calendar" in values:
        values.setdefault("fixing_calendar", values["calendar"])
    if "tenor" in values and values["tenor"].days:
        values.setdefault("fixed_tenor", values["tenor"])
    for key, field_name in (("tenor", "tenor"), ("fixed_tenor", "fixed")):
        if tenor := values.pop(key, None):
            values |= {f"{field_name}_months": tenor.months or 1, f"{field_name}_days": tenor.days}
    named = find_index(name.text)
    index = Conventions(**((asdict(named) if named else _defaults(keys, name, values)) | values))
    if index.kind == "term" and index.tenor_days != index.fixed_days:
        cause = "puts one leg of a swap on 28 days and the other on months"
        raise given["fixed_tenor"].refuse(cause, "Use 28D for both, or for neither.")
    if index.kind == "term" and index.payment_lag:
        raise given["payment_lag"].refuse("is a lag on a term index", "Remove `payment_lag`.")
    is_six_month = index.kind == "term" and index.tenor_months == 6
    return index if is_six_month else replace(index, short_swap_months=0)


def _defaults(keys: Keys, name: Cell, values: dict[str, Any]) -> dict[str, Any]:
    for key in ("kind", "calendar", "day_count", "spot_lag"):
        keys.require(f"conventions.{key}", f"that of {name.text}, which is not a named index")
    if values["kind"] == "term":
        keys.require("conventions.tenor", "the index's tenor, like 3M")
    fixed_leg = {"fixed_months": 12, "fixed_day_count": values["day_count"]}
    return {"name": name.text, "currency": name.text[:3].upper(), "tenor_months": 3, **fixed_leg}


def _convention(key: str, cell: Cell) -> Any:
    if key.endswith("calendar"):
        parts = [Cell(part, cell.place) for part in cell.text.split("+", 3)]
        return "+".join(choose(part, key, CALENDARS) for part in parts)
    if key.endswith("day_count"):
        return choose(cell, key, DAY_COUNTERS)
    if key.endswith("tenor"):
        tenor = require_tenor(cell.text, cell.place)
        if tenor not in _PERIODS:
            raise cell.refuse("is not the length of a period", "Use 28D, 1M, 3M, 6M or 1Y.")
        return tenor
    if key.endswith("lag"):
        return int(choose(cell, key, ("0", "1", "2", "3", "4", "5")))
    return choose(cell, key, ("term", "overnight")) if key == "kind" else cell.text.upper()
