"""A right's value between two bounds, and the gate on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from pdml_assets.engine.backend import Backend
from pdml_assets.engine.draws import Draws
from pdml_assets.engine.dual import duality_gaps
from pdml_assets.engine.exercise import (
    AMOUNT,
    DECIDING,
    LOOKING,
    PAID,
    STOPPED,
    TAKEN,
    UNIT,
    Right,
    Rule,
    any_broken,
    stopping,
)
from pdml_assets.engine.hedging import PROFIT
from pdml_assets.engine.moments import Moments
from pdml_assets.engine.plans import Action
from pdml_assets.engine.rule_fitting import fit_rule
from pdml_assets.engine.running import simulate
from pdml_assets.engine.walk import Event
from pdml_assets.errors import GateError
from pdml_assets.script import graph

WARN_GAP_SHARE = 0.01
_NOISE_STDERRS = 4.0
_LEAST_FIT_PATHS, _LEAST_OUTER_PATHS, _LEAST_BRANCHES = 4096, 128, 64
# Numbers that one fit, or one run of `gains_at`, may keep.
_MOST_KEPT = 2**26
_FEW_FEATURES = 4
_FITTING, _BOUNDING = 1, 2
_ALONE_STOPPED, _ALONE_TAKEN = (graph.leaf("state", f"european {n}") for n in ("stopped", "taken"))


@dataclass(frozen=True, eq=False)
class Followed:
    """A rule on some streams of paths.

    `values` are [stream, 1 + direction], `europeans` [stream], and `probabilities` [date].
    """

    values: np.ndarray
    europeans: np.ndarray
    probabilities: np.ndarray


@dataclass(frozen=True, eq=False)
class Bounds:
    """A right is worth from `value` to `value + gap`, give or take their standard errors."""

    followed: Followed
    gap: float
    gap_stderr: float

    @property
    def value(self) -> float:
        return float(self.followed.values[:, 0].mean())

    @property
    def european(self) -> float:
        return float(self.followed.europeans.mean())

    def checked(self, place: str, warn_gap_share: float = WARN_GAP_SHARE) -> tuple[str, ...]:
        """Warnings. A rule that loses to a single date is wrong, and stops the price."""
        both = np.array([self.followed.values[:, 0], self.followed.europeans])
        noise = float(np.hypot(*Moments.of(both).stderr))
        if self.european - self.value > _NOISE_STDERRS * noise + 1e-6 * abs(self.european):
            raise GateError(
                place,
                f"the right to exercise is worth {self.value:.6g} under its rule, which is below "
                f"its best European, {self.european:.6g}, so the exercise gate stopped the price",
                "Use more paths, which also fits a better rule.",
            )
        if self.gap <= warn_gap_share * self.value:
            return ()
        share = f"{self.gap / self.value:.1%} of" if self.value > 0 else "more than"
        return (
            f"The bounds are far apart: their gap is {share} the value of the right to exercise. "
            "More paths give a better rule and a tighter bound.",
        )


def rule_for(right: Right, streams: Sequence[Draws], backend: Backend) -> Rule:
    """A rule for use on these streams, from a quarter or a half as many paths of its own."""
    share = 4 if len(right.features) <= _FEW_FEATURES else 2
    most = _MOST_KEPT // (len(right.steps) * (len(right.features) + 3 * len(right.instruments) + 3))
    paths = max(min(sum(each.paths for each in streams) // share, most), _LEAST_FIT_PATHS)
    # Its matrices are too small to share out, and idle BLAS threads spin.
    with _thread_pools().limit(limits=1, user_api="blas"):
        return fit_rule(right, _beside(streams, _FITTING, paths), backend)


def bound(right: Right, streams: Sequence[Draws], backend: Backend) -> Bounds:
    """The rule's value on the streams, and the gap above it. All work grows with their paths."""
    rule = rule_for(right, streams, backend)
    root = np.sqrt(sum(each.paths for each in streams))
    outer = max(2 ** int(np.log2(root)), _LEAST_OUTER_PATHS)
    branches = max(2 ** int(np.log2(root / 4)), _LEAST_BRANCHES)
    gaps = Moments.of(duality_gaps(rule, _beside(streams, _BOUNDING, outer), branches, backend))
    return Bounds(follow(rule, streams, backend), float(gaps.mean), float(gaps.stderr))


