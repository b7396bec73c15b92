"""`python -m benchmarks.books`: a book of Bermudans, beside QuantLib's GSR model.

Both calibrate each trade to the same co-terminal expiries. QuantLib fits one Gaussian vol to each,
at the trade's strike, and integrates. pdml fits their smiles, and gives both bounds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

from pdml_assets.market import Curves, build_curves, calendars, read_manifest
from pdml_assets.pipeline import Day, Run
from pdml_assets.pipeline.book import open_book, own_market
from pdml_assets.settings import load_settings
from pdml_assets.storage import Store
from pdml_assets.trades.books.valuing import own_fit, priced

SAMPLE_DAY = Path(__file__).resolve().parents[1] / "data" / "usd-sofr-sample" / "2025-06-04"
# The grid of QuantLib's own example for this model.
_POINTS, _DEVIATIONS = 64, 7.0


def bermudans(count: int, curves: Curves) -> pd.DataFrame:
    """All different: 1Y to 5Y into 4Y to 20Y, within 100 bp of the 10Y rate."""
    random, level = np.random.default_rng(count), float(curves.discount.mean_forward(0, 10))
    return pd.DataFrame(
        {
            "id": [f"T{number}" for number in range(count)],
            "type": "bermudan",
            "side": random.choice(["payer", "receiver"], count),
            "notional": 1,
            "strike": level + random.uniform(-0.01, 0.01, count),
            "expiry": random.choice(["1Y", "2Y", "3Y", "5Y"], count),
            "tenor": random.choice(["4Y", "5Y", "7Y", "9Y", "10Y", "15Y", "20Y"], count),
        }
    )


def command(market: Path, trades: pd.DataFrame, folder: Path) -> tuple[float, float]:
    """The seconds and the peak gigabytes of `pdml book`, in a process of its own."""
    trades.to_csv(folder / "trades.csv", index=False)
    words = ["book", market, "trades.csv", "--out", "out", "--store", "store"]
    start = time.perf_counter()
    with (folder / "log").open("w") as log:
        line = [sys.executable, "-m", "pdml_assets", *words]
        process = subprocess.Popen(line, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError((folder / "log").read_text())
    return time.perf_counter() - start, usage.ru_maxrss / 1e6


def shares(market: Path, folder: Path) -> None:
    """Of the last book's time, trade by trade in this process."""
    run, files = Run(Store(folder / "store")), read_manifest(market)
    day = Day(run, "benchmark", files, load_settings(), history=False)
    standing = own_market(day)[0]()
    tickets = open_book(day, folder / "trades.csv").tickets
    claims = [each.terms.claim(standing.curves) for each in tickets if each.terms]
    for name, route in (("surrogate", standing), ("direct", replace(standing, surrogates=None))):
        priced(claims[0], own_fit(claims[0], route), day.settings)
        fitting, misses, start = 0.0, [], time.perf_counter()
        for claim in claims:
            before = time.perf_counter()
            fitted = own_fit(claim, route)
            fitting += time.perf_counter() - before
            priced(claim, fitted, day.settings)
            misses.append(fitted.fit.rms_bp)
        whole = time.perf_counter() - start
        print(
            f"{name}: {whole / len(claims):.2f} s a trade, of which calibration "
            f"{fitting / whole:.0%}; median fit {np.median(misses):.2f} bp RMS"
        )


