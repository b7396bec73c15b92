"""A stripped surface as a QuantLib object."""

import numpy as np
import QuantLib as ql

from pdml_assets.errors import InputError
from pdml_assets.market import calendars
from pdml_assets.market.caps.surface import VolSurface
from pdml_assets.market.curves.curve import Curve, Curves
from pdml_assets.market.tenors import DAYS_PER_YEAR

_FAR_STRIKE = 1.0


def to_quantlib(surface: VolSurface, curves: Curves) -> ql.OptionletVolatilityStructure:
    """Normal optionlet vols by expiry and strike: linear between nodes, and flat outside them.

    QuantLib measures time from its evaluation date, so set that to `surface.as_of` before pricing.
    An overnight caplet's vol is the effective one, over the time to its period's end. Price with
    `BlackCompoundingOvernightIndexedCouponPricer(vols, True)`; by default it is damped again.
    """
    if surface.empty:
        raise InputError("quantlib_surface", "the market day has no cap quotes", "Add `vols`.")
    grid, days = surface.grid, surface.caplets.expiry_day
    # QuantLib extrapolates linearly, which can turn negative; repeated edges keep it flat.
    strikes = np.r_[-_FAR_STRIKE, grid.strikes, _FAR_STRIKE]
    vols = np.pad(grid.filled(surface.caplets.expiry_time), 1, mode="edge")
    today, days = ql.Date.from_date(surface.as_of), np.r_[1, days, days[-1] + DAYS_PER_YEAR]
    if surface.kind == "overnight":
        days, vols = _with_last_fixings(surface, days, vols)
    with calendars.evaluation_date(surface.as_of):
        optionlets = ql.StrippedOptionlet(
            0,
            ql.NullCalendar(),
            ql.Unadjusted,
            calendars.floating_index(
                surface.conventions,
                surface.conventions.tenor_months,
                _term_structure(curves.forecast, today),
            ),
            [today + int(day) for day in days],
            strikes.tolist(),
            [[ql.QuoteHandle(ql.SimpleQuote(vol)) for vol in row] for row in vols],
            ql.Actual365Fixed(),
            ql.Normal,
        )
        structure = ql.StrippedOptionletAdapter(optionlets)
        structure.enableExtrapolation()
    return structure


def _with_last_fixings(
    surface: VolSurface, days: np.ndarray, vols: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """QuantLib ends a caplet at its last fixing, so that day gets the whole variance."""
    holidays, today = (
        calendars.calendar(surface.conventions.calendar),
        ql.Date.from_date(surface.as_of),
    )
    ends = days[1:-1]
    fixings = np.array([holidays.advance(today + int(day), -1, ql.Days) - today for day in ends])
    nodes = np.unique(np.r_[days, fixings, fixings - 1])
    filled = np.column_stack([np.interp(nodes, days, column) for column in vols.T])
    filled[nodes.searchsorted(fixings)] = vols[1:-1] * np.sqrt(ends / fixings)[:, None]
    return nodes, filled


def _term_structure(curve: Curve, today: ql.Date) -> ql.YieldTermStructureHandle:
    days = np.unique(np.ceil(np.round(curve.times * DAYS_PER_YEAR, 6)))
    dates = [today + int(day) for day in days]
    return calendars.curve_handle(dates, curve.discount(days / DAYS_PER_YEAR).tolist())
