"""The quotes to which one trade is calibrated: its co-terminal swaptions, around its strike."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pdml_assets.calibration import Problem
from pdml_assets.calibration.basket import problem_of
from pdml_assets.errors import GateError, InputError
from pdml_assets.market import (
    Curves,
    Swaptions,
    across_strikes,
    swap_cashflows,
)
from pdml_assets.market.tenors import DAYS_PER_YEAR
from pdml_assets.models import Model
from pdml_assets.quality import Finding
from pdml_assets.rates import Target
from pdml_assets.rates.cube import cube_smile, cube_sources, cube_weights, label_years
from pdml_assets.rates.instruments import swaption_target
from pdml_assets.settings import Settings, months_label
from pdml_assets.trades.callables import CallableFlows

# Quotes count up to this many deviations beyond the span from the forward to the strike. A wider
# window costs accuracy at the strike, where the model cannot follow a long smile's wings.
_MARGIN = 0.75
_SAME_STRIKE = 0.05
# An earlier expiry says too little about the volatility to be worth an interval.
_SHORTEST_YEARS = 0.04
# Up to this factor beyond its last expiry or tenor, the cube is taken as flat.
_FARTHEST_BEYOND = 1.5


@dataclass(frozen=True, eq=False)
class Member:
    """One smile. `under` gives it on other curves, with the quotes held as the market gives them.

    `buckets` are the market's smiles that it is made of, with their weights.
    """

    under: Callable[[Curves], Target]
    buckets: Mapping[str, float]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Basket:
    members: Sequence[Member]
    model: Model
    settings: Settings

    def problem(self, curves: Curves) -> Problem:
        targets = [[each.under(curves)] for each in self.members]
        return problem_of(self.model, curves, targets, self.settings)


def coterminals(
    trade: CallableFlows,
    curves: Curves,
    cube: Swaptions | None,
    faults: Sequence[Finding],
    settings: Settings,
) -> list[Member]:
    """Standard swaptions that expire on the exercise dates and end with the trade.

    An amortising trade's end earlier, so that they have its average life. `faults` are the
    errors that the gate found in the cube.
    """
    if cube is None:
        remedy = "Add `swaptions:` to market.yaml, or set book.calibration=day."
        raise InputError("co-terminals", "the market day has no swaption quotes", remedy)
    fixed, members = trade.legs.fixed, []
    lives = np.cumsum((trade.shares * (fixed.end_day - fixed.start_day))[::-1])[::-1] / trade.shares
    for at in trade.open[_spread_out(trade.exercise_times, settings.book.expiries)]:
        days = int(trade.legs.exercise_day[at])
        expiry, tenor = (
            curves.as_of + datetime.timedelta(days),
            _label(lives[at] / DAYS_PER_YEAR, 1),
        )
        label = _label(days / DAYS_PER_YEAR)
        place = _nominal(days / DAYS_PER_YEAR), label_years(tenor)
        _refuse_faulty(cube, cube_sources(cube, [(label, tenor)]), faults)
        notes = _beyond(cube, place, f"{label}x{tenor}")
        moneyness = trade.strike - trade.par_rate(curves, at)
        offsets, vols, far = _around(*cube_smile(cube, *place), place[0], moneyness, settings)
        buckets = {f"vol {'x'.join(pair)}": w for pair, w in cube_weights(cube, *place).items()}
        under = partial(_swaption, expiry, label, tenor, offsets, vols)
        members.append(Member(under, buckets, (*notes, *far)))
    return members


def _swaption(
    expiry: datetime.date,
    label: str,
    tenor: str,
    offsets: np.ndarray,
    vols: np.ndarray,
    curves: Curves,
) -> Target:
    swap = swap_cashflows(curves.conventions, curves, expiry, tenor)
    return swaption_target(swap, curves.discount.discount(swap.times), offsets, vols, label, tenor)


def _around(
    quoted: np.ndarray, vols: np.ndarray, years: float, moneyness: float, settings: Settings
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Offsets and vols: the trade's strike, and the quotes from there to beyond the forward."""
    deviation = across_strikes(quoted, vols, np.zeros(1))[0] * np.sqrt(years)
    limit = settings.strike_deviations * deviation
    own = np.clip(np.clip(moneyness, -limit, limit), quoted[0], quoted[-1])
    low, high = min(own, 0) - _MARGIN * deviation, max(own, 0) + _MARGIN * deviation
    # However sparse the quotes, one on each side gives the smile its slope and curvature.
    low = min([low, *quoted[quoted < min(own, 0)][-1:]])
    high = max([high, *quoted[quoted > max(own, 0)][:1]])
    kept = quoted[(quoted >= max(low, -limit)) & (quoted <= min(high, limit))]
    is_new = not (np.abs(kept - own) < _SAME_STRIKE * deviation).any()
    offsets = np.sort(np.append(kept, own) if is_new else kept)
    note = "The strike lies beyond the quotes of some smiles, where the model extends them."
    is_beyond = abs(moneyness) < limit and abs(own - moneyness) > 0.5 * deviation
    return offsets, across_strikes(quoted, vols, offsets), (note,) if is_beyond else ()


def _spread_out(times: np.ndarray, most: int) -> np.ndarray:
    """The positions of at most so many, closer together at first, where variance changes most."""
    usable = np.flatnonzero(times >= min(_SHORTEST_YEARS, times[-1]))
    if len(usable) <= most:
        return usable
    places = np.linspace(1, 0, most)[::-1] ** 1.5 * (len(usable) - most) + np.arange(most)
    return usable[np.round(places).astype(int)] if most > 1 else usable[-1:]


def _nominal(years: float) -> float:
    """An expiry that holidays moved by a few days is still that of the cube's row."""
    months = round(12 * years)
    return months / 12 if months and abs(years - months / 12) < 0.02 + years / 1400 else years


def _label(years: float, least_months: int = 0) -> str:
    months = max(round(12 * years / 1.0007), least_months)
    return months_label(months) if months else f"{round(years * DAYS_PER_YEAR)}D"


def _refuse_faulty(
    cube: Swaptions, used: Sequence[tuple[str, str]], faults: Sequence[Finding]
) -> None:
    """A fault stops the trades that rest on its smile, and one that names none stops all."""
    for fault in faults:
        named = [pair for pair in cube.labels if f"({'x'.join(pair)}," in fault.cell]
        if not named or set(named).intersection(used):
            cause = f"{fault.cause}, so the swaptions gate stopped the trade"
            raise GateError(fault.cell, cause, fault.remedy)


def _beyond(cube: Swaptions, place: tuple[float, float], name: str) -> tuple[str, ...]:
    reached = np.array([[*map(label_years, pair)] for pair in cube_weights(cube, *place)]).max(0)
    if (place > _FARTHEST_BEYOND * reached).any():
        cause = f"the swaption {name} lies far beyond the quotes"
        raise InputError("co-terminals", cause, "Add longer swaptions to the market day.")
    note = "Some co-terminals lie beyond the cube, which is taken as flat there."
    return (note,) if (place > reached + 0.1).any() else ()
