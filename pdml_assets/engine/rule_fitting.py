"""An exercise rule by Longstaff and Schwartz's backward regression."""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from pdml_assets.engine.backend import Backend
from pdml_assets.engine.draws import Draws
from pdml_assets.engine.exercise import AMOUNT, PAID, UNIT, Right, Rule
from pdml_assets.engine.hedging import Hedge
from pdml_assets.engine.plans import Action
from pdml_assets.engine.regression import Polynomials, least_squares
from pdml_assets.engine.running import simulate

# A path's weight halves where its advantage is this share of the mean size of all.
_BOUNDARY_WIDTH = 0.5
_LEAST_NOISE_SHARE = 0.3
# A hedge that is fitted to fewer paying paths would add noise.
_LEAST_PAYING = 200


class _Paths(NamedTuple):
    """`payments` are [period, path], and `moves` of the instruments [period, instrument, path].

    The first period ends on the first date, and the last begins on the last. `units` are
    [date, path], and `features` [date, feature, path] start with the amount.
    """

    payments: np.ndarray
    moves: np.ndarray
    units: np.ndarray
    features: np.ndarray


def fit_rule(right: Right, draws: Draws, backend: Backend) -> Rule:
    """From paths that nothing else may use.

    At each date it regresses the amount less the hedged value of waiting, which is what the rule
    collects from then on. Only paths that can gain by exercise take part.
    """
    payments, moves, units, features = _simulated(right, draws, backend)
    shape = features.shape[:2]
    gain = Polynomials.blank("gain", *shape) if right.cancels else None
    advantage = Polynomials.blank("advantage", *shape)
    hedge, spare = (Hedge.blank(right.instruments, *shape) for _ in range(2))
    # What a path collects after the date under the rule, and if it never exercises.
    waiting, never = np.zeros((2, draws.paths))
    europeans = np.zeros(len(units))
    for date in reversed(range(len(units))):
        for values, hedging in ((waiting, hedge), (never, spare)):
            values += payments[date + 1]
            if np.count_nonzero(values) >= _LEAST_PAYING:
                values -= hedging.fit(date, values, units[date], features[date], moves[date + 1])
        paths = np.flatnonzero((units[date] > 0) & (right.cancels | (features[date, 0] > 0)))
        seen, unit = features[date].take(paths, axis=1).astype(float), units[date, paths]
        now = unit * seen[0]
        if gain and paths.size:
            seen[0] = gain.fit(date, gain.basis(date, seen), (now - never[paths]) / unit)
        europeans[date] = (now - never[paths])[seen[0] > 0].sum()
        if not paths.size or not (gain or waiting.any()):
            advantage.coefficients[date, 0, 0], waiting[paths] = 1, now
            continue
        stops = _fitted(advantage, date, seen, (now - waiting[paths]) / unit) > 0
        waiting[paths[stops]] = now[stops]
    if np.count_nonzero(waiting) >= _LEAST_PAYING:
        hedge.fit_first(waiting + payments[0], moves[0])
    return Rule(right, gain, advantage, hedge, int(europeans.argmax()))


def _fitted(advantage: Polynomials, date: int, seen: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A second fit weights the quiet paths near the first one's boundary, where errors cost."""
    basis = advantage.basis(date, seen)
    fitted = advantage.fit(date, basis, targets)
    misses, plain = np.abs(targets - fitted), basis[: len(seen) + 2]
    if not (misses.any() and fitted.any()):
        return fitted
    noise = np.maximum(least_squares(plain, misses) @ plain, _LEAST_NOISE_SHARE * misses.mean())
    width = _BOUNDARY_WIDTH * np.abs(fitted / noise).mean()
    return advantage.fit(date, basis, targets, 1 / (noise**2 + (fitted / width) ** 2))


def _simulated(right: Right, draws: Draws, backend: Backend) -> _Paths:
    instruments = right.instruments
    ending = [PAID, *(each.closing for each in instruments)]
    sizes = [each.size for each in instruments]
    groups = (
        ending,
        [each.opening for each in instruments],
        sizes,
        [UNIT, AMOUNT, *right.features],
    )
    names = {node: str(at) for at, node in enumerate(dict.fromkeys(chain(*groups)))}
    dated = right.at_dates(Action.KEEP, {name: node for node, name in names.items()})
    last = right.at_end(Action.KEEP, {names[node]: node for node in ending})
    found = simulate(replace(right.hedged_with(dated, last), directions=()), [draws], backend)
    values, final = found[dated].values[0, 0], found[last].values[0, 0]
    if not (np.isfinite(values).all() and np.isfinite(final).all()):
        raise right.not_finite()
    ends, openings, lots, seen = (values[:, [int(names[n]) for n in group]] for group in groups)
    ends = np.concatenate([ends, final])
    moves = ends[:, 1:]
    moves[0] -= np.array([each.today for each in instruments])[:, None]
    moves[1:] -= openings
    moves[1:] *= lots
    return _Paths(
        np.diff(ends[:, 0], axis=0, prepend=0), moves, seen[:, 0].astype(float), seen[:, 1:]
    )
