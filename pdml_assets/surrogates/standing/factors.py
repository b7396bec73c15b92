"""A model's declared factors as arrays, and their projection on the one rate that an option is on.

Factors lie along the first axes. X_i is the part of the rate's expectation that state i holds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pdml_assets.models import Model

# Below this determinant, states move the benchmarks alike.
_ALIKE = 0.01
_TINY = 1e-300


@dataclass(frozen=True)
class Factors:
    """Shock k has the volatility `levels[k]`, and state i takes `mix[i, k]` of it.

    `reach[k, i]` is the move in benchmark k, which is `tenors[k]` ahead, for one in state i.
    """

    levels: np.ndarray
    slopes: np.ndarray
    kappas: np.ndarray
    tenors: np.ndarray
    correlations: np.ndarray
    reach: np.ndarray
    mix: np.ndarray

    @classmethod
    def of(cls, model: Model, values: Mapping[str, np.ndarray]) -> "Factors":
        like, count = values[model.levels[0]] + values["tenor"], len(model.factors)

        def stacked(formulas: Sequence[str]) -> np.ndarray:
            found = np.empty((count, *like.shape))
            for row, formula in zip(found, formulas, strict=True):
                row[...] = model.evaluate(formula, values)
            return found

        def constant(formulas: Sequence[str]) -> np.ndarray:
            """Without the axes along which they are all the same, which saves most exponentials."""
            found = stacked(formulas)[..., :1]
            first = found[(slice(None), *[slice(1)] * like.ndim)]
            return first if (found == first).all() else found

        kappas = constant([each.reversion or "0" for each in model.factors])
        tenors = constant([each.benchmark or "tenor" for each in model.factors])
        reach = np.exp(-kappas[None] * tenors[:, None])
        unit = np.eye(count).reshape(count, count, *[1] * like.ndim)
        correlations = unit + np.zeros(like.shape) if model.correlations else unit
        for (i, j), formula in zip(combinations(range(count), 2), model.correlations, strict=False):
            correlations[i, j] = correlations[j, i] = model.evaluate(formula, values)
        mix = _mix(reach) if model.factors[0].benchmark else unit
        slopes = stacked([each.slope for each in model.factors])
        return cls(stacked(model.levels), slopes, kappas, tenors, correlations, reach, mix)

    def covariances(self, products: np.ndarray) -> np.ndarray:
        """Those of the states' moves, from the products of the shocks' volatilities."""
        if len(products) == 1:
            return products
        mixed = np.einsum("ik...,kl...->il...", self.mix, self.correlations * products)
        return np.einsum("il...,jl...->ij...", mixed, self.mix)

    def projected(
        self, local: np.ndarray, weights: np.ndarray, covariances: np.ndarray, annuity: np.ndarray
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The slope of the rate's volatility in the rate, and what that slope leaves out.

        `weights` turn the states into the X, whose `covariances` are given. `annuity` is the
        annuity's sensitivity to each state. Left out, as additions to the rate of variance, are
        the volatility's moves apart from the rate, the turning of its direction, and its drift.
        """
        loadings = np.einsum("i...,ik...->k...", weights, self.mix)
        leanings = np.einsum("kl...,l...->k...", self.correlations, loadings * local)
        vol = np.sqrt(np.maximum((leanings * loadings * local).sum(0), _TINY))
        # [k, j]: the move in the volatility that shock k gives the rate, for one in X_j.
        responses = (loadings * self.slopes)[:, None] * self.reach / weights
        covaried = np.einsum("kj...,ji...->ki...", responses, covariances)
        along = covaried * (leanings / vol)[:, None]
        with_parts = along.sum(0)
        with_rate = with_parts.sum(0)
        slope = with_rate / np.maximum(covariances.sum((0, 1)), _TINY)
        moving = np.einsum("i...,ki...,k...->...", with_parts, responses, leanings / vol)
        whole = np.einsum("ki...,li...,kl...->...", covaried, responses, self.correlations)
        ahead = decayed(self.kappas[None], self.tenors[:, None])
        drift = vol * (along * ((ahead - annuity) / weights)).sum((0, 1))
        return slope, [moving - slope * with_rate, whole - moving, drift]


def decayed(kappa: np.ndarray, years: np.ndarray) -> np.ndarray:
    """G(u) = (1 - exp(-kappa u)) / kappa."""
    kappa = np.where(np.abs(kappa) < 1e-12, 1e-12, kappa)
    return -np.expm1(-kappa * years) / kappa


def _mix(reach: np.ndarray) -> np.ndarray:
    """The shares with which each benchmark feels its own shock alone, as far as it can."""
    overlaps = np.moveaxis(reach, (0, 1), (-2, -1))
    overlaps = overlaps / np.diagonal(overlaps, axis1=-2, axis2=-1)[..., None]
    are_apart = np.abs(np.linalg.det(overlaps))[..., None, None] > _ALIKE
    evenly = len(reach) * np.eye(len(reach))
    return np.moveaxis(np.linalg.inv(np.where(are_apart, overlaps, evenly)), (-2, -1), (0, 1))
