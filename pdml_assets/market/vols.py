"""How vols are quoted, and whether their size fits their declared unit and type."""

from collections.abc import Sequence
from dataclasses import dataclass

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import UNIT_EXPONENTS, Cell
from pdml_assets.market.files.keys import Keys

# Bounds on a surface's median, so that a few bad cells do not read as a wrong unit.
_USUAL_VOLS = {"normal": (3e-4, 0.075), "lognormal": (0.02, 5.0)}
_POSSIBLE_VOLS = (1e-7, 1e4)
_HIGHEST_SHIFT = 0.2

QUOTE_DECIMALS = 10  # a quote comes back as typed, without the round-off of changing its unit


@dataclass(frozen=True)
class VolStyle:
    vol_type: str
    unit: str
    shift: float = 0.0  # where every quote has the same


def strike_label(strike: float, offset: float, atm: bool) -> str:
    if offset:
        return f"ATM{1e4 * offset:+g}bp"
    return "ATM" if atm else f"{100 * strike:g}%"


def read_shift(keys: Keys, key: str, vol_type: str | None) -> float | None:
    if key not in keys:
        return None
    cell = keys.cells[key]
    return checked_shift(cell, cell.number(), key, vol_type)


def checked_shift(cell: Cell, shift: float, key: str, vol_type: str | None) -> float:
    if not 0 <= shift <= _HIGHEST_SHIFT:
        raise cell.refuse(f"would be a shift of {shift:.0%}", "Write it like 0.03 or 3%.")
    if shift and vol_type == "normal":
        raise cell.refuse("shifts normal vols", f"Remove the `{key}`, or declare them lognormal.")
    return shift


def second_value(cell: Cell, first: Cell) -> InputError:
    cause = f"is a second value for one quote, after {first.text!r} at {first.place}"
    return cell.refuse(cause, "Keep one of them.")


def check_vol(vol: float, cell: Cell) -> None:
    if vol <= 0:
        raise cell.refuse("is not a positive vol", "Correct the cell, or leave it empty.")
    if not _POSSIBLE_VOLS[0] < vol < _POSSIBLE_VOLS[1]:
        raise cell.refuse("cannot be a vol", "Correct the cell, or leave it empty.")


def check_vol_level(vols: Sequence[tuple[float, Cell]], style: VolStyle, key_prefix: str) -> None:
    """Refuse vols whose typical size belies their declared unit or type."""
    median, cell = sorted(vols)[len(vols) // 2]
    low, high = _USUAL_VOLS[style.vol_type]
    if not low <= median <= high:
        size = f"{median * 1e4:,.6g} bp" if style.vol_type == "normal" else f"{median * 100:,.6g}%"
        cause = f"would be a {style.vol_type} vol of {size}, and it is typical of the file"
        raise cell.refuse(cause, _likely_styles(median, style, key_prefix))


def _likely_styles(median: float, style: VolStyle, key_prefix: str) -> str:
    written = median / 10.0 ** UNIT_EXPONENTS[style.unit]
    likely = [
        f"`{key_prefix}vol_type: {vol_type}` with `{key_prefix}vol_unit: {unit}`"
        for vol_type, (low, high) in _USUAL_VOLS.items()
        for unit, exponent in UNIT_EXPONENTS.items()
        if low <= written * 10.0**exponent <= high and (vol_type, unit) != ("lognormal", "bp")
    ]
    if not likely:
        return "Check that the file holds vols, and their unit and type in market.yaml."
    return f"The likely setting in market.yaml is {', or '.join(likely)}."
