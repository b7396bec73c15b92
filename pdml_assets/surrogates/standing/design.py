"""The standing surrogates' labels: smiles of invented days, with one derivative each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from pdml_assets.calibration import configured_model
from pdml_assets.engine import side_by_side
from pdml_assets.learning import Density
from pdml_assets.models import Model, load_model
from pdml_assets.rates import BP, OptionPricer, Purpose, streams
from pdml_assets.settings import CalibrationSettings, StandingRecipe
from pdml_assets.surrogates.design import Head, HeldOut, Labels, chosen_derivatives
from pdml_assets.surrogates.standing import domain
from pdml_assets.surrogates.standing.moments import (
    BOND_VOLS,
    BUMP,
    LOG_EXPIRY,
    SKEW,
    Exposure,
    describe,
)
from pdml_assets.surrogates.standing.pricer import StandingSurrogates
from pdml_assets.surrogates.standing.smile import NODE_WEIGHTS, NODES, to_labels
from pdml_assets.surrogates.training import Surrogate

_BLOCKS = 4
# An invented day gives about so many options, and its paths serve so many term structures.
_OPTIONS_A_DAY, _POINTS_A_DAY = 12, 32
_HELD_OUT_DAYS, _HELD_OUT_POINTS_A_DAY, _REPLICATES = 12, 3, 8
_SCOPE_YEARS = (2, 6, 15, 30)
# Where markets are: strikes within so many deviations, a skew that leaves the forward's volatility
# above zero within about as many, and a simulated forward that is right to this share of one. A day
# beyond that last limit fails its own validation.
_JUDGED_DEVIATIONS, _JUDGED_SKEW, _JUDGED_FORWARD_ERROR = 2.0, 0.6, 0.01
# The deviation of a bond's log price: that of 30Y at 120 bp with no mean reversion. Beyond it, a
# forward is right only by chance.
_JUDGED_BOND_VOL = 2.0
# Where bonds' prices spread wider than this, a fat-tailed model leaves part of their value on paths
# too rare to draw, whatever its drift. There, the martingale is tested at each day's own fit.
_CALM_BOND_VOL = 0.1


def standing_obstacle(settings: CalibrationSettings) -> str | None:
    """Why no standing surrogates can serve these settings, or None if they can."""
    model = configured_model(settings)
    if not model.standing:
        return "the model declares `standing: false`"
    if not model.factors:
        return "standing surrogates need the model's `level` parameter, which is not in use"
    if len(model.factors) > 1 and not (model.reversions and model.correlations):
        return "standing surrogates need the `reversion` and the `correlations` of several factors"
    declared = load_model(settings.model)
    inputs = (*domain.varying(declared), *domain.constants(declared))
    if others := [each.name for each in model.parameters if each.fit and each.name not in inputs]:
        return f"'{others[0]}' is not an input of the standing surrogates"
    return None


@dataclass(eq=False)
class StandingDesign:
    """Nothing here depends on a day, a market, an index or a basket."""

    model: Model
    steps_per_year: int
    recipe: StandingRecipe
    engine: str
    robust = True
    common_scale = True
    heads = (Head(),)
    scopes = tuple(f"to {years}Y" for years in _SCOPE_YEARS)

    def __post_init__(self) -> None:
        able = [*domain.varying(self.model), *domain.constants(self.model)]
        self._taught = chosen_derivatives(self.recipe.derivatives, able)

    @classmethod
    def of(cls, settings: CalibrationSettings) -> "StandingDesign":
        """Inputs stay inputs when the settings fix them, so that this needs no new training."""
        declared = load_model(settings.model)
        inputs = (*domain.varying(declared), *domain.constants(declared))
        fixed = {name: value for name, value in settings.fixed.items() if name not in inputs}
        model = declared.configured(fixed, ())
        steps_per_year = model.steps_per_year(settings.steps_per_year)
        return cls(model, steps_per_year, settings.standing, settings.engine)

    @property
    def sizes(self) -> tuple[int, int]:
        """The recipe counts options, and one term structure gives many."""
        structures = -(-self.recipe.points // (_BLOCKS * _OPTIONS_A_DAY))
        return structures, _HELD_OUT_DAYS * _HELD_OUT_POINTS_A_DAY

    def blocks(self, seed: int) -> tuple[int, ...]:
        """Samples cost more than training, so all seeds share them."""
        return tuple(range(_BLOCKS))

    def density(self, settings: CalibrationSettings, previous: np.ndarray | None) -> Density:
        return domain.standing_density(self.model)

    def labels(self, points: np.ndarray, block: int) -> Labels:
        days = max(len(points) // _POINTS_A_DAY, min(len(points), 32))
        return _joined([each.labels for each in self._days(points, days, Purpose.TRAINING, block)])

    def held_out(self, points: np.ndarray, block: int) -> HeldOut:
        days = self._days(points, _HELD_OUT_DAYS, Purpose.HOLD_OUT, block)
        arrays = (
            np.concatenate([getattr(day, each.name) for day in days], axis=-2)
            for each in fields(HeldOut)[1:]
        )
        return HeldOut(_joined([day.labels for day in days]), *arrays)

    def trained(self, density: Density, surrogates: Sequence[Surrogate]) -> StandingSurrogates:
        return StandingSurrogates(self.model, surrogates)

    def _days(self, points: np.ndarray, days: int, purpose: Purpose, block: int) -> list[HeldOut]:
        parts = enumerate(np.array_split(points, days))
        return side_by_side(partial(self._day, purpose, block, days), parts)

    def _day(
        self, purpose: Purpose, block: int, days: int, part: tuple[int, np.ndarray]
    ) -> HeldOut:
        (number, points), model, is_held = part, self.model, purpose is Purpose.HOLD_OUT
        random = np.random.default_rng((purpose, block, number))
        intervals = domain.invented_day(
            random, (number + random.random()) / days, self.steps_per_year
        )
        ends = np.array([interval.end for interval in intervals])
        tables = domain.term_structures(model, ends, points, usual_only=is_held)
        moves = domain.random_moves(model, tables, self._taught, random)[None]
        moves = moves[: bool(self._taught) and not is_held]
        both = np.concatenate([tables[None], tables + BUMP * moves])
        inputs, deviations = describe(model, both, Exposure.of([intervals]))
        deviation, growths = deviations[0, ..., None], (deviations[1:] / deviations[0] - 1) / BUMP

        # The strikes move with the deviation, so that each stays on its node.
        strikes = (deviation * NODES).reshape(len(points), -1)
        strike_moves = strikes * np.repeat(growths, len(NODES), axis=-1)
        pool = max(self.recipe.path_pool // self.recipe.paths, 1)
        count, first = (_REPLICATES, _REPLICATES * number) if is_held else (1, number % pool)
        draws = streams(purpose, count * self.recipe.paths, count, block * 2**20 + first)
        pricer = OptionPricer(model, intervals, [len(NODES)] * deviation.shape[1], self.engine)
        found = pricer.prices(tables, strikes, draws, moves, strike_moves)

        shape, samples = (count, *deviation.shape[:2], len(NODES)), deviation.size
        prices = found.time_values.reshape(shape) / deviation
        values, by_price = to_labels(prices)
        tangents = np.moveaxis(inputs[1:] - inputs[0], 0, 2) / BUMP
        derivatives = np.zeros((*shape[:3], len(moves), len(NODES)))
        if len(moves):
            slopes = found.derivatives.reshape(shape) / deviation - prices * growths[0, ..., None]
            # A tangent can overflow on a path that is itself finite. That sample keeps its value.
            is_usable = np.isfinite(slopes[0]).all(axis=-1, keepdims=True)
            derivatives[..., 0, :] = np.where(is_usable, slopes * by_price, 0)
            tangents *= is_usable[..., None]
        labels = Labels(
            inputs[0].reshape(samples, -1).astype(np.float32),
            values.reshape(count, samples, -1).astype(np.float32),
            derivatives.reshape(count, samples, len(moves), len(NODES)).astype(np.float32),
            tangents.reshape(samples, len(moves), inputs.shape[-1]).astype(np.float32),
        )
        forward_errors = found.forward_errors.reshape(count, samples, -1)
        return _judged(labels, deviation.reshape(samples, 1), forward_errors)


def _judged(labels: Labels, deviations: np.ndarray, forward_errors: np.ndarray) -> HeldOut:
    expiries = np.exp(labels.inputs[:, LOG_EXPIRY, None])
    vols_bp = deviations / np.sqrt(expiries) / BP
    smiles = labels.values.mean(axis=0) / NODE_WEIGHTS
    bond_vols = labels.inputs[:, BOND_VOLS].sum(axis=1, keepdims=True)
    is_judged = ~(np.abs(NODES) > _JUDGED_DEVIATIONS * smiles[:, len(NODES) // 2, None])
    is_judged &= np.abs(labels.inputs[:, SKEW, None]) <= _JUDGED_SKEW
    is_judged &= ~(np.abs(forward_errors.mean(axis=0)) > _JUDGED_FORWARD_ERROR * deviations)
    is_judged &= bond_vols <= _JUDGED_BOND_VOL
    # The inputs' bond vols are Gaussian, and the rare paths follow the smile's higher wing.
    wings = smiles[:, np.abs(NODES) < 3].max(axis=1, keepdims=True)
    is_calm = bond_vols * np.fmax(wings, 1) <= _CALM_BOND_VOL
    scopes = np.searchsorted(_SCOPE_YEARS[:-1], expiries)
    judged, tested = (np.where(each, scopes, -1) for each in (is_judged, is_calm))
    return HeldOut(labels, judged, vols_bp / NODE_WEIGHTS, vols_bp, forward_errors / BP, tested)


def _joined(parts: Sequence[Labels]) -> Labels:
    axes = {"inputs": 0, "values": 1, "derivatives": 1, "tangents": 0}
    return Labels(
        *(
            np.concatenate([getattr(each, name) for each in parts], axis)
            for name, axis in axes.items()
        )
    )
