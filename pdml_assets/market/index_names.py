"""What a file's own name for an index says: `USD SOFR`, `Euribor6M`, `ESTER`, `vs 3m`."""

import re
from functools import lru_cache
from typing import NamedTuple

from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import Tenor, parse_tenor

_SYNONYMS = {"ESTER": "ESTR", "€STR": "ESTR", "TONAR": "TONA", "FEDFUND": "EFFR", "FF": "EFFR"}
_OVERNIGHT = ("SOFR", "SWESTR", "ESTR", "EONIA", "SONIA", "SARON", "TONA", "CORRA", "AONIA", "EFFR")
_TERM = ("BBSW", "BKBM", "BSBY", "CDOR", "TIIE", "JIBAR", "SIFMA", "PRIME", "CMS")
_CURRENCIES = (
    "AUD|BRL|CAD|CHF|CNH|CNY|CZK|DKK|EUR|GBP|HKD|HUF|ILS|INR|JPY|KRW|MXN|NOK|NZD|PLN|SEK|SGD|THB|"
    "USD|ZAR"
)
_FAMILY = re.compile("|".join([*_OVERNIGHT, *_TERM, "[A-Z]{1,3}[IU]BOR"]))


class IndexName(NamedTuple):
    """Each part is empty where the name does not say."""

    currency: str
    family: str
    tenor: Tenor | None
    overnight: bool

    @property
    def known(self) -> bool:
        """Whether it says more than a currency."""
        return any(self[1:])

    def fits(self, index: Conventions) -> bool:
        """Whether it can be this index, on any tenor."""
        if self.currency not in ("", index.currency):
            return False
        if self.family:
            return self.family == read_index_name(index.name).family
        return index.kind == "overnight" or not self.overnight

    def discounts(self, index: Conventions) -> bool:
        """Whether it is an overnight index, whose curve discounts this term index."""
        return index.kind == "term" and self.overnight and self.currency in ("", index.currency)


@lru_cache(maxsize=256)
def read_index_name(text: str) -> IndexName:
    text = re.sub(r"FED[ _-]?FUNDS?", "FEDFUND", text.upper()[:80])
    text = re.sub(r"ESTER|€STR|TONAR|FEDFUND|\bFF\b", lambda word: _SYNONYMS[word[0]], text)
    currency = re.search(rf"(?<![A-Z])({_CURRENCIES})(?!IBOR)", text)
    rest = text.replace(currency[0], " ", 1) if currency else text
    family = _FAMILY.search(rest)
    tenor = re.search(r"\d+ ?[DWMY](?![A-Z])", rest)
    overnight = family[0] in _OVERNIGHT if family else bool(re.search(r"(?<![A-Z])OIS", rest))
    return IndexName(
        currency[0] if currency else "",
        family[0] if family else "",
        parse_tenor(tenor[0]) if tenor else None,
        overnight,
    )


def names_index(text: str, index: Conventions) -> bool:
    """Whether the text is a name of this index, on any tenor."""
    words = set(re.split("[-_ ]", text.upper())) - {index.currency}
    name = read_index_name(text)
    is_spelt_out = words <= set(re.split("[-_ ]", index.name.upper()))
    return is_spelt_out or (name.known and name.fits(index))
