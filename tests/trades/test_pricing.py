"""Prices against QuantLib and closed forms, in the Hull-White limit."""

import datetime

import numpy as np
import pytest
import QuantLib as ql
import xarray as xr

from pdml_assets import calibrate, load_model
from pdml_assets.errors import InputError
from pdml_assets.market import build_curves, build_surface, cap_schedule, read_manifest
from tests.trades.markets import CHEAP, discount, hull_white_on

KAPPA = 0.03
TODAY = ql.Date(19, 3, 2024)
# Time steps of a month bias prices by less than this share, beside the Monte Carlo error.
STEP_BIAS = 3e-4


@pytest.fixture
def reference(hull_white):
    """QuantLib's index and Hull-White model, at the calibrated volatility."""
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, TODAY
    years = [0, 1, 40]
    curve = ql.DiscountCurve(
        [TODAY + 365 * each for each in years], discount(years).tolist(), ql.Actual365Fixed()
    )
    handle = ql.YieldTermStructureHandle(curve)
    conventions = (0, ql.GBPCurrency(), ql.UnitedKingdom(), ql.ModifiedFollowing, False)
    index = ql.IborIndex("libor", ql.Period("3M"), *conventions, ql.Actual365Fixed(), handle)
    yield index, ql.HullWhite(handle, KAPPA, sigma(hull_white))
    settings.evaluationDate = before


def sigma(model):
    return model.parameters["sigma"].item()


def quarters(start, tenor):
    roll = ql.ModifiedFollowing
    terms = (ql.Period("3M"), ql.UnitedKingdom(), roll, roll, ql.DateGeneration.Forward, False)
    return ql.Schedule(start, start + ql.Period(tenor), *terms)


def assert_close(found, expected):
    assert 0 < found.stderr < 2e-3 * abs(expected)
    assert found.price == pytest.approx(expected, abs=4 * found.stderr + STEP_BIAS * abs(expected))


@pytest.mark.parametrize(("kind", "strike"), [("cap", 0.03), ("cap", 0.05), ("floor", 0.035)])
def test_caps_and_floors_match_the_analytic_engine(hull_white, reference, kind, strike):
    index, model = reference
    leg = ql.IborLeg([1.0], quarters(TODAY, "3Y"), index)[1:]
    option = {"cap": ql.Cap, "floor": ql.Floor}[kind](leg, [strike])
    option.setPricingEngine(ql.AnalyticCapFloorEngine(model))
    found = getattr(hull_white, kind)("3Y", strike).price()
    assert_close(found, option.NPV())
    assert found.parts["price"].sum() == pytest.approx(found.price)
    assert "the last parameters carry on" in found.notes[0]


@pytest.mark.parametrize(("payer", "strike"), [(True, 0.045), (False, 0.045), (False, 0.03)])
def test_swaptions_match_jamshidians_formula(hull_white, reference, payer, strike):
    index, model = reference
    expiry = ql.UnitedKingdom().advance(TODAY, ql.Period("2Y"))
    dates, days = quarters(expiry, "2Y"), ql.Actual365Fixed()
    side = ql.Swap.Payer if payer else ql.Swap.Receiver
    swap = ql.VanillaSwap(side, 1.0, dates, strike, days, dates, index, 0.0, days)
    option = ql.Swaption(swap, ql.EuropeanExercise(expiry))
    option.setPricingEngine(ql.JamshidianSwaptionEngine(model))
    assert_close(hull_white.swaption("2Y", "2Y", strike, payer=payer).price(), option.NPV())


def test_scripted_payoffs_match_closed_forms(hull_white, reference):
    script = """
    d_interest = short_rate*discount*d_t
    init: interest = 0
    expiry: bond_call pays positivepart(bond(3) - strike) discountby discount
    1.75: coupon pays 0.5*forward_rate(0, 0.5)[1.25] discountby discount
    2: account pays interest
    0: today pays bond(7) discountby discount
    """
    parts = hull_white.payoff(script, expiry=1.5, strike=0.88).price().parts
    call = reference[1].discountBondOption(ql.Option.Call, 0.88, 1.5, 4.5)
    assert_close(parts.loc["bond_call"], call)
    assert_close(parts.loc["coupon"], discount(1.25) - discount(1.75))
    # The state sums the left ends of monthly steps.
    times = np.arange(24) / 12
    account = np.sum(np.where(times < 1, 0.03, 0.04) * discount(times)) / 12
    assert_close(parts.loc["account"], account)
    assert parts.loc["today", "price"] == pytest.approx(discount(7))


def test_a_scripted_caplet_is_the_caps_own_under_two_curves(model, market):
    caplets = cap_schedule("USD-LIBOR-3M", build_curves(read_manifest(market)), "2Y")
    fixing, start, end, accrual = (
        getattr(caplets, name)[-1] for name in ("expiry_time", "start_time", "end_time", "accrual")
    )
    script = """
    libor = forward_rate(start - t, end - start)*(end - start)/accrual
    fixing: caplet pays accrual*positivepart(libor - 0.035)*bond(end - t) discountby discount
    """
    found = model.payoff(script, fixing=fixing, start=start, end=end, accrual=accrual).price()
    expected = model.cap("2Y", 0.035).price(seed=1).parts.iloc[-1]
    noise = np.hypot(found.stderr, expected["stderr"])
    assert found.price == pytest.approx(expected["price"], abs=4 * noise)
    assert found.notes == ()


