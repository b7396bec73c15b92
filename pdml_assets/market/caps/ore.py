"""Cap and swaption vols from an ORE file."""

from statistics import median

from pdml_assets.errors import InputError
from pdml_assets.market.caps.quotes import Quote, SwaptionQuote, VolStyle, read_shift
from pdml_assets.market.files.cells import Cell
from pdml_assets.market.files.ore import Line, day_lines, distinct, of_index
from pdml_assets.market.manifest import VOL_TYPES, MarketDay

VOL_TYPE_OF_KEY = {"RATE_NVOL": "normal", "RATE_LNVOL": "lognormal", "RATE_SLNVOL": "lognormal"}
_LARGEST_SPREAD = 0.4  # as a share of the ATM vol


def read_ore_caps(
    day: MarketDay, vol_type: str | None, shift: float | None, three_month_until: int
) -> tuple[list[Quote], VolStyle, list[str]]:
    """Keys are CAPFLOOR/type/currency[/index]/term/index tenor/atm/relative/strike."""
    index, name = day.conventions, day.sources["ore"].name
    lines = day_lines(day, ("CAPFLOOR/",))
    tenors = {f"{index.tenor_months}M"} | ({"1D"} if index.kind == "overnight" else set())
    caps = []
    for line in of_index((line for line in lines if line.fields[1] in VOL_TYPE_OF_KEY), index):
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
    key_type = _key_type(name, {line.fields[1] for line in caps}, vol_type, shift)
    if key_type == "RATE_SLNVOL" and shift is None:
        shifts = of_index((line for line in lines if line.fields[1] == "SHIFT"), index)
        shift = _shift(name, [line for line in shifts if line.fields[-1] in tenors])
    quotes, notes = [], []
    for line in distinct(line for line in caps if line.fields[1] == key_type):
        strike = Cell(line.fields[7], line.cell.place).number()
        atm, relative = (flag in ("1", "TRUE") for flag in line.fields[5:7])
        if relative and strike:
            notes.append(f"{line.cell.place}: left out, as its strike is relative to ATM.")
        else:
            atm = atm or relative
            rate = None if atm else strike
            quotes.append(Quote(line.tenor(3), rate, atm, line.cell.number(), line.cell))
    return quotes, VolStyle(VOL_TYPE_OF_KEY[key_type], "decimal", shift or 0.0), notes


def _key_type(
    name: str, found: set[str], vol_type: str | None, shift: float | None, key_prefix: str = ""
) -> str:
    fitting = [
        key for key in VOL_TYPE_OF_KEY if key in found and vol_type in (None, VOL_TYPE_OF_KEY[key])
    ]
    if len({VOL_TYPE_OF_KEY[key] for key in fitting}) != 1:
        cause = f"the vols in it are {' and '.join(sorted(found))}"
        choices = " or ".join(sorted({VOL_TYPE_OF_KEY[key] for key in found}))
        raise InputError(name, cause, f"Set `{key_prefix}vol_type` in market.yaml to {choices}.")
    return fitting[-1] if shift else fitting[0]


def _shift(name: str, lines: list[Line], key_prefix: str = "") -> float:
    if not lines:
        cause = "the vols are shifted lognormal, but no SHIFT line gives their shift"
        raise InputError(name, cause, f"Set `{key_prefix}shift` in market.yaml.")
    return distinct(lines)[0].cell.number()


def read_ore_swaptions(day: MarketDay) -> tuple[list[SwaptionQuote], VolStyle, list[str]]:
    """Keys are SWAPTION/type/currency[/index]/expiry/tenor/ATM, or end in Smile/offset."""
    name, lines = day.sources["ore"].name, day_lines(day, ("SWAPTION/",))
    vols = of_index((line for line in lines if line.fields[1] in VOL_TYPE_OF_KEY), day.conventions)
    types = {line.fields[1] for line in vols}
    if not types:
        return [], VolStyle("normal", "decimal"), []
    vol_type = day.keys.choice("swaption_vol_type", VOL_TYPES)
    shift = read_shift(day.keys, "swaption_shift", vol_type)
    vol_type = vol_type or ("normal" if "RATE_NVOL" in types and not shift else "lognormal")
    key_type = _key_type(name, types, vol_type, shift, "swaption_")
    shifts = of_index((line for line in lines if line.fields[1] == "SHIFT"), day.conventions)
    quotes = []
    for line in distinct(line for line in vols if line.fields[1] == key_type):
        own_shift = shift or 0.0
        if line.fields[5:6] != ("ATM",) and (len(line.fields) < 7 or line.fields[5] != "SMILE"):
            raise line.malformed()
        if key_type == "RATE_SLNVOL" and shift is None:
            of_tenor = [other for other in shifts if other.fields[-1] == line.fields[4]]
            own_shift = _shift(name, of_tenor, "swaption_")
        offset = 0.0 if line.fields[5] == "ATM" else Cell(line.fields[6], line.cell.place).number()
        vol = line.cell.number()
        quote = SwaptionQuote(line.tenor(3), line.tenor(4), offset, vol, own_shift, line.cell)
        quotes.append((line.fields[5] == "ATM", quote))
    atm = [quote for is_atm, quote in quotes if is_atm]
    smile, notes = _whole_vols(name, atm, [quote for is_atm, quote in quotes if not is_atm])
    return atm + smile, VolStyle(vol_type, "decimal"), notes


def _whole_vols(
    name: str, atm: list[SwaptionQuote], smile: list[SwaptionQuote]
) -> tuple[list[SwaptionQuote], list[str]]:
    """ORE files hold smiles either as whole vols or as spreads over ATM, without saying which."""
    if not (atm and smile):
        return smile, []
    if median(abs(quote.vol) for quote in smile) > _LARGEST_SPREAD * median(q.vol for q in atm):
        return smile, []
    levels = {quote[:2]: quote.vol for quote in atm}
    notes = [f"{name}: the smile values are far below the ATM vols, so they are read as spreads."]
    notes += [
        f"{quote.cell.place}: left out, as there is no ATM vol to add it to."
        for quote in smile
        if quote[:2] not in levels
    ]
    return [q._replace(vol=q.vol + levels[q[:2]]) for q in smile if q[:2] in levels], notes
