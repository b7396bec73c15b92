"""Books: their values against the market's own quotes, the command, the store and the asset."""

import shutil
from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
import xarray as xr

from pdml_assets import calibrate, price_book
from pdml_assets.cli import main
from pdml_assets.market import build_curves, build_swaptions, read_manifest
from pdml_assets.pipeline import read_configuration
from pdml_assets.pipeline.assets import build_definitions
from pdml_assets.storage import Store, prune
from tests.workspace.desk import ROOT, SAMPLE

AS_OF = "2025-06-04"
DAY = ROOT / SAMPLE / AS_OF
CUBES = [
    ROOT.parent / "shared" / "markets" / f"raw-ore-{n}"
    for n in ("sofr-2024-03-19", "eur-2025-02-10")
]
HEADER = "id,type,side,notional,strike,expiry,tenor\n"
BERMUDAN = "A,bermudan,payer,1000000,4%,1Y,2Y\n"
PARAMS = """\
surrogates: none
maturities: 1Y,2Y
paths: {fit: 16384, selection: 4096, validation: 131072}
book: {fit_paths: 16384, paths: 32768, risk_paths: 16384}
"""


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("books")
    (folder / "params.yaml").write_text(PARAMS)
    return folder


@pytest.fixture(autouse=True)
def at_the_desk(desk, monkeypatch):
    monkeypatch.chdir(desk)


def priced(rows, market=DAY, **keywords):
    Path("trades.csv").write_text(HEADER + rows)
    return price_book(market, "trades.csv", **keywords)


def stored_trades():
    return len(list(Path(".pdml/store/artefacts/trade").glob("*.zarr")))


def with_cube(folder, change):
    """A copy of the day, whose table of swaption vols is changed in place."""
    shutil.copytree(DAY, folder)
    vols = pd.read_csv(folder / "swaption_vols.csv", index_col=[0, 1])
    change(vols)
    vols.to_csv(folder / "swaption_vols.csv")
    return folder


def test_europeans_and_caps_are_worth_what_the_market_quotes():
    files = read_manifest(DAY)
    smile = build_swaptions(files, build_curves(files)).smile("2Y", "2Y")
    strike, deviation = smile.strikes[-3], smile.normal_vols[-3] * np.sqrt(smile.expiry_time)
    quoted = smile.annuity * ql.bachelierBlackFormula(
        ql.Option.Call, strike, smile.forward, deviation
    )
    rows = (
        f"E,swaption,payer,1,{strike},2Y,2Y\nC,cap,,1,4%,,3Y\nC1,cap,,1,4%,,1Y\nC2,cap,,1,4%,1Y,2Y"
    )
    book = priced(rows)
    values = book.values.set_index("id")
    european = values.loc["E"]
    # Half a bp of vol for the fit, which also bounds its own noise.
    allowed = 5 * european["stderr"] + 0.5e-4 * 0.4 * smile.annuity * np.sqrt(2)
    assert european["price"] == pytest.approx(quoted, abs=allowed)

    periods = book.schedules[book.schedules["id"] == "C"]
    discounts = book.curves.discount.discount(periods[["start_time", "pay_time"]].to_numpy())
    flat_vol = 1e-4 * pd.read_csv(DAY / "cap_vols.csv", index_col=0).loc["3Y", "4%"]
    cap = sum(
        ql.bachelierBlackFormula(
            ql.Option.Call, 0.04 * a, start / end - 1, a * flat_vol * t**0.5, end
        )
        for (start, end), a, t in zip(
            discounts, periods["accrual"], periods["pay_time"], strict=True
        )
    )
    assert values["price"]["C"] == pytest.approx(cap, rel=1e-4)
    assert values["price"]["C1"] + values["price"]["C2"] == pytest.approx(values["price"]["C"])


def test_a_bermudan_is_fitted_to_its_coterminals_at_its_strike():
    book = priced(BERMUDAN + "S,bermudan,payer,-2000000,4%,1Y,2Y\n")
    held, sold = (row for _, row in book.values.iterrows())
    fit = book.fit[book.fit["id"] == "A"]
    at_strike = fit[np.isclose(fit["strike"], 0.04, atol=5e-4)]
    assert list(at_strike["maturity"] + " " + at_strike["instrument"]) == [
        *("1Y swaption 2Y", "2Y swaption 1Y")
    ]
    assert held["fit_rms_bp"] < 0.5
    assert held["best_european"] < held["price"] == held["lower"] <= held["upper"]
    exercises = book.schedules[book.schedules["id"] == "A"]["exercise_time"]
    assert list(book.parameters[book.parameters["id"] == "A"]["end_time"]) == list(exercises)
    assert list(sold[["lower", "upper"]]) == list(-2 * held[["upper", "lower"]])
    assert sold["stderr"] == 2 * held["stderr"]


