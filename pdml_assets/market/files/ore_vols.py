"""What ORE's cap and swaption keys share: a vol type, and a shift on a line of its own."""

from collections.abc import Sequence

from pdml_assets.errors import InputError
from pdml_assets.market.files.ore import OreDay
from pdml_assets.market.files.ore_lines import VOL_TYPE_OF_KEY, Line
from pdml_assets.market.vols import checked_shift


def vol_lines(ore: OreDay) -> list[Line]:
    """The vols of the day's index."""
    ore.leave((e for e in ore.lines if e.fields[1] == "SHIFT"), "no vol that is read needs it")
    lines = [line for line in ore.lines if line.fields[1] != "SHIFT"]
    return ore.of_index(
        ore.keep(lines, lambda line: line.fields[1] in VOL_TYPE_OF_KEY, "it is not a vol")
    )


def of_one_type(
    ore: OreDay, lines: list[Line], vol_type: str | None, shift: float | None, key_prefix: str
) -> tuple[str, list[Line]]:
    """The key's type that `vol_type` and `shift` choose, and its lines."""
    found = {line.fields[1] for line in lines}
    fitting = [
        key for key in VOL_TYPE_OF_KEY if key in found and vol_type in (None, VOL_TYPE_OF_KEY[key])
    ]
    if len({VOL_TYPE_OF_KEY[key] for key in fitting}) != 1:
        cause = f"the vols in it are {' and '.join(sorted(found))}"
        choices = " or ".join(sorted({VOL_TYPE_OF_KEY[key] for key in found}))
        remedy = f"Set `{key_prefix}vol_type` in market.yaml to {choices}."
        raise InputError(ore.name, cause, remedy)
    chosen = fitting[-1] if shift else fitting[0]
    return chosen, ore.keep(lines, lambda line: line.fields[1] == chosen, f"{chosen} is read")


def shift_from(ore: OreDay, tenors: Sequence[str], key_prefix: str) -> float:
    """The value of the SHIFT line of the first of these tenors that has one."""
    lines = ore.of_index([line for line in ore.lines if line.fields[1] == "SHIFT"])
    for line in (line for tenor in tenors for line in lines if line.fields[-1] == tenor):
        return checked_shift(line.cell, ore.value(line), f"{key_prefix}shift", "lognormal")
    cause = f"the vols are shifted lognormal, but no SHIFT line gives the shift for {tenors[0]}"
    raise InputError(ore.name, cause, f"Set `{key_prefix}shift` in market.yaml.")
