"""What the headings of a table say."""

import re
from collections.abc import Iterable

from pdml_assets.market.files.cells import Cell
from pdml_assets.market.tenors import parse_tenor

VOL_WORDS = {"vol", "vols", "volatility", "volatilities", "iv", "nvol", "bpvol", "sigma"}
QUOTE_WORDS = {"quote", "value", "mid", "last", "close", "bid", "ask", "offer"}
TENOR_WORDS = {"tenor", "tenors", "expiry", "expiries", "maturity", "maturities", "term"}
STRIKE_WORDS = {"strike", "strikes", "stk", "k"}
OFFSET_WORDS = {"offset", "offsets", "spread", "spreads", "moneyness", "relative", "rel"}
VOL_TYPE_WORDS = {
    **dict.fromkeys(["normal", "bachelier", "nvol", "bpvol", "norm", "n"], "normal"),
    **dict.fromkeys(["lognormal", "black", "lnvol", "slnvol", "sln", "ln", "shifted"], "lognormal"),
}
QUOTE_KIND_WORDS = {
    **dict.fromkeys(["cap", "caps", "floor", "floors", "capfloor", "flat"], "cap"),
    **dict.fromkeys(["caplet", "caplets", "floorlet", "optionlet", "optionlets"], "caplet"),
    **dict.fromkeys(["swaption", "swaptions", "payer", "receiver"], "swaption"),
}
_AS_OF = re.compile(
    r"(as_?of|as_at|(valuation|value|val|trade|curve|ref|reference|market|quote|business|pricing"
    r"|close|cob|eod|snapshot|obs|observation)_?date|cob|timestamp|dates?|datetime)(_?date)?"
)
# Columns that change what a number means, tried in this order.
_MEANINGS = {
    "shift": {"shift", "displacement"},
    "frequency": {"freq", "frequency"},
    "day_count": {"daycount", "dcc", "daycounter"},
    "compounding": {"compounding"},
    "unit": {"unit", "units"},
    "type": {"type", "kind", "model", "side", "product", "instrument"},
    "currency": {"ccy", "currency"},
    "index": {"index", "benchmark"},
    "start": {"start", "effective"},
}
_MEANING_OF_HEADING = {
    **dict.fromkeys(["index_tenor", "float_tenor", "rate_tenor", "caplet_tenor"], "frequency"),
    **dict.fromkeys(["day_count", "day_count_convention", "day_counter"], "day_count"),
    **dict.fromkeys(["underlying", "curve", "curve_name", "curve_id", "reference_rate"], "index"),
}
_IDENTIFIERS = {"id", "name", "code", "ticker", "description", "no", "number"}
_ATM_PLUS = re.compile(r"atmf? ?(?=[+-])", re.IGNORECASE)
_HEADINGS_SHOWN = 12


def has(cell: Cell, words: Iterable[str]) -> bool:
    return not set(cell.words).isdisjoint(words)


def meaning_of(heading: Cell) -> str | None:
    """How the column qualifies its row's numbers, if it does."""
    if heading.word in _MEANING_OF_HEADING:
        return _MEANING_OF_HEADING[heading.word]
    if _AS_OF.fullmatch(heading.word):
        return "date"
    words = set(heading.word.split("_"))
    meaning = next((name for name, known in _MEANINGS.items() if words & known), None)
    return None if meaning == "type" and words & _IDENTIFIERS else meaning


def stated(cell: Cell, vocabulary: dict[str, str]) -> set[str]:
    """What the cell's words stand for, such as the vol types in `Log-normal vol`."""
    words = "_".join(cell.words).replace("log_normal", "lognormal").split("_")
    return {vocabulary[word] for word in words if word in vocabulary}


def is_atm(cell: Cell) -> bool:
    """Whether it labels at-the-money vols."""
    others = set(cell.word.split("_")) - VOL_WORDS - {*VOL_TYPE_WORDS, "bp", "mid", "cap", "flat"}
    return others in ({"atm"}, {"atmf"}, {"at", "the", "money"})


def is_atm_strike(cell: Cell) -> bool:
    words = set(cell.word.split("_"))
    rest = words - {"atm", "atmf"}
    return len(rest) == 1 and (
        rest <= {"strike", "stk", "forward", "fwd"} or (rest < words and rest <= {"k", "rate"})
    )


def is_offset(cell: Cell) -> bool:
    """Whether it is a number, or a label such as `ATM+50`."""
    return without_atm(cell).numeric


def without_atm(cell: Cell) -> Cell:
    """`ATM-50bp` as `-50bp`."""
    found = _ATM_PLUS.match(cell.text)
    return cell._replace(text=cell.text[found.end() :]) if found else cell


def is_tenor(cell: Cell) -> bool:
    """Whether it is a tenor with its unit, which no strike can be taken for."""
    return not cell.numeric and parse_tenor(cell.text) is not None


def listed(cells: Iterable[Cell]) -> str:
    texts = [repr(cell.text[:30]) for cell in cells if cell.text]
    return ", ".join(texts[:_HEADINGS_SHOWN]) + (", ..." if len(texts) > _HEADINGS_SHOWN else "")
