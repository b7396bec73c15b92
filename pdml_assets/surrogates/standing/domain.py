"""The invented days, and the term structures of parameters, on which standing surrogates train."""

from itertools import product

import numpy as np
from scipy.special import ndtr, ndtri

from pdml_assets.learning import Density
from pdml_assets.models import Model
from pdml_assets.rates import Interval, Underlying, build_intervals, caplet_underlying

MOST_INTERVALS = 8
LONGEST_YEARS = 31.0
# The root-mean-square volatility of the state up to an expiry, and the mean reversion.
LEVELS, _USUAL_LEVELS = (0.0010, 0.0400), (0.0035, 0.0170)
REVERSIONS, _USUAL_REVERSIONS = (-0.1, 0.5), (-0.01, 0.12)
# The log of each later level over the first.
_RATIOS, _USUAL_RATIOS = (-2.0, 2.5), (-0.9, 0.9)
# Points fall evenly in a parameter's usual range, but for this share on each side of it.
_TAIL = 0.04
# A smile's shape grows with the root of time, so long-lived slopes usually lie nearer neutral.
_CALMER_AFTER_YEARS = 5.0
_SHARED = ("roughness", "level trend", "level scale", "first constant")
# The last expiry's distribution: shares of the days, and years.
_HORIZONS = ((0.0, 0.1, 0.55, 1.0), (0.25, 2.0, 8.0, LONGEST_YEARS))
_SWAP_YEARS = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30)


def varying(model: Model) -> list[str]:
    """The parameters that have a term structure in training."""
    return [each.name for each in model.parameters if each.fit and each.varies]


def constants(model: Model) -> list[str]:
    """Those that differ between samples, but not between maturities."""
    correlated = model.parameters_behind(model.correlations)
    fitted = [each.name for each in correlated if each.fit and not each.varies]
    return list(dict.fromkeys([*model.reversions, *fitted]))


def standing_density(model: Model) -> Density:
    """Uniform numbers that `term_structures` turns into parameters.

    The paper's adaptive density is inverse to the labels' magnitude. These labels are ratios near
    one everywhere, so that density is this one.
    """
    shocks = product(varying(model), range(1, MOST_INTERVALS + 1))
    names = [*_SHARED, *(f"{name} shock {number}" for name, number in shocks)]
    names += [*constants(model)[1:], *(f"{name} ratio" for name in model.levels[1:])]
    return Density.uniform(names, np.zeros(len(names)), np.ones(len(names)))


def invented_day(
    random: np.random.Generator, place: float, steps_per_year: int
) -> tuple[Interval, ...]:
    """Maturities out to a horizon that `place` sets, each with a swaption and a caplet."""
    horizon, count = np.interp(place, *_HORIZONS), random.integers(4, MOST_INTERVALS + 1)
    lengths = random.uniform(0.6, 1.4, count) * random.uniform(1, 1.5) ** np.arange(count)
    ends = np.cumsum(lengths) * horizon / lengths.sum()
    forward, tenor = random.uniform(0.0, 0.06), random.choice([1 / 12, 0.25, 0.25, 0.25, 0.5])
    underlyings: dict[str, list[Underlying]] = {}
    for start, end in zip([0.0, *ends], ends, strict=False):
        underlyings[f"{end:.6f}"] = [_swap(end, random.choice(_SWAP_YEARS), forward)]
        if random.random() < 0.5:
            period = (end, end + tenor, tenor, forward)
            underlyings[f"{end:.6f}"].append(caplet_underlying("term", end, *period))
        else:
            length = min(tenor, 0.98 * (end - start))
            period = (end - length, end, length, forward)
            underlyings[f"{end:.6f}"].append(caplet_underlying("overnight", end, *period))
    return build_intervals(
        underlyings, tenor, lambda t, _: np.full_like(t, forward), steps_per_year
    )


def _swap(expiry: float, years: int, rate: float) -> Underlying:
    offsets = np.arange(years + 1.0)
    discounts = np.exp(-rate * offsets)
    annuity = discounts * (offsets > 0) / discounts[1:].sum()
    floating = -np.expm1(rate) * annuity
    floating[[0, -1]] += discounts[[0, -1]] * [1, -1] / discounts[1:].sum()
    return Underlying(expiry, offsets, floating, annuity)


