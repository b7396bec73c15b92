"""Two Gaussian factors against QuantLib's G2 engines."""

import numpy as np
import pytest
import QuantLib as ql

from pdml_assets import calibrate
from tests.market.days import write_day
from tests.trades.test_callables import (
    ACTUAL,
    DISCOUNT,
    PILLARS,
    ROLL,
    TARGET,
    TODAY,
    Market,
    handle,
)

FIXED = {"sigma_1": 0.012, "kappa_1": 0.6, "kappa_2": 0.04, "rho": -0.7}
# With no spot lag, QuantLib's Europeans start their swaps when ours do.
INDEX = {"index": "EUR-ESTR", "conventions": "{spot_lag: 0}"}


@pytest.fixture(scope="module")
def day(tmp_path_factory, store):
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, TODAY
    rows = [f"{time},{zero:%}" for time, zero in zip(PILLARS, DISCOUNT, strict=True)]
    text = "\n".join(["time,discount_zero", *rows[1:]])
    folder = write_day(tmp_path_factory.mktemp("g2"), text, **INDEX)
    chosen = {"model": "g2", "surrogates": "none", "maturities": "2Y", "fixed": FIXED}
    terms = (0, ql.EURCurrency(), TARGET, ROLL, False, ACTUAL, handle(DISCOUNT))
    index = ql.IborIndex("yearly", ql.Period("1Y"), *terms)
    yield Market(calibrate(folder, store=store, **chosen), index, ACTUAL, handle(DISCOUNT))
    settings.evaluationDate = before


def quantlib_terms(day, expiry, years, strike, payer):
    names = ("kappa_1", "sigma_1", "kappa_2", "sigma_2", "rho")
    start = TARGET.advance(TODAY, ql.Period(expiry, ql.Years))
    swap = day.swap(start, start + ql.Period(years, ql.Years), strike, payer)
    return ql.G2(day.curve, *(day.model.parameters[name].item() for name in names)), swap


@pytest.mark.parametrize(
    ("expiry", "years", "strike", "payer"),
    [(1, 2, 0.03, False), (5, 10, 0.045, True), (15, 20, 0.03, False)],
)
def test_europeans_match_quantlib_to_a_fifth_of_a_bp(day, expiry, years, strike, payer):
    model, swap = quantlib_terms(day, expiry, years, strike, payer)
    option = ql.Swaption(swap, ql.EuropeanExercise(swap.startDate()))
    # This engine accrues the fixed leg in the curve's own years, whatever its day count.
    in_years = quantlib_terms(day, expiry, years, strike * 365 / 360, payer)[1]
    priced = ql.Swaption(in_years, option.exercise())
    priced.setPricingEngine(ql.G2SwaptionEngine(model, 8, 256))
    found = day.model.swaption(f"{expiry}Y", f"{years}Y", strike, payer=payer).price(paths=2**19)
    exact, above, ours = (
        1e4 * option.impliedVolatility(price, day.curve, 0.01, 1e-12, 200, 1e-5, 0.1, ql.Normal)
        for price in (priced.NPV(), priced.NPV() + found.stderr, found.price)
    )
    assert 4 * (above - exact) < 0.2
    assert ours == pytest.approx(exact, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("expiry", "years", "strike", "payer"), [(1, 9, 0.035, True), (5, 15, 0.03, False)]
)
def test_bermudans_match_finite_differences(day, expiry, years, strike, payer):
    model, swap = quantlib_terms(day, expiry, years, strike, payer)
    option = ql.Swaption(swap, ql.BermudanExercise(list(swap.fixedSchedule())[:-1]))
    option.setPricingEngine(ql.FdG2SwaptionEngine(model, 150, 70, 90))
    found = day.model.bermudan(f"{expiry}Y", f"{years}Y", strike, payer=payer).price()
    assert 5 * found.stderr < 0.005 * found.price
    np.testing.assert_allclose([found.price, found.upper], option.NPV(), rtol=0.005)