def test_the_days_calibration_prices_as_the_model_does():
    book = priced(BERMUDAN + "C,floor,,1,3.5%,,2Y", book={"calibration": "day"})
    model = calibrate(DAY)
    trades = (model.bermudan("1Y", "2Y", 0.04), model.floor("2Y", 0.035))
    expected = [each.price(paths=32_768).price for each in trades]
    assert list(book.values["price"] / [1e6, 1]) == pytest.approx(expected)
    assert list(book.values["fit_rms_bp"]) == pytest.approx([model.rms_bp] * 2)


def test_the_command_prices_what_it_can_and_keeps_names_as_text(capsys):
    rows = BERMUDAN.replace("A,", "=<b>A</b>,") + "late,bermudan,payer,1e6,4%,2015-01-05,5Y\n"
    Path("trades.csv").write_text(HEADER + rows + "long,bermudan,payer,1e6,4%,40Y,5Y\n")
    assert main(["book", str(DAY), "trades.csv", "--out", "out"]) == 2
    said = capsys.readouterr()
    assert "1 of 3 trades priced" in said.out
    assert "line 3, column 7 (tenor): the trade has ended" in said.err.splitlines()[-1]
    values = pd.read_csv("out/values.csv")
    assert ",".join(values).startswith(
        "id,status,price,stderr,upper,upper_stderr,best_european,fit_"
    )
    assert list(values["id"]) == ["'=<b>A</b>", "late", "long"]
    assert list(values["status"] == "ok") == list(values["price"] > 0) == [True, False, False]
    assert "40Yx5Y lies far beyond the quotes" in values["status"][2]
    page = Path("out/report.html").read_text()
    assert "=&lt;b&gt;A&lt;/b&gt;" in page and "<b>A</b>" not in page
    assert list(pd.read_csv("out/schedules.csv"))[:5] == [
        *("id", "exercise_time", "start_time", "pay_time", "accrual")
    ]
    shutil.copy("trades.csv", "out/values.csv")
    assert main(["book", str(DAY), "out/values.csv", "--out", "out"]) == 2
    assert "would overwrite the trades" in capsys.readouterr().err


def test_a_bad_quote_stops_only_the_trades_that_rest_on_it(tmp_path):
    def mistype(vols):
        vols.loc[("10Y", "10Y"), "ATM"] *= 10

    Path("trades.csv").write_text(HEADER + BERMUDAN + "B,swaption,payer,1e6,4%,10Y,10Y\n")
    assert (
        main(["book", str(with_cube(tmp_path / "day", mistype)), "trades.csv", "--out", "o"]) == 3
    )
    first, second = pd.read_csv("o/values.csv")["status"]
    assert first == "ok"
    assert "10Yx10Y" in second and "the swaptions gate stopped the trade" in second


def test_a_deployed_book_is_a_checked_asset_and_only_a_changed_trade_is_priced_again():
    market = f"{{folder: {DAY.parent}, book: daily.csv}}"
    Path("deployed.yaml").write_text(f"{PARAMS}deployment: {{markets: {{usd: {market}}}}}\n")
    job = build_definitions(read_configuration("deployed.yaml")).resolve_job_def("calibrate_usd")

    def run(rows):
        Path("daily.csv").write_text(HEADER + BERMUDAN + rows)
        with dg.instance_for_test() as instance:
            instance.add_dynamic_partitions("usd_days", [AS_OF])
            result = job.execute_in_process(
                partition_key=AS_OF, instance=instance, raise_on_error=False
            )
        made = result.get_asset_materialization_events()[-1].materialization
        assert made.asset_key.path == ["usd", "book_values"]
        shown = {name: each.value for name, each in made.metadata.items()}
        return shown, result.get_asset_check_evaluations()[-1]

    _, check = run("C,cap,,1e6,4.1%,,2Y\n")
    assert check.passed
    before = stored_trades()
    shown, check = run("C,cap,,1e6,4.2%,,2Y\nD,cap,,1e6,high,,2Y\n")
    assert (shown["priced_anew"], stored_trades() - before) == (1, 1)
    assert not check.passed and check.description.startswith("D: it has no price")

    store = Store(".pdml/store")
    assert store.latest_approved("usd").later_failure == ""
    prune(store)
    values = pd.read_csv(f".pdml/results/usd/{AS_OF}/book/values.csv")
    stored = xr.open_zarr(shown["zarr"], consolidated=False)
    assert stored["price"].to_numpy() == pytest.approx(values["price"], nan_ok=True)


