"""Prices and greeks of any script, with standard errors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdml_assets.engine.backend import backend_named
from pdml_assets.engine.draws import Draws
from pdml_assets.engine.moments import Moments
from pdml_assets.engine.payoffs import settle
from pdml_assets.engine.request import notes, script_walks
from pdml_assets.engine.values import Value
from pdml_assets.engine.walk import Walk
from pdml_assets.errors import InputError
from pdml_assets.script import System

DEFAULT_PATHS = 2**16
DEFAULT_STEPS_PER_YEAR = 252
# Sobol paths are not independent, so their error is measured between independent scrambles.
SCRAMBLES = 16


@dataclass(frozen=True)
class Price:
    """One payoff's price and its derivatives in the inputs, each with a standard error."""

    price: float
    stderr: float
    greeks: Mapping[str, float]
    greek_stderrs: Mapping[str, float]


@dataclass(frozen=True)
class BoundedPrice(Price):
    """That of a right to exercise: `price` is its rule's value, and `upper` a dual bound.

    `exercise_probabilities` are by time, under the measure of the script.
    """

    upper: float
    upper_stderr: float
    best_european: float
    exercise_probabilities: Mapping[float, float]


@dataclass(frozen=True)
class Valuation(Mapping[str, Price]):
    """The price of each payoff by name, the size of the simulation, and notes for the reader."""

    prices: Mapping[str, Price]
    paths: int
    steps: int
    notes: tuple[str, ...]

    def __getitem__(self, payoff: str) -> Price:
        return self.prices[payoff]

    def __iter__(self) -> Iterator[str]:
        return iter(self.prices)

    def __len__(self) -> int:
        return len(self.prices)


def price(
    script: System,
    values: Mapping[str, Value],
    *,
    paths: int = DEFAULT_PATHS,
    steps_per_year: float = DEFAULT_STEPS_PER_YEAR,
    greeks: Sequence[str] = (),
    seed: int = 0,
    draws: str = "sobol",
    backend: str = "auto",
) -> Valuation:
    """Price every payoff of a script by Monte Carlo.

    A value is a number, a `Piecewise`, or a function of an array of times; the greek in either of
    the last two is for a parallel shift. `draws` is `sobol` or `pseudo`. `backend` is `native`,
    which `auto` also means, `tensorflow` or `numpy`.

    >>> script = parse_script("d_x = vol*d_W\\n1: call pays positivepart(x) nodiscount")
    >>> round(price(script, {"vol": 1.0}, greeks=["vol"])["call"].greeks["vol"], 3)
    0.399
    """
    (points, walk), *others = script_walks(script, values, steps_per_year, greeks)
    if others or len(points) > 1:
        raise InputError("values", "some are arrays", "Give numbers, or call sample() instead.")
    if not isinstance(seed, int | np.integer):
        raise InputError("seed", f"{seed!r} is not a seed", "Give a whole number from 0 up.")
    if Draws(seed, paths, draws).paths < 2:
        raise InputError("paths", "one path has no standard error", "Use more paths.")
    count = min(SCRAMBLES, paths)
    streams = [Draws((seed, at), (paths + at) // count, draws) for at in range(count)]
    parts = settle(walk, streams, backend_named(backend), greeks)
    total = sum(parts, Moments())
    spread = Moments.of(np.stack([part.mean for part in parts], -1)) if draws == "sobol" else total
    means, errors = np.asarray(total.mean)[..., 0].tolist(), spread.stderr[..., 0].tolist()
    prices = {
        name: Price(
            price=mean[0],
            stderr=error[0],
            greeks=dict(zip(greeks, mean[1:], strict=True)),
            greek_stderrs=dict(zip(greeks, error[1:], strict=True)),
        )
        for name, mean, error in zip(script.payoffs, means, errors, strict=True)
    }
    said = notes(walk.system, values, greeks)
    if script.right:
        prices[script.right.name], warnings = _exercised(walk, streams, backend, greeks)
        said += warnings
    return Valuation(prices, int(paths), walk.dimensions.steps, said)


def _exercised(
    walk: Walk, streams: Sequence[Draws], backend: str, greeks: Sequence[str]
) -> tuple[BoundedPrice, tuple[str, ...]]:
    # Imported here, since most runs have no use for them.
    from pdml_assets.engine.bounds import bound
    from pdml_assets.engine.script_rights import script_right

    right = script_right(walk)
    bounds = bound(right, streams, backend_named(backend))
    found = Moments.of(bounds.followed.values.T)
    (mean, *slopes), (error, *errors) = np.asarray(found.mean).tolist(), found.stderr.tolist()
    times, shares = walk.times[right.steps, 0].round(12), bounds.followed.probabilities
    return BoundedPrice(
        price=mean,
        stderr=error,
        greeks=dict(zip(greeks, slopes, strict=True)),
        greek_stderrs=dict(zip(greeks, errors, strict=True)),
        upper=mean + bounds.gap,
        upper_stderr=float(np.hypot(error, bounds.gap_stderr)),
        best_european=bounds.european,
        exercise_probabilities=dict(zip(times.tolist(), shares.tolist(), strict=True)),
    ), bounds.checked(walk.system.filename)
