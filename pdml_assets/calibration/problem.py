"""What one day asks of the model: quotes to fit, and the intervals that they expire in."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pdml_assets.calibration.space import Space
from pdml_assets.models import Model
from pdml_assets.rates import BP, OptionPricer
from pdml_assets.rates.instruments import Target, by_quote
from pdml_assets.rates.timeline import Interval

_MANY_STEPS = 120


@dataclass(frozen=True, eq=False)
class Problem:
    """`targets[i]` are the quotes on the underlyings of `intervals[i]`.

    In a bootstrap, the first intervals are `settled` and have neither targets nor underlyings.
    """

    model: Model
    intervals: tuple[Interval, ...]
    targets: tuple[tuple[Target, ...], ...]
    settled: np.ndarray | tuple[()] = ()
    engine: str = "native"
    notes: tuple[str, ...] = field(default=(), compare=False)
    left_out: tuple[tuple[str, str, float, str], ...] = field(default=(), compare=False)

    @property
    def maturities(self) -> tuple[str, ...]:
        return tuple(interval.maturity for interval in self.intervals)

    @property
    def scope(self) -> str:
        """The maturities being fitted, for messages."""
        first, last = self.maturities[len(self.settled)], self.maturities[-1]
        return first if first == last else f"{first}-{last}"

    @cached_property
    def space(self) -> Space:
        return Space.of(self.model, self.maturities, list(self.settled))

    @cached_property
    def smiles(self) -> tuple[Target, ...]:
        """All targets in a row. Every array over quotes follows this order."""
        return tuple(target for targets in self.targets for target in targets)

    @cached_property
    def options(self) -> OptionPricer:
        strikes = [len(smile.strikes) for smile in self.smiles]
        return OptionPricer(self.model, self.intervals, strikes, self.engine)

    @cached_property
    def rough(self) -> "Problem":
        """A long problem in half the steps, for searches and slopes, whose noise hides the bias."""
        if sum(each.steps for each in self.intervals) <= _MANY_STEPS:
            return self
        first, *later = self.intervals
        return replace(self, intervals=(first, *(each.thinned() for each in later)))

    @cached_property
    def scales(self) -> np.ndarray:
        """Each slot's usual range. That of a level is twice the market's at-the-money vol."""
        low, high = self.space.usual
        atm_vol = float(np.mean([smile.atm_vol for smile in self.smiles]))
        return np.where(self.space.is_level, 2 * max(atm_vol, BP), high - low)

    def by_quote(self, name: str) -> np.ndarray:
        """An attribute of the targets, with one element for each quote."""
        if name not in self._columns:
            self._columns[name] = by_quote(self.smiles, name)
            self._columns[name].flags.writeable = False
        return self._columns[name]

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {}

    @property
    def quotes_by_maturity(self) -> np.ndarray:
        """[open maturity, quote]: which quotes belong to each."""
        return self.by_quote("maturity") == np.array(self.maturities[len(self.settled) :])[:, None]

    def with_strikes(self, picks: Sequence[np.ndarray]) -> "Problem":
        """The problem with the strikes at these positions of each smile."""
        each_pick = iter(picks)
        targets = tuple(
            tuple(
                replace(target, strikes=target.strikes[pick], vols=target.vols[pick])
                for target, pick in zip(group, each_pick, strict=False)
            )
            for group in self.targets
        )
        return replace(self, targets=targets)

    def step(self, settled: Sequence[np.ndarray]) -> "Problem":
        """The bootstrap's next maturity, given the parameters of each earlier one."""
        done = len(settled)
        past = tuple(replace(interval, underlyings=()) for interval in self.intervals[:done])
        return Problem(
            self.model,
            (*past, self.intervals[done]),
            (*[()] * done, self.targets[done]),
            np.reshape(settled, (done, len(self.model.names))),
            self.engine,
        )
