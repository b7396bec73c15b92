"""One trade for unit notional: its calibration, its price and its risks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdml_assets.calibration import (
    Problem,
    Surrogates,
    parameter_table,
)
from pdml_assets.errors import GateError, PdmlError
from pdml_assets.market import Curves, Swaptions, VolSurface
from pdml_assets.models import Model
from pdml_assets.quality import Finding
from pdml_assets.rates import BP, rms
from pdml_assets.settings import Settings
from pdml_assets.trades.books.baskets import Basket, coterminals
from pdml_assets.trades.books.closed_forms import at_market_vols, without_rights
from pdml_assets.trades.books.fitting import Fit, fit_basket
from pdml_assets.trades.books.jacobian import basket_jacobian
from pdml_assets.trades.books.results import TradeValues, single_price
from pdml_assets.trades.books.tickets import Terms
from pdml_assets.trades.callables import CallableFlows
from pdml_assets.trades.pricing_model import PricingModel
from pdml_assets.trades.refitting import off_bounds
from pdml_assets.trades.rights import Exercised, bounded_price
from pdml_assets.trades.risks import Risks
from pdml_assets.trades.valuation import TradePrice, present_values
from pdml_assets.trades.vanillas import Cap

# In years: a trade that ends so little after the last pillar is as good as covered.
_OVERHANG = 0.1


@dataclass(frozen=True, eq=False)
class Fitted:
    """The `jacobian` of the model's parameters is there only if risks are wanted."""

    model: PricingModel
    fit: Fit
    jacobian: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class BookMarket:
    """What every trade of a book is valued on. If there is a `shared` fit, none has its own.

    `faults` are the errors that the gate found in the `cube`.
    """

    curves: Curves
    surface: VolSurface
    model: Model
    settings: Settings
    cube: Swaptions | None = None
    faults: Sequence[Finding] = ()
    surrogates: Surrogates | None = None
    shared: Fitted | None = None


def value_trade(terms: Terms, market: BookMarket, with_risks: bool) -> TradeValues:
    """Whatever stops the trade is part of the result, so that the book goes on."""
    try:
        found = _valued(terms.claim(market.curves), market, with_risks)
    except PdmlError as error:
        return TradeValues(fault=error)
    if found.tables["schedules"]["pay_time"].max() < market.curves.discount.last_time + _OVERHANG:
        return found
    note = "It ends after the curves, whose last forward rate carries on."
    return replace(found, notes=(*found.notes, note))


def _valued(claim: CallableFlows | Cap, market: BookMarket, with_risks: bool) -> TradeValues:
    if isinstance(claim, CallableFlows) and not claim.open.size:
        return without_rights(claim, market.curves, with_risks)
    if market.shared:
        return priced(claim, market.shared, market.settings)
    if isinstance(claim, Cap):
        return at_market_vols(claim, market.curves, market.surface, with_risks)
    return priced(claim, own_fit(claim, market, with_risks), market.settings)


def own_fit(claim: CallableFlows, market: BookMarket, with_risks: bool = False) -> Fitted:
    settings, curves = market.settings, market.curves
    members = coterminals(claim, curves, market.cube, market.faults, settings)
    held, unseen = _unseen_by_coterminals(market.model, settings)
    basket = Basket(members, market.model.configured(held, ()), settings)
    problem = basket.problem(curves)
    fit = fit_basket(problem, settings, market.surrogates)
    steps_per_year = market.model.steps_per_year(settings.steps_per_year)
    model = PricingModel(curves, problem, fit.table, steps_per_year)
    notes = [*(note for each in members for note in each.notes), *problem.notes, *fit.notes]
    notes += [*unseen, *_checked_fit(problem, fit.errors_bp, settings)]
    if stuck := np.array(problem.space.names)[~off_bounds(problem, model.vector)].tolist():
        notes.append(f"The fit holds {', '.join(dict.fromkeys(stuck))} at a bound somewhere.")
    jacobian = basket_jacobian(basket, model, fit.rms_bp) if with_risks else None
    return Fitted(model, replace(fit, notes=tuple(dict.fromkeys(notes))), jacobian)


def priced(claim: CallableFlows | Cap, fitted: Fitted, settings: Settings) -> TradeValues:
    model, book, problem = fitted.model, settings.book, fitted.model.problem
    notes = (*claim.notes, *fitted.fit.notes, *model.notes_up_to(claim.last_time))
    tables = {"parameters": parameter_table(problem, model.table), "fit": _fit_table(fitted)}
    if isinstance(claim, Cap):
        values = present_values(claim, [model], book.paths, 0)[:, 0]
        plain = TradePrice.of(values, claim.parts, notes)
        figures = single_price(plain.price, plain.stderr)
        risks = Risks(claim, model, lambda: fitted.jacobian)
        tables["schedules"] = claim.schedule
    else:
        found = bounded_price(claim, model, book.paths, 0, notes, book.warn_gap_share)
        figures = {name: getattr(found, name) for name in single_price(0)}
        figures["option"], notes = found.parts["price"].iloc[-1], found.notes
        risks = Risks(Exercised(claim, model), model, lambda: fitted.jacobian)
        shares = claim.schedule["exercise_time"].map(found.exercise_probabilities)
        tables["schedules"] = claim.schedule.assign(exercise_probability=shares)
    if fitted.jacobian is not None:
        tables["deltas"] = risks.deltas(paths=book.risk_paths).reset_index(names="bucket")
        tables["vegas"] = risks.vegas(paths=book.risk_paths).reset_index(names="bucket")
    figures |= {"fit_rms_bp": fitted.fit.rms_bp, "strike": claim.strike}
    return TradeValues(figures, tables, notes)


def _unseen_by_coterminals(model: Model, settings: Settings) -> tuple[dict[str, float], list[str]]:
    """One swap for each expiry cannot tell factors apart, so their constants are held."""
    if len(model.factors) < 2:
        return {}, []
    constants = [each for each in model.parameters if each.fit and not each.varies]
    held = {each.name: each.value for each in constants if each.name not in settings.free}
    values = ", ".join(f"{name} = {value:g}" for name, value in held.items())
    note = (
        "Co-terminals say little about how the factors differ, and the price depends on that. "
        + f"Held fixed: {values}. " * bool(held)
        + "To learn it from a cube of several tenors, set book.calibration=day."
    )
    return held, [note]


def _checked_fit(problem: Problem, errors_bp: np.ndarray, settings: Settings) -> list[str]:
    """The day's limits on a smile's fit, as a share of its vol."""
    vols_bp, gates = problem.by_quote("vols") / BP, settings.gates
    shares = [rms(errors_bp[q]) / vols_bp[q].mean() for q in problem.quotes_by_maturity]
    worst = int(np.argmax(shares))
    smile = f"{problem.smiles[worst].maturity} {problem.smiles[worst].instrument}"
    if not shares[worst] <= gates.max_fit_share:
        cause = (
            f"the fit misses it by {shares[worst]:.0%} of its vol, so the gate stopped the trade"
        )
        raise GateError(smile, cause, "Check its quotes (limit: gates.max_fit_share).")
    note = f"The fit misses the {smile} by {shares[worst]:.0%} of its vol."
    return [note] if shares[worst] > gates.warn_fit_share else []


def _fit_table(fitted: Fitted) -> pd.DataFrame:
    problem = fitted.model.problem
    names = ("maturity", "instrument", "expiry_time", "forward")
    return pd.DataFrame({name: problem.by_quote(name) for name in names}).assign(
        strike=problem.by_quote("strikes"),
        market_vol_bp=problem.by_quote("vols") / BP,
        fit_error_bp=fitted.fit.errors_bp,
    )
