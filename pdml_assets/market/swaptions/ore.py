"""Swaption vols from an ORE file."""

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.ore import OreDay
from pdml_assets.market.files.ore_lines import VOL_TYPE_OF_KEY, Line
from pdml_assets.market.files.ore_vols import of_one_type, shift_from, vol_lines
from pdml_assets.market.index_names import names_index, read_index_name
from pdml_assets.market.manifest import VOL_TYPES
from pdml_assets.market.swaptions.quotes import Reading, SwaptionQuote
from pdml_assets.market.tenors import Tenor
from pdml_assets.market.vols import VolStyle, read_shift


def read_ore_swaptions(ore: OreDay) -> Reading | None:
    """Keys are SWAPTION/type/currency[/index]/expiry/tenor/ATM, or end in Smile/offset."""
    ore.require_date()
    if not ore.lines:
        return None
    keys, index = ore.day.keys, ore.day.conventions
    tenors = (None, index.tenor, Tenor(0, 1), Tenor(index.short_swap_months))
    lines = ore.keep(
        vol_lines(ore),
        lambda line: read_index_name(line.index_name).tenor in tenors,
        "the key names another index",
    )
    if not lines:
        cause = f"none of its {len(ore.lines):,} SWAPTION lines is a vol on {index.name}"
        raise InputError(ore.name, cause, "Check `index`.")
    _check_unnamed(ore, lines[0])
    vol_type = keys.choice("swaption_vol_type", VOL_TYPES)
    declared = read_shift(keys, "swaption_shift", vol_type)
    has_normal = any(line.fields[1] == "RATE_NVOL" for line in lines)
    vol_type = vol_type or ("normal" if has_normal and not declared else "lognormal")
    key_type, lines = of_one_type(ore, lines, vol_type, declared, "swaption_")
    reading, shifts = Reading(VolStyle(VOL_TYPE_OF_KEY[key_type], "decimal")), {}
    for line in lines:
        with reading.one_quote():
            atm = line.fields[5:6] == ("ATM",)
            if not atm and (len(line.fields) < 7 or line.fields[5] != "SMILE"):
                raise line.malformed()
            tenor = line.fields[4]
            if key_type == "RATE_SLNVOL" and declared is None and tenor not in shifts:
                shifts[tenor] = shift_from(ore, [tenor], "swaption_")
            offset = 0.0 if atm else Cell(line.fields[6], line.cell.place).number()
            terms = (offset, ore.value(line), line.cell, shifts.get(tenor, declared or 0.0), atm)
            reading.quotes.append(SwaptionQuote(line.tenor(3), line.tenor(4), *terms))
    read = {quote.cell.place for quote in reading.quotes}
    ore.leave((line for line in lines if line.cell.place not in read), "it cannot be read")
    return reading


def _check_unnamed(ore: OreDay, line: Line) -> None:
    """A key without an index's name is on whichever index the currency's swaptions usually are."""
    index = ore.day.conventions
    others = ore.swap_tenors() - {"1D", str(index.tenor) if index.kind == "term" else ""}
    if line.index_name or not others:
        return
    caps = [each for each in ore.whole if each.fields[0] == "CAPFLOOR" and len(each.fields) > 4]
    own = "1D" if index.kind == "overnight" else str(index.tenor)
    has_caps = any(
        names_index(each.index_name, index) if each.index_name else each.fields[4] == own
        for each in caps
    )
    swaps = f"the file has swaps on {' and '.join(sorted(others))} too"
    if not has_caps and (caps or index.kind == "overnight"):
        cause = f"the swaptions name no index, {swaps}, and no cap is on {index.name}"
        remedy = f"Check `index`; if they are on {index.name}, write its name in their keys."
        raise InputError(line.cell.place, cause, remedy)
    ore.notes.append(
        f"{line.cell.place}: the swaptions name no index and are read as {index.name}'s; {swaps}."
    )
