"""Cap and swaption vols from an ORE file."""

from pdml_assets.errors import InputError
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.ore import Line, day_lines, distinct, of_index
from pdml_assets.market.manifest import MarketDay
from pdml_assets.market.quotes import Quote, VolStyle

VOL_TYPES = {"RATE_NVOL": "normal", "RATE_LNVOL": "lognormal", "RATE_SLNVOL": "lognormal"}


def read_ore_caps(
    day: MarketDay, vol_type: str | None, shift: float | None, three_month_until: int
) -> tuple[list[Quote], VolStyle, list[str]]:
    """Keys are CAPFLOOR/type/currency[/index]/term/index tenor/atm/relative/strike."""
    index, name = day.conventions, day.sources["ore"].name
    lines = day_lines(day, ("CAPFLOOR/",))
    tenors = {f"{index.tenor_months}M"} | ({"1D"} if index.kind == "overnight" else set())
    caps = []
    for line in of_index((line for line in lines if line.fields[1] in VOL_TYPES), index):
        if len(line.fields) < 8:
            raise line.malformed()
        short = 0 < line.tenor(3).months <= three_month_until
        if line.fields[4] in ({"3M"} if short else tenors):
            caps.append(line)
    if index.kind == "overnight":
        # Unnamed 3M caps beside 1D ones are those of the currency's term index.
        caps = [line for line in caps if line.fields[4] == "1D"] or caps
    if not caps:
        example = f"CAPFLOOR/RATE_NVOL/{index.currency}/5Y/{min(tenors)}/0/0/0.02"
        cause = f"there are no cap vols on {index.name}"
        raise InputError(name, cause, f"Check `index`, or add lines like {example}.")
    quote_type = _quote_type(name, {line.fields[1] for line in caps}, vol_type, shift)
    if quote_type == "RATE_SLNVOL" and shift is None:
        shifts = of_index((line for line in lines if line.fields[1] == "SHIFT"), index)
        shift = _shift(name, [line for line in shifts if line.fields[-1] in tenors])
    quotes, notes = [], []
    for line in distinct(line for line in caps if line.fields[1] == quote_type):
        strike = Cell(line.fields[7], line.cell.place).number()
        atm, relative = (flag in ("1", "TRUE") for flag in line.fields[5:7])
        if relative and strike:
            notes.append(f"{line.cell.place}: left out, as its strike is relative to ATM.")
        else:
            atm = atm or relative
            rate = None if atm else strike
            quotes.append(Quote(line.tenor(3), rate, atm, line.cell.number(), line.cell))
    return quotes, VolStyle(VOL_TYPES[quote_type], "decimal", shift or 0.0), notes


def _quote_type(name: str, found: set[str], vol_type: str | None, shift: float | None) -> str:
    fitting = [key for key in VOL_TYPES if key in found and vol_type in (None, VOL_TYPES[key])]
    if len({VOL_TYPES[key] for key in fitting}) != 1:
        cause = f"the cap vols in it are {' and '.join(sorted(found))}"
        choices = " or ".join(sorted({VOL_TYPES[key] for key in found}))
        raise InputError(name, cause, f"Set `vol_type` in market.yaml to {choices}.")
    return fitting[-1] if shift else fitting[0]


def _shift(name: str, lines: list[Line]) -> float:
    if not lines:
        cause = "the cap vols are shifted lognormal, but no CAPFLOOR/SHIFT line gives the shift"
        raise InputError(name, cause, "Set `shift` in market.yaml.")
    return distinct(lines)[0].cell.number()
