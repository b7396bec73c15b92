"""Butterfly arbitrage: a price above the straight line between its neighbours in strike.

It is measured as the share by which the vol would have to fall, to first order.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pdml_assets import market

if TYPE_CHECKING:
    from pdml_assets.market import Caplets, Swaptions, VolSurface

# Beyond about three deviations vega vanishes, and rounding would read as a large change in vol.
_LEAST_VEGA_SHARE = 0.01


class _Options(NamedTuple):
    forward: np.ndarray
    expiry_time: np.ndarray
    annuity: np.ndarray


def quote_butterflies(surface: "VolSurface", quotes: pd.DataFrame) -> dict[str, float]:
    """The worst quote of each tenor, priced as the cap or caplet that it quotes."""
    worst = {}
    priced = quotes.dropna(subset="normal_vol_bp").sort_values(["strike", "atm"])
    for years, row in priced.drop_duplicates(["tenor", "strike"]).groupby("tenor_years"):
        if len(row) >= 3:
            strikes, vols = row["strike"].to_numpy(), 1e-4 * row["normal_vol_bp"].to_numpy()
            shares = _excess_shares(_quoted_caplets(surface, years), strikes, vols)
            worst[row["name"].iloc[1 + shares.argmax()]] = shares.max()
    return worst


def stripped_butterfly(surface: "VolSurface") -> dict[str, float]:
    """The worst point among the caplets stripped from caps, if there are any."""
    grid, found = surface.grid, []
    for row in np.flatnonzero((grid.supported.sum(axis=1) >= 3) & surface.inputs.flat):
        caplet, strikes = surface.caplets[row : row + 1], grid.strikes[grid.supported[row]]
        shares = _excess_shares(caplet, strikes, grid.vols[row, grid.supported[row]])
        cell = f"caplet from {caplet.start_date[0]}, strike {100 * strikes[1 + shares.argmax()]:g}%"
        found.append((shares.max(), cell))
    return {cell: share for share, cell in sorted(found)[-1:]}


def swaption_butterflies(swaptions: "Swaptions") -> np.ndarray:
    """For each quote; zero at the edges of a smile. At normal vols, only the offsets matter."""
    shares = np.zeros(len(swaptions.label))
    for years, rows in swaptions.smile_rows():
        option = _Options(np.zeros(1), np.array([years]), np.ones(1))
        offsets, vols = swaptions.offset[rows], swaptions.normal_vol[rows]
        shares[rows[1:-1]] = _excess_shares(option, offsets, vols)
    return shares


def _quoted_caplets(surface: "VolSurface", years: float) -> "Caplets":
    caplets, is_cap = surface.caplets, surface.inputs.flat
    last = int(np.abs((caplets.end_time if is_cap else caplets.expiry_time) - years).argmin())
    return caplets[0 if is_cap else last : last + 1]


def _excess_shares(
    caplets: "Caplets | _Options", strikes: np.ndarray, vols: np.ndarray
) -> np.ndarray:
    """For each strike but the outer two; negative where prices are convex."""
    terms = (caplets.forward, strikes[:, None], vols[:, None], caplets.expiry_time)
    prices = market.bachelier_price(*terms) @ caplets.annuity
    vegas = market.bachelier_vega(*terms) @ caplets.annuity
    atm_vega = np.sqrt(caplets.expiry_time / (2 * np.pi)) @ caplets.annuity
    weight = (strikes[2:] - strikes[1:-1]) / (strikes[2:] - strikes[:-2])
    excess = prices[1:-1] - weight * prices[:-2] - (1 - weight) * prices[2:]
    return excess / (np.maximum(vegas, _LEAST_VEGA_SHARE * atm_vega) * vols)[1:-1]
