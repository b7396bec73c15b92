"""Small market days of our own, and a cap pricer that shares no code with the stripper."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from pdml_assets.errors import InputError
from pdml_assets.market import build_curves, build_surface, build_swaptions, read_manifest

CURVES = """date,discount,forecast
2024-09-19,0.9851,0.9841
2025-03-19,0.9709,0.9690
2026-03-19,0.9437,0.9399
2029-03-19,0.8651,0.8565
2035-03-19,0.7164,0.7008
"""
VOLS = """tenor,1%,2%,3%,4%,5.5%
1Y,82.5,74.1,70.2,76.4,91.3
2Y,88.1,81.6,79.3,84.2,96.7
3Y,90.4,85.2,83.9,88.1,99.2
5Y,89.7,86.3,85.8,89.6,99.8
7Y,87.2,84.9,84.7,88.3,97.5
"""
RATES = """
MM/RATE/USD/2D/3M 0.032
FRA/RATE/USD/3M/3M 0.033
IR_SWAP/RATE/USD/2D/3M/2Y 0.034
IR_SWAP/RATE/USD/2D/3M/5Y 0.036
IR_SWAP/RATE/USD/2D/1D/1Y 0.030
IR_SWAP/RATE/USD/2D/1D/5Y 0.033
IR_SWAP/RATE/EUR/2D/3M/5Y 0.01
FX/RATE/EUR/USD 1.1
"""
CAPS = """
CAPFLOOR/RATE_NVOL/USD/2Y/3M/0/0/0.03 0.0080
CAPFLOOR/RATE_NVOL/USD/5Y/3M/0/0/0.03 0.0085
CAPFLOOR/RATE_NVOL/USD/5Y/3M/1/1/0 0.0086
"""
MANIFEST = {
    "as_of": "2024-03-19",
    "index": "USD-LIBOR-3M",
    "curves": "curves.csv",
    "vols": "vols.csv",
    "quote": "cap",
    "vol_type": "normal",
    "vol_unit": "bp",
}
SWAPTION_KEYS = {"swaptions": "s.csv", "swaption_vol_type": "normal", "swaption_vol_unit": "bp"}


def write_day(folder, curve_text=CURVES, vol_text=VOLS, **keys):
    """A key that is None is left out."""
    folder.mkdir(exist_ok=True)
    for name, content in (("curves.csv", curve_text), ("vols.csv", vol_text)):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    lines = [f"{key}: {value}\n" for key, value in (MANIFEST | keys).items() if value is not None]
    (folder / "market.yaml").write_text("".join(lines))
    return folder


def ore_day(folder, text, index="USD-LIBOR-3M", keys="", line="20240319 {} {}\n"):
    lines = [line.format(*entry.split()) for entry in text.splitlines() if entry]
    other_day = "# closing\n2024-03-18 IR_SWAP/RATE/USD/2D/3M/5Y 0.5\n"
    (folder / "ore.txt").write_text(other_day + "".join(lines))
    (folder / "market.yaml").write_text(f"as_of: 2024-03-19\nindex: {index}\nore: ore.txt\n{keys}")
    return folder


def load(folder):
    day = read_manifest(folder)
    curves = build_curves(day)
    return curves, build_surface(day, curves)


def surface_of(folder, *texts, **keys):
    return load(write_day(folder, *texts, **keys))[1]


def curves_of(folder, text, **keys):
    return build_curves(read_manifest(write_day(folder, text, **keys)))


def swaptions_of(folder, text, **keys):
    (folder / "s.csv").write_text(text)
    day = read_manifest(write_day(folder, **(SWAPTION_KEYS | keys)))
    return build_swaptions(day, build_curves(day))


def handles(curves, *names):
    table = curves.table()
    dates = [ql.DateParser.parseISO(text) for text in table["date"]]
    return [
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, list(table[name]), ql.Actual365Fixed()))
        for name in names or ("discount", "forecast")
    ]


def refusal(folder, *texts, **keys):
    with pytest.raises(InputError) as raised:
        surface_of(folder, *texts, **keys)
    return str(raised.value)


def flat_curve(rate):
    return f"time,discount_zero\n1,{rate}%\n40,{rate}%\n"


def caplets_of(surface, strike, years):
    table = surface.table()
    count = round(years / surface.tenor_years) - (surface.kind == "term")
    return table[np.abs(table["strike"] - strike) < 1e-12].iloc[:count]


def cap_value(caplets, strike, vols, shift=None):
    """Of the caps and floors out of the money, at normal vols or, given a shift, lognormal."""
    total = 0.0
    for row, vol in zip(caplets.itertuples(), np.broadcast_to(vols, len(caplets)), strict=True):
        side = ql.Option.Call if strike > row.forward else ql.Option.Put
        terms = (side, strike, row.forward, vol * row.expiry_time**0.5, row.discount)
        price = (
            ql.bachelierBlackFormula(*terms) if shift is None else ql.blackFormula(*terms, shift)
        )
        total += row.accrual * price
    return total


def flat_vol(caplets, strike, vols, shift=None):
    """The flat vol of caplets that have these normal vols."""
    value = cap_value(caplets, strike, vols)
    highest = 0.5 if shift is None else 10
    return brentq(
        lambda vol: cap_value(caplets, strike, vol, shift) / value - 1, 1e-5, highest, xtol=1e-13
    )


def repriced_vols(surface, quotes, shift=None):
    """Each quote's flat vol, as another program would find it from the table of caplets."""
    tables = (caplets_of(surface, quote.strike, quote.tenor_years) for quote in quotes.itertuples())
    return np.array(
        [
            flat_vol(caplets, strike, caplets["normal_vol_bp"] / 1e4, shift)
            for caplets, strike in zip(tables, quotes["strike"], strict=True)
        ]
    )