@pytest.mark.slow
def test_overnight_caps_match_their_closed_form(tmp_path):
    model = hull_white_on("USD-SOFR", tmp_path, tmp_path / "store")
    caplets = cap_schedule("USD-SOFR", build_curves(read_manifest(tmp_path / "one-curve")), "2Y")
    expected = 0.0
    for start, end, accrual in zip(
        caplets.start_time, caplets.end_time, caplets.accrual, strict=True
    ):
        # The log of the compounded growth is normal, with the variance of the rate's integral.
        times = (np.arange(20_000) + 0.5) * end / 20_000
        loads = np.exp(-KAPPA * np.maximum(start - times, 0)) - np.exp(-KAPPA * (end - times))
        deviation = sigma(model) / KAPPA * np.sqrt(end * np.mean(loads**2))
        growth = discount(start) / discount(end)
        terms = (ql.Option.Call, 1 + 0.037 * accrual, growth, deviation, discount(end))
        expected += ql.blackFormula(*terms)
    assert_close(model.cap("2Y", 0.037).price(), expected)


@pytest.mark.parametrize(
    ("script", "values", "message"),
    [
        ("1: p pays 1\ntenor = 2", {}, "<payoff>:2:1: 'tenor' is already a name of the model"),
        ("1: p pays level", {"level": 1}, "already gives this name a meaning"),
        ("1: p pays 1 discountby discont", {}, "Did you mean 'discount'"),
        ("1: p pays strike", {"strike": 1, "strke": 1}, "does not use it"),
        ("1: p pays strike", {"strike": "4%"}, "is not a number"),
        ("1: p pays bond(short_rate)", {}, "depends on the path"),
        ("1: p pays short_rate[2]", {}, "this time is 2"),
        ("d_s = d_W\nd_v = d_Z\nd_W*d_Z = -0.7\n1: p pays s", {}, "3:1: .* would change it"),
        ("coupon = 1\n", {}, "there is no payoff"),
        ("absent.sde", {}, "cannot be read"),
    ],
)
def test_faults_in_a_script_are_named(model, script, values, message):
    with pytest.raises(InputError, match=message):
        model.payoff(script, **values)


def test_doubtful_prices_are_noted_or_refused(hull_white):
    assert "is not discounted" in hull_white.payoff("1: p pays 1").price(paths=4096).notes[0]
    with pytest.raises(InputError, match="is not finite"):
        hull_white.payoff("1: p pays log(short_rate - 0.03)").price(paths=4096)
    with pytest.raises(InputError, match=r"0\.04 for 4%"):
        hull_white.cap("2Y", 4)
    with pytest.raises(InputError, match="False is a receiver"):
        hull_white.swaption("1Y", "2Y", payer="receiver")


@pytest.mark.parametrize(("rule", "count"), [("d_W", 1), ("d_B  # not d_W\nd_B*d_W = 0.5", 0)])
def test_a_trade_is_told_when_it_moves_with_the_models_increment(hull_white, rule, count):
    trade = hull_white.payoff(f"d_s = {rule}\ninit: s = 0\n1: p pays s discountby discount")
    notes = trade.price(paths=4096).notes
    assert ["'d_W' is the model's own" in note for note in notes] == [True] * count


def test_exported_curves_are_martingales(model, market, tmp_path):
    folder, times, tenors = tmp_path / "paths", np.array([0, 0.5, 2, 3]), np.array([0, 0.25, 5])
    model.export_curves(folder, times=times, tenors=tenors, paths=10_000)
    found = xr.open_zarr(folder, consolidated=False, chunks=None).load()
    assert found["discount_factor"].sizes == {"path": 10_000, "time": 4, "tenor": 3}
    assert (found.attrs["format_version"], found.attrs["as_of"]) == (1, "2024-03-19")
    curves = build_curves(read_manifest(market))
    deflated = found["discount_factor"] / found["numeraire"]
    errors = deflated.mean("path") - curves.discount.discount(times[:, None] + tenors)
    # Sobol paths do far better than independent ones, so one of those standard errors is ample.
    assert (abs(errors) <= deflated.std("path") / np.sqrt(10_000) + 1e-12).all()
    today = (found["discount_factor"] * found["forecast_spread"]).isel(path=0, time=0)
    assert today.to_numpy() == pytest.approx(curves.forecast.discount(tenors))
    rates = -np.log(found["discount_factor"].sel(time=2, tenor=0.25)) / 0.25
    assert 70e-4 < rates.std() / np.sqrt(2) < 100e-4


def test_an_export_replaces_only_an_export(hull_white, tmp_path):
    for paths in (8, 4):
        hull_white.export_curves(tmp_path / "out", times=[1], tenors=[1], paths=paths)
    assert xr.open_zarr(tmp_path / "out", consolidated=False).sizes["path"] == 4
    (tmp_path / "out" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="something other than exported curves"):
        hull_white.export_curves(tmp_path / "out", times=[1], tenors=[1])
    with pytest.raises(InputError, match="not years in order"):
        hull_white.export_curves(tmp_path / "other", times=[2, 1], tenors=[1])
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_the_quantlib_surface_has_the_stripped_vols(model, market, reference):
    files = read_manifest(market)
    smile = build_surface(files, build_curves(files)).smile("2Y")
    surface = model.quantlib_surface()
    found = [surface.volatility(smile.expiry_time, strike) for strike in smile.strikes]
    assert found == pytest.approx(smile.normal_vols)


def test_a_setting_may_be_an_array(model, market, store):
    again = calibrate(market, store=store, **CHEAP | {"maturities": np.arange(1, 3)})
    assert again.parameters.equals(model.parameters)


def test_only_approved_days_load(model, hull_white, store):
    loaded = load_model(store, day="2024-03-19")
    assert (loaded.market, loaded.as_of) == ("usd", datetime.date(2024, 3, 19))
    assert loaded.parameters.equals(model.parameters)
    with pytest.raises(InputError, match="there is no market"):
        load_model(store, hull_white.market)
    with pytest.raises(InputError, match="no approved day 2024-03-20"):
        load_model(store, "usd", datetime.date(2024, 3, 20))