def term_structures(
    model: Model, ends: np.ndarray, points: np.ndarray, usual_only: bool
) -> np.ndarray:
    """Tables [point, interval, parameter] that wander: most a little, and some in jumps."""
    points = np.clip(points, 1e-6, 1 - 1e-6)
    roughness, trend, scale, first = points[:, : len(_SHARED), None].swapaxes(0, 1)
    last = len(_SHARED) + len(varying(model)) * MOST_INTERVALS
    shocks = ndtri(points[:, len(_SHARED) : last]).reshape(len(points), -1, MOST_INTERVALS)
    places = iter([first][: len(constants(model))] + list(points[:, last:, None].swapaxes(0, 1)))
    memory, tail = 1 - 0.9 * roughness[:, 0] ** 2, 0.0 if usual_only else _TAIL
    tables = np.tile([each.value for each in model.parameters], (len(points), len(ends), 1))
    for name, place in zip(constants(model), places, strict=False):
        (low, high), usual = _ranges(model, name)
        if name in model.reversions:
            # A state that grows for decades has no finite bond prices to speak of.
            low = min(max(low, -0.6 / ends[-1]), usual[0])
        tables[..., model.names.index(name)] = _spread(place, (low, high), usual, tail)
    kappas = [tables[:, :1, model.names.index(name)] for name in model.reversions]
    kappa = np.min(kappas or [0 * scale], axis=0)
    logs = np.array([0 * scale, *(_spread(each, _RATIOS, _USUAL_RATIOS, tail) for each in places)])
    ratios = dict(zip(model.levels, logs - logs.max(0), strict=True))
    slopes = model.names_in(each.slope for each in model.factors)
    for name, shock in zip(varying(model), shocks.swapaxes(0, 1), strict=True):
        column, walk = model.names.index(name), shock[:, : len(ends)].copy()
        parameter = model.parameters[column]
        for step in range(1, len(ends)):
            walk[:, step] = memory * walk[:, step - 1] + np.sqrt(1 - memory**2) * walk[:, step]
        if name in model.levels:
            rise = (0.1 + 0.25 * ndtri(trend)) * np.log(np.minimum(ends, _CALMER_AFTER_YEARS))
            logs = 0.35 * walk + rise
            logs += ratios[name] + _spread(scale, np.log(LEVELS), np.log(_USUAL_LEVELS), tail)
            logs -= (0.35 * walk + rise).mean(axis=1, keepdims=True) - np.log1p(4 * kappa.clip(0))
            tables[..., column] = np.clip(np.exp(logs), *parameter.bounds)
            continue
        for step, end in enumerate(ends):
            calm = np.sqrt(min(1.0, _CALMER_AFTER_YEARS / end)) if name in slopes else 1
            usual = parameter.value + calm * (np.array(parameter.usual) - parameter.value)
            share = tail * min(1.0, _CALMER_AFTER_YEARS / end)
            tables[:, step, column] = _spread(ndtr(walk[:, step]), parameter.bounds, usual, share)
    return tables


def random_moves(
    model: Model, tables: np.ndarray, names: list[str], random: np.random.Generator
) -> np.ndarray:
    """A change of the whole term structure of these parameters, for each table."""
    moves = np.zeros_like(tables)
    for name in names:
        column = model.names.index(name)
        low, high = _ranges(model, name)[1]
        size = tables[..., column] if name in model.levels else (high - low) / 2
        together, apart = random.normal(size=(len(tables), 1)), random.normal(size=tables.shape[:2])
        moves[..., column] = size * (
            together if name in constants(model) else 0.6 * together + apart
        )
    return moves


def _ranges(model: Model, name: str) -> tuple[tuple[float, float], tuple[float, float]]:
    """The bounds and the usual range. A reversion that declares no usual one has the common one."""
    parameter = model.parameters[model.names.index(name)]
    if name in model.reversions and parameter.usual == parameter.bounds:
        return REVERSIONS, _USUAL_REVERSIONS
    return parameter.bounds, parameter.usual


def _spread(
    uniform: np.ndarray, bounds: np.ndarray | tuple, usual: np.ndarray | tuple, tail: float
) -> np.ndarray:
    """A side with no room beyond the usual range sits on its bound, as optima there do."""
    return np.interp(uniform, [0, tail, 1 - tail, 1], [bounds[0], *usual, bounds[1]])
