"""The intervals on which parameters are constant, with their time steps and curve."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pdml_assets.calibration.instruments import Underlying
from pdml_assets.errors import InputError

MeanForward = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Interval:
    """The time up to one maturity, and the underlyings that expire in it, each on a step's end.

    `benchmark` is today's forward one tenor ahead, averaged over each step. `inputs` are what a
    script and its derived parameters may know of the interval.
    """

    maturity: str
    times: np.ndarray
    benchmark: np.ndarray
    inputs: Mapping[str, float]
    underlyings: tuple[Underlying, ...]

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @property
    def steps(self) -> int:
        return len(self.benchmark)

    def step_at(self, time: float) -> int:
        """The number of steps up to `time`."""
        return int(np.abs(self.times - time).argmin())

    def on_grid(self, times: np.ndarray, mean_forward: MeanForward) -> "Interval":
        """The same parameters over other steps, or under another curve."""
        ahead = times + self.inputs["tenor"]
        return replace(self, times=times, benchmark=mean_forward(ahead[:-1], ahead[1:]))

    def halved(self, mean_forward: MeanForward) -> "Interval":
        """The same interval with each step cut in two."""
        times = np.interp(np.arange(2 * self.steps + 1) / 2, np.arange(self.steps + 1), self.times)
        return self.on_grid(times, mean_forward)


def build_intervals(
    underlyings: Mapping[str, Sequence[Underlying]],
    tenor: float,
    mean_forward: MeanForward,
    steps_per_year: int,
) -> tuple[Interval, ...]:
    """One interval for each maturity. An interval's steps do not depend on later maturities."""
    intervals: list[Interval] = []
    for maturity, expiring in underlyings.items():
        start = intervals[-1].end if intervals else 0.0
        expiries = [each.expiry_time for each in expiring]
        if min(expiries) <= start or min(_accrual_starts(expiring), default=start) < start:
            cause = f"{maturity} expires or starts to accrue before the previous maturity ends"
            raise InputError("maturities", cause, "Space the maturities further apart.")
        times = _grid(start, max(expiries), expiring, steps_per_year)
        benchmark = mean_forward(times[:-1] + tenor, times[1:] + tenor)
        inputs = {
            "tenor": tenor,
            "interval_forward": float(np.average(benchmark, weights=np.diff(times))),
            "interval_start": start,
            "interval_end": max(expiries),
        }
        intervals.append(Interval(maturity, times, benchmark, inputs, tuple(expiring)))
    return tuple(intervals)


def carrying(
    intervals: Sequence[Interval],
    underlyings: Sequence[Underlying],
    mean_forward: MeanForward,
    steps_per_year: int,
) -> tuple[Interval, ...]:
    """Calibrated intervals laid out for other underlyings, which come in order of expiry.

    They stop at the last expiry, and the last one stretches to it if it must.
    """
    horizon = underlyings[-1].expiry_time
    laid_out: list[Interval] = []
    for interval in intervals:
        start = laid_out[-1].end if laid_out else 0.0
        end = horizon if interval is intervals[-1] else min(interval.end, horizon)
        if start < end:
            expiring = tuple(each for each in underlyings if start < each.expiry_time <= end)
            times = _grid(start, end, underlyings, steps_per_year)
            laid_out.append(replace(interval, underlyings=expiring).on_grid(times, mean_forward))
    return tuple(laid_out)


def _grid(
    start: float, end: float, underlyings: Sequence[Underlying], steps_per_year: int
) -> np.ndarray:
    expiries = tuple(each.expiry_time for each in underlyings)
    return _times(start, end, expiries, tuple(_accrual_starts(underlyings)), steps_per_year).copy()


@lru_cache(maxsize=256)
def _times(
    start: float,
    end: float,
    expiries: tuple[float, ...],
    accrual_starts: tuple[float, ...],
    steps_per_year: int,
) -> np.ndarray:
    """Kept, because a day's scenarios all have the same dates."""
    marks = [*expiries, *accrual_starts]
    # The first interval's variance starts from a point, so it needs steps however short it is.
    rate = steps_per_year * (1 if start else max(1, 2 / end))
    pieces = [np.array([start])]
    for left, right in pairwise(np.unique(np.clip([start, end, *marks], start, end))):
        steps = max(1, round(rate * (right - left)))
        if left in accrual_starts:
            # The trapezoid rule misses the variance of the rate's integral within a step.
            steps = max(steps, steps_per_year // 2)
        pieces.append(np.linspace(left, right, steps + 1)[1:])
    return np.concatenate(pieces)


def _accrual_starts(underlyings: Sequence[Underlying]) -> list[float]:
    return [each.accrual_start for each in underlyings if each.accrual_start is not None]
