"""Cap or caplet vols from an ORE file."""

from pdml_assets.errors import InputError
from pdml_assets.market.caps.periods import on_the_index
from pdml_assets.market.caps.quotes import Quote
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.ore import OreDay
from pdml_assets.market.files.ore_lines import VOL_TYPE_OF_KEY, Line
from pdml_assets.market.files.ore_vols import of_one_type, shift_from, vol_lines
from pdml_assets.market.manifest import VOL_TYPES
from pdml_assets.market.tenors import parse_tenor
from pdml_assets.market.vols import VolStyle, read_shift


def read_ore_caps(flat: bool, until: int | None, ore: OreDay) -> tuple[list[Quote], VolStyle]:
    """Keys are CAPFLOOR/type/currency[/index]/term/index tenor/atm/relative/strike."""
    ore.require_date()
    keys, index = ore.day.keys, ore.day.conventions
    vol_type = keys.choice("vol_type", VOL_TYPES)
    declared = read_shift(keys, "shift", vol_type)
    lines = vol_lines(ore)
    for line in lines:
        if len(line.fields) < 8:
            raise line.malformed()
    if index.kind == "overnight":
        lines = _overnight(ore, lines)
    reasons = on_the_index(index, [(e.tenor(3), e.tenor(4)) for e in lines], flat, until)
    for line, reason in zip(lines, reasons, strict=True):
        if reason:
            ore.leave([line], reason)
    lines = [line for line, reason in zip(lines, reasons, strict=True) if not reason]
    if not lines:
        return _no_caps(ore)
    key_type, lines = of_one_type(ore, lines, vol_type, declared, "")
    shifts = {}
    if key_type == "RATE_SLNVOL" and declared is None:
        for period in {line.fields[4] for line in lines}:
            shifts[period] = shift_from(ore, (period, str(index.tenor), "1D"), "")
    quotes = []
    for line in lines:
        number = Cell(line.fields[7], line.cell.place).number()
        atm, relative = line.flag(5), line.flag(6)
        offset = number if relative else 0.0
        strike = None if atm or relative else number
        terms = (offset, shifts.get(line.fields[4], declared or 0.0), line.tenor(4))
        is_atm = strike is None and not offset
        quotes.append(Quote(line.tenor(3), strike, is_atm, ore.value(line), line.cell, *terms))
    return quotes, VolStyle(VOL_TYPE_OF_KEY[key_type], "decimal")


def _overnight(ore: OreDay, lines: list[Line]) -> list[Line]:
    """Caps on a term tenor that name no index are the term index's, if the file has one."""
    index = ore.day.conventions
    if any(line.fields[4] == "1D" for line in lines):
        return ore.keep(lines, lambda line: line.fields[4] == "1D", "others are on the 1D tenor")
    own = [line for line in lines if parse_tenor(line.fields[4]) == index.tenor]
    if own and not own[0].index_name:
        tenor = own[0].fields[4]
        remedy = f"Check `index`; or write 1D, or the name of {index.name}, in their keys."
        if tenor in ore.swap_tenors():
            cause = f"the caps are on the {tenor} index of the file's swaps, not on {index.name}"
            raise InputError(own[0].cell.place, cause, remedy)
        ore.notes.append(
            f"{own[0].cell.place}: the {tenor} caps name no index, and are read as {index.name}'s."
        )
    return lines


def _no_caps(ore: OreDay) -> tuple[list[Quote], VolStyle]:
    day = ore.day
    if "swaptions" in day.keys or any(line.fields[0] == "SWAPTION" for line in ore.whole):
        return [], VolStyle("normal", "decimal")
    tenor = "1D" if day.conventions.kind == "overnight" else day.conventions.tenor
    example = f"CAPFLOOR/RATE_NVOL/{day.conventions.currency}/5Y/{tenor}/0/0/0.02"
    cause = f"there are no cap vols on {day.index}, and no swaptions"
    raise InputError(ore.name, cause, f"Check `index`, or add lines like {example}.")
