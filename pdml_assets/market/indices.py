"""The named indices, and the conventions that describe any other."""

from dataclasses import dataclass, replace
from typing import Literal

from pdml_assets.errors import InputError, suggest
from pdml_assets.market.tenors import Tenor


@dataclass(frozen=True)
class Conventions:
    """An index with its caps and swaps. Dates roll modified following."""

    name: str
    kind: Literal["term", "overnight"]
    currency: str
    tenor_months: int  # of a caplet; an overnight index compounds over this period
    calendar: str  # for accrual periods; `A+B` joins two
    fixing_calendar: str
    day_count: str
    spot_lag: int  # business days
    fixed_months: int  # the fixed leg of a swap on the index
    fixed_day_count: str
    payment_lag: int = 0  # business days from a period's end to its payment
    tenor_days: int = 0  # 28 where periods are four weeks; `tenor_months` is then 1
    fixed_days: int = 0  # likewise
    short_swap_months: int = 0  # the floating tenor of swaps up to 1Y, where it is another

    @property
    def tenor(self) -> Tenor:
        return Tenor(0, self.tenor_days) if self.tenor_days else Tenor(self.tenor_months)

    @property
    def fixed_tenor(self) -> Tenor:
        return Tenor(0, self.fixed_days) if self.fixed_days else Tenor(self.fixed_months)


def _overnight(name: str, calendar: str, day_count: str, spot_lag: int) -> Conventions:
    return Conventions(
        name, "overnight", name[:3], 3, calendar, calendar, day_count, spot_lag, 12, day_count
    )


_USD = Conventions("USD-LIBOR-3M", "term", "USD", 3, "UK+US", "UK", "ACT/360", 2, 6, "30/360")
_GBP = Conventions("GBP-LIBOR-3M", "term", "GBP", 3, "UK", "UK", "ACT/365F", 0, 3, "ACT/365F")
_EUR = Conventions(
    "EUR-EURIBOR-3M", "term", "EUR", 3, "TARGET", "TARGET", "ACT/360", 2, 12, "30/360"
)
_AUD = Conventions(
    "AUD-BBSW-3M", "term", "AUD", 3, "Australia", "Australia", "ACT/365F", 0, 3, "ACT/365F"
)
INDICES = {
    index.name: index
    for index in (
        _overnight("USD-SOFR", "US-SOFR", "ACT/360", 2),
        _overnight("EUR-ESTR", "TARGET", "ACT/360", 2),
        _overnight("GBP-SONIA", "UK", "ACT/365F", 0),
        _USD,
        replace(_USD, name="USD-LIBOR-6M", tenor_months=6),
        _GBP,
        replace(_GBP, name="GBP-LIBOR-6M", tenor_months=6, fixed_months=6),
        _EUR,
        replace(_EUR, name="EUR-EURIBOR-6M", tenor_months=6, short_swap_months=3),
        _overnight("CHF-SARON", "Switzerland", "ACT/360", 2),
        _overnight("JPY-TONA", "Japan", "ACT/365F", 2),
        _overnight("CAD-CORRA", "Canada", "ACT/365F", 1),
        _AUD,
        replace(_AUD, name="AUD-BBSW-6M", tenor_months=6, fixed_months=6),
        replace(
            _EUR, name="SEK-STIBOR-3M", currency="SEK", calendar="Sweden", fixing_calendar="Sweden"
        ),
    )
}


def find_index(name: str) -> Conventions | None:
    """A named index, whatever its case and separators, with or without its currency."""
    wanted = _letters(name).replace("ESTER", "ESTR").replace("€STR", "ESTR")
    wanted = wanted.replace("TONAR", "TONA")
    if wanted.endswith(("BBSW", "STIBOR")):  # their caps are on 3M
        wanted += "3M"
    found = [
        index
        for index in INDICES.values()
        if wanted in (_letters(index.name), _letters(index.name[4:]))
    ]
    return found[0] if len(found) == 1 else None


def require_index(name: str, place: str) -> Conventions:
    index = find_index(name)
    if index is None:
        remedy = f"{suggest(name, INDICES)} For another index, give `conventions` in market.yaml."
        raise InputError(place, f"the index {name!r} is not known", remedy)
    return index


def _letters(name: str) -> str:
    return "".join(letter for letter in name.upper() if letter not in " -_")
