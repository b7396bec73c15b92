"""Trades that need no model: caps at the market's own vols, and flows with no right left."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pdml_assets.errors import InputError
from pdml_assets.market import Curves, VolSurface, across_strikes, bachelier_price, bachelier_vega
from pdml_assets.rates import BP
from pdml_assets.rates.cube import label_years
from pdml_assets.trades.books.results import TradeValues, single_price
from pdml_assets.trades.callables import CallableFlows
from pdml_assets.trades.shifts import CURVE_BUCKETS, bucket_shift
from pdml_assets.trades.vanillas import Cap


def at_market_vols(cap: Cap, curves: Curves, surface: VolSurface, with_risks: bool) -> TradeValues:
    """Bachelier's formula at each caplet's stripped vol: what a perfect calibration would give."""
    times, strikes = cap.caplets.expiry_time, surface.grid.strikes
    if surface.empty or cap.caplets.end_time[-1] > surface.last_time:
        cause = f"the market's caps end after {surface.last_time:.1f} years"
        cause = "the market day has no cap quotes" if surface.empty else cause
        raise InputError("tenor", cause, "Add quotes that reach the trade's end.")
    rows = surface.caplets.end_day.searchsorted(cap.caplets.end_day)
    smiles = surface.grid.filled(surface.caplets.expiry_time)[rows]
    vols = across_strikes(strikes, smiles, np.array([cap.strike]))[:, 0]

    def value(under: Curves) -> float:
        caplets = cap.caplets.under(under)
        prices = bachelier_price(caplets.forward, cap.strike, vols, times, cap.side > 0)
        return float(caplets.annuity @ prices)

    tables = {"schedules": cap.schedule}
    if with_risks:
        vegas = (
            BP * cap.caplets.annuity * bachelier_vega(cap.caplets.forward, cap.strike, vols, times)
        )
        years = [label_years(each) for each in CURVE_BUCKETS]
        shares = [np.interp(times, years, unit) for unit in np.eye(len(years))]
        names = [f"vol {each} caplets" for each in CURVE_BUCKETS]
        by_bucket = pd.DataFrame({"bucket": names, "vega": shares @ vegas, "stderr": 0.0})
        tables |= {"deltas": _deltas(value, curves), "vegas": by_bucket[np.any(shares, axis=1)]}
    is_beyond = surface.atm_only or not strikes[0] <= cap.strike <= strikes[-1]
    notes = (
        "The strike lies beyond the quotes, whose smiles are taken as flat there.",
    ) * is_beyond
    return TradeValues(single_price(value(curves)) | {"strike": cap.strike}, tables, notes)


def without_rights(trade: CallableFlows, curves: Curves, with_risks: bool) -> TradeValues:
    tables = {"schedules": trade.schedule}
    if with_risks:
        tables["deltas"] = _deltas(lambda under: sum(trade.known(under)), curves)
    return TradeValues(single_price(sum(trade.known(curves))), tables, trade.notes)


def _deltas(value: Callable[[Curves], float], curves: Curves) -> pd.DataFrame:
    up, down = (
        np.array([value(curves.shifted(bucket_shift(each, bp).curve_bp)) for each in CURVE_BUCKETS])
        for bp in (1, -1)
    )
    names, deltas = [f"curve {each}" for each in CURVE_BUCKETS], (up - down) / 2
    columns = {"delta": deltas, "stderr": 0.0, "frozen_delta": deltas, "frozen_stderr": 0.0}
    return pd.DataFrame({"bucket": names, **columns})
