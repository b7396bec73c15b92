"""From quotes and curves to a surface, with no files involved."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError
from pdml_assets.market.bachelier import normal_from_lognormal
from pdml_assets.market.caps.flat_vols import Caps, atm_strikes
from pdml_assets.market.caps.grid import Grid
from pdml_assets.market.caps.outcomes import OutcomesBuilder
from pdml_assets.market.caps.quotes import Quotes
from pdml_assets.market.caps.schedules import (
    Caplets,
    caplet_counts,
    first_caplets,
    no_caplets_reason,
)
from pdml_assets.market.caps.stripping import strip_caps
from pdml_assets.market.caps.surface import VolSurface
from pdml_assets.market.curves.curve import Curves
from pdml_assets.market.indices import Conventions
from pdml_assets.market.tenors import Tenor, in_periods_of

_UNREACHABLE = "no positive caplet vols reprice it together with the other caps at its strike"
_ROLL_YEARS = 0.05  # more than a spot lag and holidays can move an expiry


def assemble_surface(index: Conventions, quotes: Quotes, curves: Curves) -> VolSurface:
    longest = in_periods_of(Tenor(int(quotes.months.max(initial=0))), index.tenor)
    periods = sum(longest) // sum(index.tenor)
    count = periods - (index.kind == "term") if quotes.flat else periods + 1
    caplets = first_caplets(index, curves, max(count, 1))
    return _surface(index, quotes, caplets, curves, ("",) * len(quotes.vol))


def restrip(surface: VolSurface, curves: Curves, vol_shift_bp: ArrayLike = 0.0) -> VolSurface:
    """The same quotes under `curves`, with each quote's normal vol moved by `vol_shift_bp`.

    The shift is a number or one for each row of `surface.quotes`. Quotes that were left out stay
    out, lognormal quotes keep their lognormal vol, and ATM strikes follow the curves unless given.
    """
    quotes, shift = surface.inputs, np.asarray(vol_shift_bp, dtype=float)
    if shift.shape not in ((), quotes.vol.shape) or not np.isfinite(shift).all():
        remedy = f"Give one finite number, or {len(quotes.vol)}: one for each quote."
        raise InputError("vol_shift_bp", "the shift does not fit the quotes", remedy)
    if curves.as_of != surface.as_of:
        cause = f"the curves are of {curves.as_of} and the vols of {surface.as_of}"
        raise InputError("curves", cause, "Use curves of the surface's day.")
    quotes = replace(quotes, bump=quotes.bump + 1e-4 * shift)
    caplets = surface.caplets.under(curves)
    return _surface(surface.conventions, quotes, caplets, curves, surface.outcomes.reasons)


def _surface(
    index: Conventions, quotes: Quotes, caplets: Caplets, curves: Curves, reasons: tuple[str, ...]
) -> VolSurface:
    outcomes = OutcomesBuilder(quotes, reasons)
    notes: tuple[str, ...] = ()
    if not quotes.cells:
        grid, caplets = Grid(np.empty(0), np.empty((0, 0)), np.empty((0, 0), bool)), caplets[:0]
    elif quotes.flat:
        grid, notes = _from_caps(index, caplets, curves, outcomes)
    else:
        positions, notes = _quoted_positions(caplets, quotes)
        grid = _from_caplets(caplets, positions, outcomes)
        caplets = caplets[: len(grid.vols)]
    return VolSurface(index, caplets, grid, quotes, outcomes.build(), notes)


def _from_caplets(caplets: Caplets, caplet: np.ndarray, outcomes: OutcomesBuilder) -> Grid:
    """The quotes as normal vols, each on its `caplet`, up to the last that is quoted."""
    quotes = outcomes.quotes
    rows = np.arange(len(quotes.vol))
    forward, vols = caplets.forward[caplet], quotes.vol
    outcomes.set_strikes(rows, forward)
    if quotes.style.vol_type == "lognormal":
        outcomes.check_forwards(rows, forward)
        rows = rows[outcomes.strike + quotes.shift > 0]
        terms = (forward + quotes.shift, outcomes.strike + quotes.shift, vols)
        forward, strike, vols = (each[rows] for each in terms)
        vols = normal_from_lognormal(forward, strike, vols, caplets.expiry_time[caplet[rows]])
    outcomes.set_vols(rows, vols)
    rows = outcomes.still_in(rows)
    outcomes.error[rows] = 0.0
    strikes, column = np.unique(outcomes.strike[rows], return_inverse=True)
    grid_vols = np.full((caplet.max() + 1, len(strikes)), np.nan)
    grid_vols[caplet[rows], column] = outcomes.normal_vol[rows]
    return Grid(strikes, grid_vols, ~np.isnan(grid_vols))


def _quoted_positions(caplets: Caplets, quotes: Quotes) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each quote's caplet, and notes on the rows whose tenor is the expiry of no caplet."""
    tenors: dict[int, Tenor] = {}
    notes = []
    caplet = np.zeros_like(quotes.months)
    for months, first in zip(*np.unique(quotes.months, return_index=True), strict=True):
        tenor = Tenor(int(months))
        caplet[quotes.months == months] = position = caplets.nearest(tenor)
        if tenors.setdefault(position, tenor) != tenor:
            cause = f"{tenors[position]} and {tenor} are the same caplet of this index"
            raise InputError(quotes.cells[first], cause, "Keep one of the two rows.")
        expiry_time = caplets.expiry_time[position]
        if abs(expiry_time - tenor.years) > _ROLL_YEARS:
            notes.append(
                f"{quotes.cells[first]}: no caplet expires at {tenor}; the row is read as the "
                f"nearest, which expires in {expiry_time:.2f} years."
            )
    return caplet, tuple(notes)