@pytest.mark.slow
def test_risks_are_those_of_bumping_the_files_and_calibrating_again(tmp_path):
    sizes = {"book": {"paths": 2**18, "fit_paths": 2**16, "risk_paths": 2**16}}
    book = priced(BERMUDAN + "C,cap,,1e6,4%,,2Y\n", risks=True, **sizes)
    vegas = book.vegas[book.vegas["id"] == "A"].set_index("bucket")["vega"]
    assert list(vegas.index) == ["vol 1Yx2Y", "vol 2Yx1Y"]
    for smile in (("1Y", "2Y"), ("2Y", "1Y")):
        prices = []
        for size_bp in (3, -3):

            def bump(vols, smile=smile, size_bp=size_bp):
                vols.loc[smile] += size_bp

            market = with_cube(tmp_path / f"{smile[0]}{size_bp}", bump)
            prices.append(priced(BERMUDAN, market, **sizes).total)
        expected = pytest.approx((prices[0] - prices[1]) / 6, abs=0.04 * vegas.sum())
        assert vegas[f"vol {'x'.join(smile)}"] == expected

    prices = []
    for size_bp in (10, -10):
        market = shutil.copytree(DAY, tmp_path / f"curve {size_bp}")
        book.curves.shifted(size_bp).table().to_csv(market / "ois_rates.csv", index=False)
        keys = (market / "market.yaml").read_text()
        (market / "market.yaml").write_text(keys.replace("curve_unit: percent", ""))
        prices.append(priced(BERMUDAN, market, **sizes).total)
    deltas = book.deltas.groupby("id")["delta"].sum()
    assert deltas["A"] == pytest.approx((prices[0] - prices[1]) / 20, rel=0.02)
    totals = book.total_risks.set_index("bucket")["risk"]
    assert totals.filter(like="curve").sum() == pytest.approx(deltas.sum())


@pytest.mark.slow
def test_a_cluster_gives_the_same_values(tmp_path):
    distributed = pytest.importorskip("distributed")
    rows = BERMUDAN + "B,bermudan,receiver,1e6,3%,1Y,2Y\nC,cap,,1e6,4%,,40Y\n"
    local = {"protocol": "tcp", "host": "127.0.0.1", "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(2, 1, True, scheduler_kwargs=scheduler, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        spread = priced(rows, store=tmp_path, deployment={"cluster": cluster.scheduler_address})
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) == 3 and min(done.values()) > 0
    pd.testing.assert_frame_equal(spread.values, priced(rows).values, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("cube", CUBES, ids=lambda path: path.name)
def test_the_bounds_are_within_one_percent_on_real_cubes(cube):
    if not cube.is_dir():
        pytest.skip("the reference markets are absent")
    terms = [
        f"{side},1,ATM,1Y,{tenor}" for side in ("payer", "receiver") for tenor in ("9Y", "29Y")
    ]
    rows = "".join(f"{at},bermudan,{each}\n" for at, each in enumerate(terms))
    values = priced(rows, cube, book={"paths": 65_536}).values
    assert (values["upper"] - values["price"] < 0.01 * values["price"]).all()


@pytest.mark.slow
def test_coterminals_do_not_fit_the_constants_of_two_factors(desk):
    priced(BERMUDAN, model="g2", fixed={"rho": -0.7}, out="two")
    values, parameters = (pd.read_csv(f"two/{name}.csv") for name in ("values", "trade_parameters"))
    assert values.loc[0, "status"] == "ok"
    assert "Held fixed: kappa_1 = 0.3, kappa_2 = 0.03." in values.loc[0, "notes"]
    assert (parameters[["kappa_1", "kappa_2", "rho"]] == [0.3, 0.03, -0.7]).all(axis=None)
    assert values.loc[0, "price"] > values.loc[0, "best_european"]
