"""Three synthetic SOFR days, from closed forms that are not the calibrated model's own.

Forward rates follow Nelson and Siegel. A caplet's normal vol is a humped at-the-money level, times
a linear skew, times the smile of an uncorrelated normal SABR model. A swaption's is the same,
at a level that declines with its tenor.
"""

from dataclasses import dataclass
from datetime import date
from itertools import product

import numpy as np
from scipy.optimize import brentq

from pdml_assets.market import INDICES, Caplets, Curve, Curves, bachelier_price, cap_schedule

SAMPLE_FOLDER = "data/usd-sofr-sample"
_INDEX = "USD-SOFR"
_SWAP_MONTHS = (3, 6, 9, 12, 18, *(12 * years for years in (*range(2, 11), 12, 15, 20, 25, 30)))
_CAP_YEARS = range(1, 11)
_STRIKES_PERCENT = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.0, 7.0)
_SWAPTION_EXPIRIES, _SWAPTION_TENORS = (1, 2, 3, 4, 5, 7, 10, 15, 20), (1, 2, 5, 10, 20, 30)
_OFFSETS_BP = (-200, -100, -50, 0, 50, 100, 200)
_MANIFEST = """\
# SYNTHETIC: `pdml new` made these quotes from formulae. They are not market data.
as_of: {as_of}
index: {index}
curves: ois_rates.csv   # par rates of overnight index swaps
curve_unit: percent
vols: cap_vols.csv      # a row for each tenor, a column for each strike
quote: cap              # flat vols, to be stripped
vol_type: normal
vol_unit: bp
swaptions: swaption_vols.csv   # a row for each expiry and tenor, a column for each offset
swaption_vol_type: normal
swaption_vol_unit: bp
"""
_BOOK = """\
id,type,side,notional,strike,expiry,tenor,start,notice,amortisation,fixing,credit_spread
payer-10nc1,bermudan,payer,10000000,4%,1Y,9Y,,,,,
sold-receiver,bermudan,receiver,-5000000,3.5%,2027-06-15,5Y,,10,linear,,
loan-hedge,cancellable_swap,payer,20000000,3.9%,2Y,5Y,2024-09-16,,,4.55%,
bond-2033,callable_bond,long,3000000,5.25%,2026-11-15,2033-11-15,2023-11-15,30D,,,90bp
european,swaption,payer,10000000,ATM,2Y,5Y,,,,,
cap-3y,cap,long,25000000,4.5%,,3Y,,,,,
"""


@dataclass(frozen=True)
class _Day:
    as_of: date
    long_rate: float
    dip: float  # of the forward rates, deepest after two years
    vol_bp: float
    skew: float  # the slope of the local volatility in the rate
    vol_of_vol: float


_DAYS = (
    _Day(date(2025, 6, 2), 0.0452, 0.0290, 96.0, 0.060, 0.325),
    _Day(date(2025, 6, 3), 0.0454, 0.0287, 95.2, 0.063, 0.330),
    _Day(date(2025, 6, 4), 0.0448, 0.0292, 96.7, 0.057, 0.322),
)


def sample_files() -> dict[str, str]:
    """Each file's text, by its path in a workspace."""
    files = {"data/sample-book.csv": _BOOK}
    for day in _DAYS:
        folder, curves = f"{SAMPLE_FOLDER}/{day.as_of}", _curves(day)
        files[f"{folder}/market.yaml"] = _MANIFEST.format(as_of=day.as_of, index=_INDEX)
        files[f"{folder}/ois_rates.csv"] = _swap_table(curves)
        files[f"{folder}/cap_vols.csv"] = _cap_table(day, curves)
        files[f"{folder}/swaption_vols.csv"] = _swaption_table(day)
    return files


def _curves(day: _Day) -> Curves:
    short_rate, dip_time = 0.0438, 2.0
    times = np.linspace(0, 31, 31 * 12 + 1)
    decay = np.exp(-times / dip_time)
    integral = (
        day.long_rate * times
        + (short_rate - day.long_rate - day.dip) * dip_time * (1 - decay)
        + day.dip * times * decay
    )
    curve = Curve(times, -integral)
    return Curves(day.as_of, INDICES[_INDEX], curve, curve)


def _swap_table(curves: Curves) -> str:
    rows = ["tenor,ois"]
    for months in _SWAP_MONTHS:
        tenor = f"{months}M" if months % 12 else f"{months // 12}Y"
        quarters = cap_schedule(_INDEX, curves, tenor)
        # The fixed leg pays yearly, counting back from its end.
        count = len(quarters)
        paid_at = count - 1 - np.arange(count)[::-1] // 4 * 4
        annuity = quarters.accrual @ quarters.discount[paid_at]
        rows.append(f"{tenor},{100 * quarters.annuity @ quarters.forward / annuity:.3f}")
    return "\n".join(rows) + "\n"


def _cap_table(day: _Day, curves: Curves) -> str:
    rows = [",".join(["tenor", *(f"{strike:g}%" for strike in _STRIKES_PERCENT)])]
    for years in _CAP_YEARS:
        caplets = cap_schedule(_INDEX, curves, f"{years}Y")
        vols = [_flat_vol(day, caplets, strike / 100) for strike in _STRIKES_PERCENT]
        rows.append(",".join([f"{years}Y", *(f"{1e4 * vol:.1f}" for vol in vols)]))
    return "\n".join(rows) + "\n"


def _swaption_table(day: _Day) -> str:
    rows = [",".join(["expiry", "tenor", *(f"{bp:+d}bp" if bp else "ATM" for bp in _OFFSETS_BP)])]
    for expiry, tenor in product(_SWAPTION_EXPIRIES, _SWAPTION_TENORS):
        # Long swaps move less than short ones, and all vols decline with the expiry.
        damping = np.exp(-0.012 * tenor - 0.004 * expiry)
        vols = _smile(day, np.array(expiry), 1e-4 * np.array(_OFFSETS_BP), damping)
        rows.append(",".join([f"{expiry}Y", f"{tenor}Y", *(f"{1e4 * vol:.1f}" for vol in vols)]))
    return "\n".join(rows) + "\n"


def _flat_vol(day: _Day, caplets: Caplets, strike: float) -> float:
    def time_value(vol: float | np.ndarray) -> float:
        is_call = strike > caplets.forward
        prices = bachelier_price(caplets.forward, strike, vol, caplets.expiry_time, is_call)
        return float(caplets.annuity @ prices)

    target = time_value(_caplet_vols(day, caplets, strike))
    return brentq(lambda vol: time_value(vol) / target - 1, 1e-3, 0.05)


def _caplet_vols(day: _Day, caplets: Caplets, strike: float) -> np.ndarray:
    expiry = caplets.expiry_time
    # A compounded rate stops moving gradually, over its own period.
    moving_share = 1 - 2 / 3 * (expiry - caplets.start_time) / expiry
    return _smile(day, expiry, strike - caplets.forward, 1.0) * np.sqrt(moving_share)


def _smile(day: _Day, expiry: np.ndarray, distance: np.ndarray, damping: float) -> np.ndarray:
    level = 1e-4 * day.vol_bp * damping * (0.84 + (0.05 + 0.2 * expiry) * np.exp(-expiry / 2.6))
    z = day.vol_of_vol / np.hypot(1, expiry / 6.5) * distance / level + 1e-12
    return (level + day.skew * distance / 2) * z / np.arcsinh(z)
