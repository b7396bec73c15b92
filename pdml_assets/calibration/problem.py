"""What one day asks of the model: which quotes to fit, with which parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, product
from typing import TYPE_CHECKING

import numpy as np

from pdml_assets.calibration.instruments import Target, by_quote, caplet_target, swaption_target
from pdml_assets.calibration.space import Space
from pdml_assets.calibration.timeline import Interval, build_intervals
from pdml_assets.errors import InputError
from pdml_assets.models import Model, load_model
from pdml_assets.settings import CalibrationSettings

if TYPE_CHECKING:
    from pdml_assets.market import Curves, Swaptions, VolSurface

# Further out, too few paths end in the money to fit a price.
_FARTHEST_DEVIATIONS = 3.5


@dataclass(frozen=True, eq=False)
class Problem:
    """`targets[i]` are the quotes on the underlyings of `intervals[i]`.

    In a bootstrap, the first intervals are `settled` and have neither targets nor underlyings.
    """

    model: Model
    intervals: tuple[Interval, ...]
    targets: tuple[tuple[Target, ...], ...]
    settled: np.ndarray | tuple[()] = ()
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

    def by_quote(self, name: str) -> np.ndarray:
        """An attribute of the targets, with one element for each quote."""
        return by_quote(self.smiles, name)

    def step(self, settled: Sequence[np.ndarray]) -> "Problem":
        """The bootstrap's next maturity, given the parameters of each earlier one."""
        done = len(settled)
        past = tuple(replace(interval, underlyings=()) for interval in self.intervals[:done])
        return Problem(
            self.model,
            (*past, self.intervals[done]),
            (*[()] * done, self.targets[done]),
            np.reshape(settled, (done, len(self.model.names))),
        )


def configured_model(settings: CalibrationSettings) -> Model:
    """The model that the settings name, with their fixed and free parameters."""
    model = load_model(settings.model).configured(settings.fixed, settings.free)
    fitted = [parameter for parameter in model.parameters if parameter.fit]
    if not fitted:
        raise InputError("setting fixed", "every parameter is fixed", "Leave one to be fitted.")
    constant = [parameter.name for parameter in fitted if not parameter.varies]
    if constant and settings.fit == "bootstrap" and len(settings.maturities) > 1:
        cause = f"'{constant[0]}' is the same at all maturities, so a bootstrap cannot fit it"
        raise InputError("setting fit", cause, "Set fit=joint, or fix the parameter.")
    return model


def build_problem(
    model: Model,
    curves: "Curves",
    surface: "VolSurface",
    settings: CalibrationSettings,
    swaptions: "Swaptions | None" = None,
) -> Problem:
    """All of a day's maturities, each with its quotes near enough to the money."""
    whole: dict[str, list[Target]] = {maturity: [] for maturity in settings.maturities}
    notes: list[str] = []
    if settings.instruments != "swaptions":
        for maturity, smile in zip(whole, surface.smiles(settings.maturities), strict=True):
            whole[maturity].append(caplet_target(smile))
            notes += smile.notes
    if settings.instruments != "caplets":
        for target in swaption_targets(curves, swaptions, settings):
            whole[target.maturity].append(target)
    limit = settings.strike_deviations
    targets = tuple(tuple(within(each, limit) for each in group) for group in whole.values())
    left_out: list[tuple[str, str, float, str]] = []
    for each, kept in zip(chain(*whole.values()), chain(*targets), strict=True):
        dropped = ~np.isin(each.strikes, kept.strikes)
        left_out += [
            (each.maturity, each.instrument, strike, f"{distance:.1f} deviations from the forward")
            for strike, distance in np.column_stack([each.strikes, each.deviations])[
                dropped
            ].tolist()
        ]
        if kept.deviations.min() > limit:
            notes.append(
                f"No strike of the {each.maturity} {each.instrument} is within {limit:g} "
                f"deviations of the forward, so the nearest is fitted."
            )
    underlyings = {label: [each.underlying for each in group] for label, group in whole.items()}
    intervals = build_intervals(
        underlyings,
        surface.tenor_years,
        curves.discount.mean_forward,
        settings.steps_per_year * model.substeps,
    )
    if all(len(each.strikes) == 1 for group in targets for each in group):
        model = _level_only(model, notes)
    return Problem(model, intervals, targets, notes=tuple(notes), left_out=tuple(left_out))


def swaption_targets(
    curves: "Curves", swaptions: "Swaptions | None", settings: CalibrationSettings
) -> list[Target]:
    """The whole smile of each maturity into each of the settings' swap tenors."""
    if swaptions is None:
        cause = "the market day has no swaption quotes"
        raise InputError("setting instruments", cause, "Add `swaptions:` to market.yaml.")
    pairs = product(settings.maturities, settings.swaption_tenors)
    return [_swaption(curves, swaptions, maturity, tenor) for maturity, tenor in pairs]


def unseen_swaptions(
    curves: "Curves", swaptions: "Swaptions | None", settings: CalibrationSettings
) -> list[Target]:
    """The swaptions at the settings' maturities and tenors that a caplet fit leaves out."""
    if swaptions is None or settings.instruments != "caplets":
        return []
    targets = []
    for maturity, tenor in product(settings.maturities, settings.swaption_tenors):
        if (maturity, tenor) in swaptions.labels:
            target = _swaption(curves, swaptions, maturity, tenor)
            if (target.deviations <= settings.strike_deviations).any():
                targets.append(within(target, settings.strike_deviations))
    return targets


def _swaption(curves: "Curves", swaptions: "Swaptions", maturity: str, tenor: str) -> Target:
    smile = swaptions.smile(maturity, tenor)
    return swaption_target(smile, maturity, tenor, curves.discount.discount(smile.swap.times))


def within(target: Target, deviations: float) -> Target:
    """The target's quotes that are at most `deviations` from the forward, or else the nearest."""
    nearest = min(target.deviations.min(), _FARTHEST_DEVIATIONS)
    kept = target.deviations <= max(deviations, nearest)
    if not kept.any():
        raise InputError(
            f"{target.maturity} {target.instrument}",
            f"no quoted strike is within {max(deviations, nearest):g} standard deviations of "
            f"the forward, {target.forward:.3%}",
            "Check the units of the strikes and the curve, or raise strike_deviations.",
        )
    return replace(target, strikes=target.strikes[kept], vols=target.vols[kept])


def _level_only(model: Model, notes: list[str]) -> Model:
    """One strike a smile says nothing of its shape."""
    varying = [each for each in model.parameters if each.fit and each.varies]
    if len(varying) < 2:
        return model
    # Where the level is not in use, the first parameter has to do its work.
    fitted = next((each for each in varying if each.name == model.level), varying[0])
    held = {each.name: each.value for each in varying if each is not fitted}
    values = ", ".join(f"{name} = {value:g}" for name, value in held.items())
    subject = "the level" if fitted.name == model.level else fitted.name
    notes.append(
        f"Each maturity has one strike, so only {subject} is fitted. Held fixed: {values}. "
        "Set fixed.NAME to hold them elsewhere."
    )
    return model.configured(held, ())