def gsr(trade: pd.Series, quotes: pd.DataFrame, curves: Curves, *, closed_form: bool) -> float:
    """Its calibration prices Europeans by the same integration, or in Jamshidian's closed form."""
    own, today = curves.conventions, ql.Date.from_date(curves.as_of)
    table = curves.table(60)
    dates = [ql.DateParser.parseISO(day) for day in table["date"]]
    discount, forecast = (
        calendars.curve_handle(dates, table[name].tolist()) for name in ("discount", "forecast")
    )
    months = own.tenor_months if own.kind == "term" else own.fixed_months
    index = calendars.floating_index(own, months, discount if closed_form else forecast)
    holidays, fixed_days = index.fixingCalendar(), calendars.DAY_COUNTERS[own.fixed_day_count]
    fixed_period = ql.Period(own.fixed_months, ql.Months)

    nearest = quotes.loc[
        (quotes["strike"] - trade.strike).abs().groupby(quotes["maturity"]).idxmin()
    ]
    nearest = nearest.sort_values("expiry_time")
    expiries = [today + round(365 * years) for years in nearest["expiry_time"]]
    vols = [ql.QuoteHandle(ql.SimpleQuote(0.01)) for _ in expiries]
    years = nearest["expiry_time"].iloc[0] + int(trade.tenor[:-1]) + 1
    model = ql.Gsr(discount, expiries[:-1], vols, [ql.QuoteHandle(ql.SimpleQuote(0.03))], years)
    engine = ql.Gaussian1dSwaptionEngine(model, _POINTS, _DEVIATIONS, True, False, discount)
    helpers = []
    for expiry, quote in zip(expiries, nearest.itertuples(), strict=True):
        vol = ql.QuoteHandle(ql.SimpleQuote(1e-4 * quote.market_vol_bp))
        legs = (index, fixed_period, fixed_days, index.dayCounter(), discount)
        error = (ql.BlackCalibrationHelper.RelativePriceError, quote.strike, 1.0, ql.Normal)
        helper = ql.SwaptionHelper(
            expiry, ql.Period(quote.instrument.split()[1]), vol, *legs, *error
        )
        helper.setPricingEngine(
            ql.Gaussian1dJamshidianSwaptionEngine(model) if closed_form else engine
        )
        helpers.append(helper)
    stop = ql.EndCriteria(1000, 10, 1e-8, 1e-8, 1e-8)
    model.calibrateVolatilitiesIterative(helpers, ql.LevenbergMarquardt(), stop)

    start = index.valueDate(holidays.advance(today, ql.Period(trade.expiry)))
    rules = (
        holidays,
        ql.ModifiedFollowing,
        ql.ModifiedFollowing,
        ql.DateGeneration.Backward,
        False,
    )
    fixed, floating = (
        ql.Schedule(start, start + ql.Period(trade.tenor), period, *rules)
        for period in (fixed_period, index.tenor())
    )
    side = ql.Swap.Payer if trade.side == "payer" else ql.Swap.Receiver
    floats = (floating, index.clone(forecast), 0.0, index.dayCounter())
    swap = ql.VanillaSwap(side, 1.0, fixed, trade.strike, fixed_days, *floats)
    option = ql.Swaption(swap, ql.BermudanExercise([index.fixingDate(day) for day in fixed][:-1]))
    option.setPricingEngine(engine)
    return option.NPV()


def against_quantlib(trades: pd.DataFrame, curves: Curves, out: Path) -> None:
    values, fits = (pd.read_csv(out / name) for name in ("values.csv", "trade_fit.csv"))
    gaps = values["upper"] / values["price"] - 1
    print(f"gap between the bounds: median {gaps.median():.2%}, widest {gaps.max():.2%}")
    for name, closed_form in (("by integration", False), ("in closed form", True)):
        start = time.perf_counter()
        with calendars.evaluation_date(curves.as_of):
            prices = [
                gsr(trade, fits[fits["id"] == trade.id], curves, closed_form=closed_form)
                for trade in trades.itertuples()
            ]
        apart = (values["price"] / prices - 1).abs()
        print(
            f"QuantLib's GSR, calibrated {name}: {(time.perf_counter() - start) / len(trades):.2f} "
            f"s a trade; its prices differ by a median of {apart.median():.1%}"
        )


def main(market: Path = SAMPLE_DAY, count: int = 100, keep: Path | None = None) -> None:
    curves = build_curves(read_manifest(market))
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        # The first book trains the surrogates and passes the market's gates.
        command(market, bermudans(1, curves), folder)
        for size in (10 * count, count):
            trades = bermudans(size, curves)
            # A strike that no earlier run has stored.
            trades["strike"] += 1e-9 * (time.time() % 1000)
            seconds, gigabytes = command(market, trades, folder)
            print(
                f"{size:,} trades: {seconds:.0f} s, {seconds / size:.2f} each, {gigabytes:.2f} GB"
            )
        against_quantlib(trades, curves, folder / "out")
        shares(market, folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.books")
    parser.add_argument("--market", type=Path, default=SAMPLE_DAY, help="a day with swaptions")
    parser.add_argument("--trades", type=int, default=100, help="ten times as many are also run")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the store between runs")
    given = parser.parse_args()
    main(given.market.resolve(), given.trades, given.keep and given.keep.resolve())
