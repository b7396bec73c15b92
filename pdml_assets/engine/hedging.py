"""A hedge that is reset on each exercise date, as a control variate.

It holds h_i(features) of each instrument up to the next date. Instruments are martingales, so its
profit has mean zero whatever the h_i. To take it out leaves regressions and prices their means, and
far less noise (Potters, Bouchaud and Sestovic, 2001).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pdml_assets.engine.plans import Action
from pdml_assets.engine.regression import Polynomials, least_squares
from pdml_assets.engine.walk import Event
from pdml_assets.script import Node, graph

# Up to the last date that has passed.
PROFIT = graph.leaf("state", "hedge profit")
_MOST_COEFFICIENTS = 96


@dataclass(frozen=True, eq=False)
class Instrument:
    """What is bought for `opening` on one date is worth `closing` on the next, both discounted.

    Holdings are in lots of `size`. At time zero a lot is one, and costs `today`.
    """

    opening: Node
    closing: Node
    size: Node = graph.ONE
    today: float = 0.0
    tallies: Mapping[str, Node] = field(default_factory=dict)


def brownian_instruments(factors: int, size: Node) -> list[Instrument]:
    motions = [graph.leaf("state", f"motion {at}") for at in range(factors)]
    root = graph.apply("sqrt", graph.STEP_LENGTH)
    return [
        Instrument(
            motion, motion, size, 0, {motion.value: motion + root * graph.leaf("normal", at)}
        )
        for at, motion in enumerate(motions)
    ]


@dataclass(frozen=True, eq=False)
class Hedge:
    """`first` [instrument] are the holdings up to the first date."""

    instruments: Sequence[Instrument]
    first: np.ndarray
    holdings: Polynomials

    @classmethod
    def blank(cls, instruments: Sequence[Instrument], dates: int, features: int) -> "Hedge":
        count = len(instruments)
        terms = min(features + 3, max(_MOST_COEFFICIENTS // (count + 1), 2))
        holdings = Polynomials.blank("hedge", dates, features, count, terms)
        return cls(instruments, np.zeros(count), holdings)

    @property
    def profit(self) -> Node:
        """On a date, or at the walk's end."""
        profits = (
            _state("held", at) * (each.closing - _state("cost", at))
            for at, each in enumerate(self.instruments)
        )
        return sum(profits, PROFIT)

    def events(
        self, steps: np.ndarray, features: Sequence[Node], is_alive: Node, rank: float
    ) -> tuple[Event, ...]:
        """A mean of zero has no derivative, so these carry no tangents."""
        numbers: dict[str, float] = {}
        reset, lots = {PROFIT.value: self.profit}, self.holdings.formulas(features)
        for at, each in enumerate(self.instruments):
            held, cost = _state("held", at).value, _state("cost", at).value
            reset |= {held: is_alive * each.size * lots[at], cost: each.opening}
            numbers |= {held: float(self.first[at]), cost: each.today}
        opened = {name: graph.leaf("input", name) for name in numbers}
        return (
            Event(Action.UPDATE, opened, np.zeros(1, int), numbers, twins={}),
            Event(Action.UPDATE, reset, steps, self.holdings.inputs, rank, twins={}),
        )

    def fit(
        self,
        date: int,
        values: np.ndarray,
        units: np.ndarray,
        features: np.ndarray,
        moves: np.ndarray,
    ) -> np.ndarray:
        """Set the holdings that leave `values` the least noise, and return their profit.

        `moves` [instrument, path] are a lot's profits up to the next date.
        """
        basis = self.holdings.basis(date, features.astype(np.float32))
        per_unit = np.divide(1, units, out=np.zeros_like(units), where=units > 0)
        found = self.holdings.coefficients[date, :, : len(basis)]
        found[:] = _holdings(basis, values * per_unit, moves * per_unit)
        return np.einsum("ip,ip->p", found.astype(np.float32) @ basis, moves)

    def fit_first(self, values: np.ndarray, moves: np.ndarray) -> None:
        self.first[:] = _holdings(np.ones((1, len(values)), np.float32), values, moves)[:, 0]


def _holdings(basis: np.ndarray, values: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """[instrument, term]. Single precision will do, since a poor hedge only costs noise."""
    size, sizes = np.abs(values).max() or 1.0, np.sqrt(np.mean(moves * moves, axis=1))[:, None]
    scales = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    factors = np.vstack([basis[0], moves * scales], dtype=np.float32)
    columns = (factors[:, None] * basis).reshape(-1, len(values))
    found = least_squares(columns, (values / size).astype(np.float32))
    return size * scales * found.reshape(-1, len(basis))[1:]


def _state(kind: str, instrument: int) -> Node:
    return graph.leaf("state", f"hedge {kind} {instrument}")
