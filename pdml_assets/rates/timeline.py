"""The intervals on which parameters are constant, with their time steps and curve."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pdml_assets.errors import InputError
from pdml_assets.rates.instruments import Underlying

MeanForward = Callable[[np.ndarray, np.ndarray], np.ndarray]

# One step matters less to an option the later it comes, so steps lengthen in proportion to time.
_FULL_RATE_YEARS, _LEAST_SHARE = 5.0, 1 / 3
_SAME_TIME = 1e-9
_ONE_DAY = 1 / 365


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

    def on_grid(self, times: np.ndarray, mean_forward: MeanForward) -> "Interval":
        """The same parameters over other steps, or under another curve."""
        ahead = times + self.inputs["tenor"]
        return replace(self, times=times, benchmark=mean_forward(ahead[:-1], ahead[1:]))

    def halved(self, mean_forward: MeanForward) -> "Interval":
        """The same interval with each step cut in two."""
        times = np.interp(np.arange(2 * self.steps + 1) / 2, np.arange(self.steps + 1), self.times)
        return self.on_grid(times, mean_forward)

    def thinned(self) -> "Interval":
        """The same with its steps joined in pairs, except where a rate fixes or accrues."""
        kept = np.arange(self.steps + 1) % 2 == self.steps % 2
        for each in self.underlyings:
            first = each.expiry_time if each.accrual_start is None else each.accrual_start
            kept |= (self.times > first - _SAME_TIME) & (self.times < each.expiry_time + _SAME_TIME)
        kept[0] = True
        areas = np.r_[0, np.cumsum(self.benchmark * np.diff(self.times))]
        times = self.times[kept]
        return replace(self, times=times, benchmark=np.diff(areas[kept]) / np.diff(times))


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
    """Calibrated intervals laid out for options on other underlyings, in order of expiry."""
    laid_out = []
    for interval, start, end in _up_to(intervals, underlyings[-1].expiry_time):
        expiring = tuple(each for each in underlyings if start < each.expiry_time <= end)
        times = _grid(start, end, underlyings, steps_per_year)
        laid_out.append(replace(interval, underlyings=expiring).on_grid(times, mean_forward))
    return tuple(laid_out)


def stopping_at(
    intervals: Sequence[Interval],
    times: Sequence[float],
    mean_forward: MeanForward,
    steps_per_year: int,
) -> tuple[tuple[Interval, ...], list[int]]:
    """Calibrated intervals in steps that stop at these times, and the number of steps to each.

    The steps never lengthen, since a payoff may watch the path at every one.
    """
    stops = [0.0, *(interval.end for interval in intervals)]
    for time in times:
        stops += [time] * all(abs(time - each) > _SAME_TIME for each in stops)
    last = min(stops, key=lambda stop: abs(stop - max(times))) or _ONE_DAY
    laid_out = tuple(
        replace(interval, underlyings=()).on_grid(
            _times(start, end, tuple(stops), (), steps_per_year, False), mean_forward
        )
        for interval, start, end in _up_to(intervals, last)
    )
    return laid_out, np.abs(times_of(laid_out)[:, None] - times).argmin(axis=0).tolist()


def times_of(intervals: Sequence[Interval]) -> np.ndarray:
    """Zero, and the end of every step."""
    return np.concatenate([intervals[0].times[:1], *(each.times[1:] for each in intervals)])


def _up_to(intervals: Sequence[Interval], horizon: float) -> list[tuple[Interval, float, float]]:
    """The intervals that start before the horizon, with their ends. The last stretches to it."""
    ends = [min(interval.end, horizon) for interval in intervals[:-1]] + [horizon]
    spans = zip(intervals, [0.0, *ends], ends, strict=False)
    return [(interval, start, end) for interval, start, end in spans if start < end]


def _grid(
    start: float, end: float, underlyings: Sequence[Underlying], steps_per_year: int
) -> np.ndarray:
    expiries = tuple(each.expiry_time for each in underlyings)
    return _times(start, end, expiries, tuple(_accrual_starts(underlyings)), steps_per_year, True)


@lru_cache(maxsize=256)
def _times(
    start: float,
    end: float,
    stops: tuple[float, ...],
    accrual_starts: tuple[float, ...],
    steps_per_year: int,
    lengthen: bool,
) -> np.ndarray:
    """Kept, because a day's scenarios all have the same dates."""
    # The first interval's variance starts from a point, so it needs steps however short it is.
    rate = steps_per_year * (1 if start else max(1, 2 / end))
    pieces = [np.array([start])]
    for left, right in pairwise(
        np.unique(np.clip([start, end, *stops, *accrual_starts], start, end))
    ):
        share = np.clip(_FULL_RATE_YEARS / max(left, 1), _LEAST_SHARE, 1) if lengthen else 1
        steps = max(1, round(rate * share * (right - left)))
        if left in accrual_starts:
            # The trapezoid rule misses the variance of the rate's integral within a step.
            steps = max(steps, steps_per_year // 2)
        pieces.append(np.linspace(left, right, steps + 1)[1:])
    times = np.concatenate(pieces)
    times.flags.writeable = False
    return times


def _accrual_starts(underlyings: Sequence[Underlying]) -> list[float]:
    return [each.accrual_start for each in underlyings if each.accrual_start is not None]