def _from_caps(
    index: Conventions, caplets: Caplets, curves: Curves, outcomes: OutcomesBuilder
) -> tuple[Grid, tuple[str, ...]]:
    quotes = outcomes.quotes
    short = quotes.months <= quotes.three_month_until
    counts = caplet_counts(index, quotes.months)
    outcomes.reasons[counts == 0] = no_caplets_reason(index)
    rows = _enter_caps(caplets, counts, np.flatnonzero(~short & (counts > 0)), outcomes)
    flat_vols = outcomes.normal_vol.copy()
    short_rows = np.flatnonzero(short & (counts > 0))
    if short_rows.size:
        short_rows, vols = _restate_short_caps(index, caplets, curves, short_rows, outcomes)
        flat_vols[short_rows], rows = vols, np.r_[short_rows, rows]
    if not rows.size:
        cause = f"no cap can be used: {outcomes.reasons[0]}"
        raise InputError(quotes.cells[0], cause, "Check `index`, and whether `quote` is caplet.")
    caps = Caps(caplets, counts[rows], outcomes.strike[rows])
    stripped = strip_caps(caps, flat_vols[rows], quotes.atm[rows], quotes.offset[rows].any())
    outcomes.reasons[rows[~stripped.used]] = _UNREACHABLE
    outcomes.error[rows] = np.where(
        short[rows] & stripped.used, outcomes.error[rows], stripped.errors
    )
    return stripped.grid, stripped.notes


def _enter_caps(
    caplets: Caplets, counts: np.ndarray, rows: np.ndarray, outcomes: OutcomesBuilder
) -> np.ndarray:
    """Enter these caps' strikes and flat normal vols; return those that are still in."""
    if not rows.size:
        return rows
    quotes, vols = outcomes.quotes, outcomes.quotes.vol[rows]
    outcomes.set_strikes(rows, atm_strikes(caplets, counts[rows]))
    if quotes.style.vol_type == "lognormal":
        outcomes.check_forwards(rows, np.minimum.accumulate(caplets.forward)[counts[rows] - 1])
        rows = rows[outcomes.strike[rows] + quotes.shift[rows] > 0]
        caps = Caps(caplets, counts[rows], outcomes.strike[rows])
        vols = caps.flat_normal_vols(quotes.vol[rows], quotes.shift[rows])
    outcomes.set_vols(rows, vols)
    return outcomes.still_in(rows)


def _restate_short_caps(
    index: Conventions,
    caplets: Caplets,
    curves: Curves,
    rows: np.ndarray,
    outcomes: OutcomesBuilder,
) -> tuple[np.ndarray, np.ndarray]:
    """Strip the caps on the 3M index; return those used, and their flat vols as caps on `index`.

    A caplet on `index` takes the normal vol of the 3M caplet with the same expiry and strike.
    """
    months, atm = outcomes.quotes.months, outcomes.quotes.atm
    quarterly_index = replace(index, tenor_months=3)
    counts = caplet_counts(quarterly_index, months)
    quarterly = first_caplets(quarterly_index, curves, int(counts[rows].max()))
    rows = _enter_caps(quarterly, counts, rows, outcomes)
    quoted = Caps(quarterly, counts[rows], outcomes.strike[rows])
    stripped = strip_caps(
        quoted, outcomes.normal_vol[rows], atm[rows], outcomes.quotes.offset[rows].any()
    )
    outcomes.reasons[rows[~stripped.used]] = _UNREACHABLE
    outcomes.error[rows] = stripped.errors
    rows = rows[stripped.used]
    caps = Caps(caplets, caplet_counts(index, months[rows]), outcomes.strike[rows])
    same_expiry = np.searchsorted(quarterly.expiry_day, caplets.expiry_day[caps.caplet])
    column = np.searchsorted(stripped.grid.strikes, caps.strikes)
    log_values, _ = caps.log_value(stripped.grid.vols[same_expiry, column[caps.cap]])
    guess = outcomes.normal_vol[rows]
    return rows, guess * caps.scale_to(log_values, guess[caps.cap])
