"""One row of a book: a trade's terms, and the claim that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pdml_assets.errors import InputError, PdmlError
from pdml_assets.market import Curves, Tenor
from pdml_assets.settings import months_label
from pdml_assets.trades.callables import Bermudan, CallableBond, CallableFlows, CancellableSwap
from pdml_assets.trades.terms import when
from pdml_assets.trades.vanillas import Cap

_ALWAYS = ("strike", "expiry", "tenor")
_CALLED = (*_ALWAYS, "notice", "amortisation")
# The columns that each type reads, beside its id, side and notional.
TERMS = {
    "bermudan": _CALLED,
    "cancellable_swap": (*_CALLED, "start", "fixing"),
    "callable_bond": (*_CALLED, "start", "credit_spread", "call_price", "frequency", "day_count"),
    "swaption": _CALLED,
    "cap": _ALWAYS,
    "floor": _ALWAYS,
}
_PLACES = {"coupon": "strike", "cap": "tenor", "swaption": "tenor"}


@dataclass(frozen=True)
class Terms:
    """All that a price for unit notional depends on. `side` is 1 for a payer."""

    kind: str
    side: int
    values: Mapping[str, Any]

    def claim(self, curves: Curves) -> CallableFlows | Cap:
        given = dict(self.values)
        strike = given.pop("strike")
        if self.kind in ("cap", "floor"):
            after, length = (name in given and when(name, given[name]) for name in _ALWAYS[1:])
            for name, each in (("expiry", after), ("tenor", length)):
                if each and not (isinstance(each, Tenor) and each.months):
                    cause = f"a {self.kind} has the index's own dates, so {each} cannot be used"
                    raise InputError(name, cause, "Give a tenor in months or years.")
            months = sum(each.months for each in (after, length) if isinstance(each, Tenor))
            wait = after if isinstance(after, Tenor) else None
            return Cap(curves, months_label(months), strike, self.side, wait)
        if self.kind == "callable_bond":
            return CallableBond(curves, coupon=strike, **given)
        if self.kind == "cancellable_swap":
            return CancellableSwap(curves, strike=strike, side=self.side, **given)
        return Bermudan(
            curves, strike=strike, side=self.side, european=self.kind == "swaption", **given
        )


@dataclass(frozen=True)
class Ticket:
    """A trade, or the `fault` that makes its row unusable. A sold one's notional is negative.

    `places` are its cells', by column.
    """

    id: str
    place: str
    notional: float = float("nan")
    terms: Terms | None = None
    places: Mapping[str, str] = field(default_factory=dict)
    fault: InputError | None = None

    def located(self, error: PdmlError) -> PdmlError:
        """An error about one of the terms, at the cell that holds it; or else at the row."""
        name = error.place.partition(" ")[0]
        column = _PLACES.get(name, name)
        if not isinstance(error, InputError) or all(column not in each for each in TERMS.values()):
            return type(error)(f"{self.place}, {error.place}", error.cause, error.remedy)
        place = f"{self.places.get(column, self.place)} ({column})"
        return InputError(place, error.cause, error.remedy)
