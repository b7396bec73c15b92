"""The one Monte Carlo pricer of caplets and swaptions, for any model.

At an underlying's expiry a path gathers, bond by bond, the swap struck at the forward S and the
annuity A, both in units of today's annuity. With D the deflator and k the strike less the forward,
the option out of the money pays D max(+-(S - k A), 0). E[D S] = 0 and E[D A] = 1 are known, so the
swap serves as a control variate, and a fat tail costs little accuracy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pdml_assets.engine import Action, Draws, Event, Walk, backend_named, simulate
from pdml_assets.models import Model
from pdml_assets.rates.dynamics import model_walk
from pdml_assets.rates.timeline import Interval, times_of
from pdml_assets.script import Node, System, graph, parse_formula, parse_script, smooth

# Fewer paths than this cannot estimate a control variate's coefficient.
MIN_CONTROLLED_PATHS = 256
Formulas = dict[str, dict[str, Node]]
_LEG_INPUTS = {"pdml_offset": "offsets", "pdml_floating": "floating", "pdml_annuity": "annuity"}
_LOG_BOND = "0: pdml_log_bond pays log_bond(pdml_offset)\n"
_STATES = ("integral", "pdml_swap", "pdml_excess", "pdml_accrual_start", "pdml_deflator")
# Past the caps on the money account the deflator is zero anyway, and float32 would overflow.
_OPTION = "positivepart(pdml_side*(pdml_swap - pdml_moneyness*(1 + pdml_excess)))"
_FORMULAS = {
    "bonds": {
        "pdml_swap": "(0 if pdml_first else pdml_swap) + pdml_floating*expm1(pdml_log_bond)",
        "pdml_excess": "(0 if pdml_first else pdml_excess) + pdml_annuity*expm1(pdml_log_bond)",
    },
    "accrual start": {"pdml_accrual_start": "integral"},
    "accrual end": {
        "pdml_swap": "pdml_floating*expm1(min(integral - pdml_accrual_start, 30))",
        "pdml_excess": "0",
    },
    "controls": {
        "swap": "pdml_swap*pdml_deflator",
        "annuity": "(pdml_excess - expm1(min(integral, 60)))*pdml_deflator",
        "swap_swap": "pdml_swap*(pdml_swap*pdml_deflator)",
    },
    "deflator": {"pdml_deflator": "exp(-min(integral, 60))"},
    "options": {
        "option": f"{_OPTION}*pdml_deflator",
        "option_swap": f"{_OPTION}*pdml_deflator*pdml_swap",
    },
}


@dataclass(frozen=True)
class OptionPrices:
    """Out-of-the-money prices for a unit annuity, as [stream, point, quote].

    `derivatives` are [stream, point, direction, quote]. `forward_errors` are the simulated less the
    true forward rates, which are zero for a martingale.
    """

    time_values: np.ndarray
    derivatives: np.ndarray
    forward_errors: np.ndarray


class OptionPricer:
    """Options on the underlyings of some intervals: `strikes[i]` of them on the i-th."""

    def __init__(
        self, model: Model, intervals: Sequence[Interval], strikes: Sequence[int], engine: str
    ) -> None:
        self.model, self.intervals = model, intervals
        self.backend = backend_named(engine, "float32")
        self._system, self._formulas, self._twins = _parsed(model.dynamics, model.name)
        underlyings = [each for interval in intervals for each in interval.underlyings]
        self._times = times_of(intervals)
        self._steps = self._steps_at([each.expiry_time for each in underlyings])
        self._owners = np.repeat(np.arange(len(underlyings)), strikes)
        self._events = []
        if term := [at for at, each in enumerate(underlyings) if each.accrual_start is None]:
            legs = {
                name: np.concatenate([getattr(underlyings[at], field) for at in term])[:, None]
                for name, field in _LEG_INPUTS.items()
            }
            owners = np.repeat(term, [len(underlyings[at].offsets) for at in term])
            first = (np.diff(owners, prepend=-1) > 0)[:, None].astype(float)
            self._events.append(self._event("bonds", owners, {**legs, "pdml_first": first}))
        if overnight := [at for at in range(len(underlyings)) if at not in term]:
            growth = np.array([underlyings[at].floating for at in overnight])
            starts = self._steps_at([underlyings[at].accrual_start or 0.0 for at in overnight])
            self._events += [
                self._event("accrual end", np.array(overnight), {"pdml_floating": growth}),
                # After the period that ends there.
                replace(self._event("accrual start", np.array(overnight)), steps=starts, ranks=1e9),
            ]
        everyone = np.arange(len(underlyings))
        self._controls = self._event("controls", everyone, action=Action.MEAN)
        self._events += [self._event("deflator", everyone), self._controls]

    def prices(
        self,
        tables: np.ndarray,
        moneyness: np.ndarray,
        streams: Sequence[Draws],
        moves: np.ndarray | None = None,
        strike_moves: np.ndarray | None = None,
    ) -> OptionPrices:
        """`tables` are [point, interval, parameter], and `moneyness` the strikes less the forwards.

        It is [point, quote] or [quote]. A direction `moves` the tables and, by its `strike_moves`,
        the strikes; see `model_walk`.
        """
        walk = self.walk(tables, moneyness, moves, strike_moves)
        found = simulate(walk, streams, self.backend)
        options, controls = found[walk.events[-1]], found[self._controls]
        option = options.with_derivatives("option")
        swap, annuity = (
            controls.with_derivatives(n)[..., self._owners] for n in ("swap", "annuity")
        )
        if streams[0].paths >= MIN_CONTROLLED_PATHS:
            variance = np.maximum(controls["swap_swap"][..., self._owners], np.finfo(float).tiny)
            with np.errstate(invalid="ignore", over="ignore"):
                option -= options["option_swap"] / variance * (swap - moneyness * annuity)
        return OptionPrices(option[0], np.moveaxis(option[1:], 0, 2), swap[0])

    def walk(
        self,
        tables: np.ndarray,
        moneyness: np.ndarray,
        moves: np.ndarray | None = None,
        strike_moves: np.ndarray | None = None,
    ) -> Walk:
        """The walk behind `prices`. Its last event averages the options."""
        strikes = np.atleast_2d(moneyness).T
        inputs = {"pdml_moneyness": strikes, "pdml_side": np.where(strikes < 0, -1.0, 1.0)}
        events = [*self._events, self._event("options", self._owners, inputs, Action.MEAN)]
        walk = model_walk(self._system, self.model, self.intervals, tables, events, moves)
        if strike_moves is None:
            return walk
        pairs = zip(walk.directions, strike_moves, strict=True)
        return replace(walk, directions=[{**m, "pdml_moneyness": k.T} for m, k in pairs])

    def _steps_at(self, times: Sequence[float]) -> np.ndarray:
        return np.abs(self._times[:, None] - times).argmin(axis=0)

    def _event(
        self,
        name: str,
        owners: np.ndarray,
        inputs: Mapping[str, np.ndarray] | None = None,
        action: Action = Action.UPDATE,
    ) -> Event:
        """Underlyings that expire together take their turns, by rank."""
        formulas, twins = self._formulas[name], self._twins[name]
        return Event(action, formulas, self._steps[owners], inputs or {}, owners, twins)


@lru_cache(maxsize=16)
def _parsed(dynamics: str, name: str) -> tuple[System, Formulas, Formulas]:
    """The model, each event's formulas, and the twins of those whose derivatives are needed."""
    system = parse_script(dynamics + _LOG_BOND, name)
    twin = smooth(system)

    def joined(log_bond: Node, jumping: Sequence[str]) -> Formulas:
        meanings = {graph.leaf("input", "pdml_log_bond"): log_bond}
        for state in _STATES:
            is_twin = state in jumping or (bool(jumping) and state.startswith("pdml_"))
            meanings[graph.leaf("input", state)] = graph.leaf("state", "~" * is_twin + state)
        return {
            event: {
                output: graph.substitute([parse_formula(text, name).node], meanings)[0]
                for output, text in texts.items()
            }
            for event, texts in _FORMULAS.items()
        }

    twins = joined(twin.payoffs["pdml_log_bond"], twin.jumping)
    del twins["controls"]["swap_swap"], twins["options"]["option_swap"]
    return system, joined(system.payoffs["pdml_log_bond"].value, ()), twins