def follow(rule: Rule, streams: Sequence[Draws], backend: Backend) -> Followed:
    """The rule's value, and on the same paths that of its best European."""
    right, chosen = rule.right, slice(rule.european, rule.european + 1)
    alone = replace(right, steps=right.steps[chosen]).at_dates(
        Action.UPDATE,
        stopping(rule.gains, _ALONE_STOPPED, _ALONE_TAKEN),
        {name: column[chosen] for name, column in rule.inputs.items()},
        DECIDING,
    )
    shares = right.at_dates(Action.MEAN, {"stopped": STOPPED, "broken": any_broken(right)})
    hedged = Event(Action.MEAN, {"profit": PROFIT}, alone.steps, ranks=LOOKING)
    value, european = TAKEN - STOPPED * PAID, _ALONE_TAKEN - _ALONE_STOPPED * PAID
    gains = {"value": value - rule.hedge.profit, "european": european}
    last = replace(right.at_end(Action.MEAN, gains), twins={"value": value})
    walk = right.hedged_with(rule.following, *rule.hedging, alone, shares, hedged, last)
    found = simulate(walk, streams, backend)
    values = found[last].with_derivatives("value")[:, :, 0, 0].T
    if found[shares]["broken"].any() or not np.isfinite(values).all():
        raise right.not_finite()
    stopped = found[shares]["stopped"][:, 0].mean(axis=0)
    europeans = found[last]["european"] - found[hedged]["profit"]
    return Followed(values, europeans[:, 0, 0], np.diff(stopped, prepend=0))


def exercise_dates(rule: Rule, streams: Sequence[Draws], backend: Backend) -> list[np.ndarray]:
    """For each stream, the date on which each path exercises; for never, the number of dates."""
    count = graph.leaf("state", "dates passed")
    passing = rule.right.at_dates(Action.UPDATE, {count.value: count + graph.ONE - STOPPED})
    last = rule.right.at_end(Action.KEEP, {"date": count})
    found = simulate(rule.right.with_events(rule.following, passing, last), streams, backend)
    return list(found[last]["date"][:, 0, 0].astype(np.intp))


def gains_at(right: Right, dates: np.ndarray, draws: Draws, backend: Backend) -> np.ndarray:
    """[point]: the right's value when each path exercises on its given date.

    Differences between nearby models are then as smooth as those of a European.
    """
    taken = right.at_dates(Action.KEEP, {"taken": UNIT * AMOUNT + PAID})
    last = right.at_end(Action.KEEP, {"paid": PAID})
    walk, total = right.with_events(taken, last), np.zeros(right.walk.points)
    width = 64 * max(_MOST_KEPT // 4 // (64 * walk.points * (len(right.steps) + 1)), 1)
    for first in range(0, draws.paths, width):
        part = replace(draws, first_path=first, paths=min(width, draws.paths - first))
        found, when = simulate(walk, [part], backend), dates[first : first + width]
        paths = np.flatnonzero(when < len(right.steps))
        gains = (
            found[taken]["taken"][0][:, when[paths], paths] - found[last]["paid"][0][:, 0, paths]
        )
        total += gains.sum(axis=1, dtype=float)
    if not np.isfinite(total).all():
        raise right.not_finite()
    return total / draws.paths


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _beside(streams: Sequence[Draws], purpose: int, paths: int) -> Draws:
    """A longer seed than any of the streams', so that it shares no path with them."""
    return Draws((*streams[0].entropy, purpose), paths, streams[0].kind)
