"""From quotes and curves to a surface, with no files involved."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pdml_assets.errors import InputError
from pdml_assets.market.bachelier import implied_deviation, log_black_time_value
from pdml_assets.market.curves import Curves
from pdml_assets.market.flat_vols import Caps, atm_strikes
from pdml_assets.market.grid import Grid
from pdml_assets.market.indices import Conventions
from pdml_assets.market.quotes import Quotes
from pdml_assets.market.schedules import Caplets, caplet_counts, first_caplets, no_caplets_reason
from pdml_assets.market.stripping import strip_caps
from pdml_assets.market.surface import Outcomes, VolSurface
from pdml_assets.market.tenors import Tenor

_UNREACHABLE = "no positive caplet vols reprice it together with the other caps at its strike"
_REPEATED = "its strike is that of a fixed-strike quote, which is used instead"
_STRIKE_DECIMALS = 12


def assemble_surface(index: Conventions, quotes: Quotes, curves: Curves) -> VolSurface:
    periods = int(quotes.months.max()) // index.tenor_months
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
    book = _Book(quotes, reasons)
    if quotes.flat:
        grid, notes = _from_caps(index, caplets, curves, book)
    else:
        grid, notes = _from_caplets(caplets, book), ()
        quoted = slice(np.flatnonzero(grid.supported.any(axis=1))[-1] + 1)
        caplets, grid = (
            caplets[quoted],
            Grid(grid.strikes, grid.vols[quoted], grid.supported[quoted]),
        )
    outcomes = Outcomes(book.strike, book.normal_vol, book.error, tuple(book.reasons))
    return VolSurface(index, caplets, grid, quotes, outcomes, notes)


class _Book:
    """The outcome of each quote, filled in as the surface is built."""

    def __init__(self, quotes: Quotes, reasons: tuple[str, ...]) -> None:
        self.quotes = quotes
        self.strike = quotes.strike.copy()
        self.normal_vol, self.error = np.full((2, len(reasons)), np.nan)
        self.reasons = np.array(reasons, dtype=object)

    def still_in(self, rows: np.ndarray) -> np.ndarray:
        return rows[self.reasons[rows] == ""]

    def set_strikes(self, rows: np.ndarray, atm_rates: np.ndarray) -> None:
        given, months = self.quotes.strike[rows], self.quotes.months
        self.strike[rows] = np.where(np.isnan(given), atm_rates, given)
        for row in rows[self.quotes.atm[rows]]:
            same = np.abs(self.strike - self.strike[row]) < 10.0**-_STRIKE_DECIMALS
            if (same & ~self.quotes.atm & (months == months[row])).any():
                self.reasons[row] = _REPEATED

    def check_forwards(self, rows: np.ndarray, lowest: np.ndarray) -> None:
        shift = self.quotes.style.shift
        for row, forward in zip(rows, lowest, strict=True):
            if forward + shift <= 0:
                cause = f"a forward of {forward:.3%} plus the shift {shift:.3%} is not above zero"
                remedy = "A lognormal vol needs that: set `shift`, or give normal vols."
                raise InputError(self.quotes.cells[row], cause, remedy)

    def set_vols(self, rows: np.ndarray, normal_vols: np.ndarray) -> None:
        self.normal_vol[rows] = normal_vols + self.quotes.bump[rows]
        for row in rows[~(self.normal_vol[rows] > 0)]:
            cause = f"its normal vol would be {self.normal_vol[row] * 1e4:.2f} bp"
            raise InputError(self.quotes.cells[row], cause, "Keep every vol above zero.")


def _from_caplets(caplets: Caplets, book: _Book) -> Grid:
    quotes = book.quotes
    rows = np.arange(len(quotes.vol))
    tenors: dict[int, Tenor] = {}
    caplet = np.zeros_like(rows)
    for months, first in zip(*np.unique(quotes.months, return_index=True), strict=True):
        tenor = Tenor(int(months))
        caplet[quotes.months == months] = position = caplets.nearest(tenor)
        if tenors.setdefault(position, tenor) != tenor:
            cause = f"{tenors[position]} and {tenor} are the same caplet of this index"
            raise InputError(quotes.cells[first], cause, "Keep one of the two rows.")
    forward, vols = caplets.forward[caplet], quotes.vol
    book.set_strikes(rows, forward)
    if quotes.style.vol_type == "lognormal":
        book.check_forwards(rows, forward)
        shift, root_time = quotes.style.shift, np.sqrt(caplets.expiry_time[caplet])
        log_values = log_black_time_value(forward + shift, book.strike + shift, vols * root_time)
        vols = implied_deviation(log_values, np.abs(forward - book.strike)) / root_time
    book.set_vols(rows, vols)
    rows = book.still_in(rows)
    book.error[rows] = 0.0
    strikes, column = np.unique(book.strike[rows], return_inverse=True)
    grid_vols = np.full((len(caplets), len(strikes)), np.nan)
    grid_vols[caplet[rows], column] = book.normal_vol[rows]
    return Grid(strikes, grid_vols, ~np.isnan(grid_vols))


def _from_caps(
    index: Conventions, caplets: Caplets, curves: Curves, book: _Book
) -> tuple[Grid, tuple[str, ...]]:
    quotes = book.quotes
    short = quotes.months <= quotes.three_month_until
    counts = caplet_counts(index, quotes.months)
    book.reasons[counts == 0] = no_caplets_reason(index)
    rows = _convert(caplets, counts, np.flatnonzero(~short & (counts > 0)), book)
    flat_vols = book.normal_vol.copy()
    short_rows = np.flatnonzero(short & (counts > 0))
    if short_rows.size:
        short_rows, vols = _restate_short_caps(index, caplets, curves, short_rows, book)
        flat_vols[short_rows], rows = vols, np.r_[short_rows, rows]
    if not rows.size:
        cause = f"no cap can be used: {book.reasons[0]}"
        raise InputError(quotes.cells[0], cause, "Check `index`, and whether `quote` is caplet.")
    caps = Caps(caplets, counts[rows], book.strike[rows])
    stripped = strip_caps(caps, flat_vols[rows], quotes.atm[rows])
    book.reasons[rows[~stripped.used]] = _UNREACHABLE
    book.error[rows] = np.where(short[rows] & stripped.used, book.error[rows], stripped.errors)
    return stripped.grid, stripped.notes


def _convert(caplets: Caplets, counts: np.ndarray, rows: np.ndarray, book: _Book) -> np.ndarray:
    """Enter these caps' strikes and flat normal vols; return those that are still in."""
    if not rows.size:
        return rows
    style, vols = book.quotes.style, book.quotes.vol[rows]
    book.set_strikes(rows, atm_strikes(caplets, counts[rows]))
    if style.vol_type == "lognormal":
        book.check_forwards(rows, np.minimum.accumulate(caplets.forward)[counts[rows] - 1])
        vols = Caps(caplets, counts[rows], book.strike[rows]).flat_normal_vols(vols, style.shift)
    book.set_vols(rows, vols)
    return book.still_in(rows)


