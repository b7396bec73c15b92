"""A day's problem from its market and the settings: which quotes, and which parameters."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, product
from typing import TYPE_CHECKING

from pdml_assets.calibration.problem import Problem
from pdml_assets.errors import InputError, suggest
from pdml_assets.market import swap_cashflows
from pdml_assets.models import Model, load_model
from pdml_assets.rates.cube import cube_smile, is_within_cube, label_years, quoted_smiles
from pdml_assets.rates.instruments import Target, caplet_target, swaption_target
from pdml_assets.rates.timeline import build_intervals
from pdml_assets.settings import CalibrationSettings, maturity_months, months_label

if TYPE_CHECKING:
    from pdml_assets.market import Curves, Swaptions, VolSurface

# Further out, too few paths end in the money to fit a price.
_FARTHEST_DEVIATIONS = 3.5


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
    instruments = fitted_instruments(settings, surface)
    if instruments != settings.instruments and not settings.names_swaptions:
        notes.append("The day has no caps, so its swaptions are fitted.")
    if instruments != "swaptions":
        for maturity, smile in zip(whole, surface.smiles(settings.maturities), strict=True):
            whole[maturity].append(caplet_target(smile))
            notes += smile.notes
    if instruments != "caplets":
        if swaptions is None:
            cause = "the market day has no swaption quotes"
            raise InputError("setting instruments", cause, "Add `swaptions:` to market.yaml.")
        basket = [
            _swaption(curves, swaptions, *each) for each in swaption_basket(settings, swaptions)
        ]
        for target in basket:
            whole[target.maturity].append(target)
        if between := [f"{t.maturity}x{t.tenor}" for t in basket if t.interpolated]:
            notes.append(f"The cube was interpolated where it has no quote: {', '.join(between)}.")
    limit = settings.strike_deviations
    targets = tuple(tuple(_within(each, limit) for each in group) for group in whole.values())
    left_out: list[tuple[str, str, float, str]] = []
    for each, kept in zip(chain(*whole.values()), chain(*targets), strict=True):
        left_out += _far_strikes(each, kept)
        if kept.deviations.min() > limit:
            notes.append(
                f"No strike of the {each.maturity} {each.instrument} is within {limit:g} "
                f"deviations of the forward, so the nearest is fitted."
            )
    problem = problem_of(model, curves, targets, settings)
    return replace(problem, notes=(*notes, *problem.notes), left_out=tuple(left_out))


def problem_of(
    model: Model,
    curves: "Curves",
    targets: Sequence[Sequence[Target]],
    settings: CalibrationSettings,
) -> Problem:
    """These quotes, with an interval for each group of them."""
    intervals = build_intervals(
        {group[0].maturity: [each.underlying for each in group] for group in targets},
        curves.conventions.tenor.years,
        curves.discount.mean_forward,
        model.steps_per_year(settings.steps_per_year),
    )
    notes: list[str] = []
    if all(len(each.strikes) == 1 for group in targets for each in group):
        model = _level_only(model, notes)
    return Problem(model, intervals, tuple(map(tuple, targets)), (), settings.engine, tuple(notes))


def fitted_instruments(settings: CalibrationSettings, surface: "VolSurface") -> str:
    """Caplets are the default, which gives way where swaptions are named or caps are absent."""
    is_default = settings.instruments == "caplets"
    wants_swaptions = settings.names_swaptions or surface.empty
    return "swaptions" if is_default and wants_swaptions else settings.instruments


def swaption_basket(settings: CalibrationSettings, swaptions: "Swaptions") -> list[tuple[str, str]]:
    """The expiry and the tenor of each swaption that the settings choose."""
    if settings.swaptions:
        return [(name.partition("x")[0], name.partition("x")[2]) for name in settings.swaptions]
    if settings.coterminal:
        end = maturity_months(settings.coterminal)
        return [(each, months_label(end - maturity_months(each))) for each in settings.maturities]
    tenors = settings.swaption_tenors
    if tenors == ("all",):
        tenors = tuple(sorted({tenor for _, tenor in swaptions.labels}, key=label_years))
    pairs = list(product(settings.maturities, tenors))
    if settings.swaption_tenors != ("all",):
        return pairs
    # A cube may stop short at its far corner, and a maturity that it lacks is interpolated.
    quoted = {expiry for expiry, _ in swaptions.labels}
    return [pair for pair in pairs if pair in swaptions.labels or pair[0] not in quoted]


def unseen_swaptions(
    problem: Problem, curves: "Curves", swaptions: "Swaptions | None", settings: CalibrationSettings
) -> tuple[list[Target], list[str]]:
    """The quoted swaptions that a fit is checked against, and a note on strikes too far for it.

    For swaptions that is the rest of the cube up to the last maturity, and for caplets the basket.
    """
    if swaptions is None:
        return [], []
    if fitted := {(each.maturity, each.tenor) for each in problem.smiles if each.tenor}:
        last = label_years(settings.maturities[-1])
        pairs = [each for each in swaptions.labels if label_years(each[0]) <= last]
    else:
        pairs = [each for each in swaption_basket(settings, swaptions) if each in swaptions.labels]
    limit = settings.strike_deviations
    smiles = [_swaption(curves, swaptions, *pair) for pair in pairs if pair not in fitted]
    targets = [_within(each, limit) for each in smiles if each.deviations.min() <= limit]
    far = sum(int((each.deviations > limit).sum()) for each in smiles)
    note = (
        f"Swaption quotes beyond {limit:g} deviations of the forward are not priced out of "
        f"sample: {far} of {sum(len(each.strikes) for each in smiles)}."
    )
    return targets, [note] if far else []


def _swaption(curves: "Curves", swaptions: "Swaptions", expiry: str, tenor: str) -> Target:
    place = label_years(expiry), label_years(tenor)
    if is_quoted := (expiry, tenor) in quoted_smiles(swaptions):
        offsets, vols = quoted_smiles(swaptions)[expiry, tenor]
    elif is_within_cube(swaptions, *place):
        offsets, vols = cube_smile(swaptions, *place)
    else:
        cause = f"{expiry}x{tenor} is not quoted, and lies outside the cube"
        remedy = suggest(f"{expiry}x{tenor}", map("x".join, swaptions.labels))
        raise InputError("swaptions", cause, remedy)
    swap = swap_cashflows(curves.conventions, curves, expiry, tenor)
    discounts = curves.discount.discount(swap.times)
    target = swaption_target(swap, discounts, offsets, vols, expiry, tenor)
    return target if is_quoted else replace(target, interpolated=True)


def _within(target: Target, deviations: float) -> Target:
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


def _far_strikes(whole: Target, kept: Target) -> list[tuple[str, str, float, str]]:
    return [
        (whole.maturity, whole.instrument, strike, f"{distance:.1f} deviations from the forward")
        for strike, distance in zip(whole.strikes.tolist(), whole.deviations, strict=True)
        if strike not in kept.strikes
    ]


def _level_only(model: Model, notes: list[str]) -> Model:
    """One strike a smile says nothing of its shape."""
    varying = [each for each in model.parameters if each.fit and each.varies]
    # Where no level is in use, the first parameter has to do its work.
    levels = [each for each in varying if each.name in model.levels]
    fitted = levels or varying[:1]
    held = {each.name: each.value for each in varying if each not in fitted}
    if not held:
        return model
    values = ", ".join(f"{name} = {value:g}" for name, value in held.items())
    subject = ("the level" if len(levels) == 1 else "each level") if levels else fitted[0].name
    notes.append(
        f"Each maturity has one strike, so only {subject} is fitted. Held fixed: {values}. "
        "Set fixed.NAME to hold them elsewhere."
    )
    return model.configured(held, ())