def _restate_short_caps(
    index: Conventions, caplets: Caplets, curves: Curves, rows: np.ndarray, book: _Book
) -> tuple[np.ndarray, np.ndarray]:
    """Strip the caps on the 3M index; return those used, and their flat vols as caps on `index`.

    A caplet on `index` takes the normal vol of the 3M caplet with the same expiry and strike.
    """
    months, atm = book.quotes.months, book.quotes.atm
    quarterly_index = replace(index, tenor_months=3)
    counts = caplet_counts(quarterly_index, months)
    quarterly = first_caplets(quarterly_index, curves, int(counts[rows].max()))
    rows = _convert(quarterly, counts, rows, book)
    quoted = Caps(quarterly, counts[rows], book.strike[rows])
    stripped = strip_caps(quoted, book.normal_vol[rows], atm[rows])
    book.reasons[rows[~stripped.used]] = _UNREACHABLE
    book.error[rows] = stripped.errors
    rows = rows[stripped.used]
    caps = Caps(caplets, caplet_counts(index, months[rows]), book.strike[rows])
    same_expiry = np.searchsorted(quarterly.expiry_day, caplets.expiry_day[caps.caplet])
    column = np.searchsorted(stripped.grid.strikes, caps.strikes)
    log_values, _ = caps.log_value(stripped.grid.vols[same_expiry, column[caps.cap]])
    guess = book.normal_vol[rows]
    return rows, guess * caps.scale_to(log_values, guess[caps.cap])
