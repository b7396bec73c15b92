import pandas as pd
import pytest

from pdml_assets import load_model
from pdml_assets.cli import main
from pdml_assets.storage import Store
from tests.models.cubes import EXAMPLES
from tests.trades.markets import CHEAP, as_flags, write_market

FLAGS = as_flags({key: CHEAP[key] for key in CHEAP.keys() - {"surrogates", "fit"}})


def compare(market, store, out, models, *flags):
    places = ["--store", str(store), "--out", str(out)]
    return main(["compare", str(market), "--models", models, *places, *FLAGS, *flags])


@pytest.mark.slow
def test_models_are_judged_on_quotes_that_no_fit_saw(model, store, tmp_path, capsys):
    keys = {"swaptions": "grid.csv", "swaption_vol_type": "normal", "swaption_vol_unit": "bp"}
    market, out = write_market(tmp_path / "usd", **keys), tmp_path / "out"
    (market / "grid.csv").write_text("expiry,2Y\n1Y,80\n2Y,85\n")
    history = Store(store).history("usd")
    assert compare(market, store, out, "hull_white,cheyette_sv", "--set", "fixed.theta=0.3") == 0

    summary = pd.read_csv(out / "compare.csv", index_col="model")
    assert summary["parameters"].to_dict() == {"hull_white": 2, "cheyette_sv": 6}
    held_out = summary["held_out_rms_bp"]
    assert held_out["cheyette_sv"] < held_out["hull_white"] / 2
    assert summary["swaption_rms_bp"].notna().all()
    quotes = pd.read_csv(out / "compare_quotes.csv").query("model == 'cheyette_sv'")
    caplets = quotes[quotes["role"] != "swaption"].sort_values(["maturity", "strike"])
    assert caplets["strike"].tolist() == pytest.approx(model.fit["strike"].tolist())
    roles = caplets.query("maturity == '2Y'")["role"].tolist()
    assert roles[:6] == ["fitted", "held out", "fitted"] * 2
    assert roles[-1] == "fitted"
    for text in (capsys.readouterr().out, (out / "compare.html").read_text()):
        assert f"{held_out['hull_white']:.2f}" in text
    assert Store(store).history("usd") == history
    assert load_model(store).parameters.equals(model.parameters)


@pytest.mark.slow
def test_a_spread_option_is_worth_more_under_two_factors(market, tmp_path):
    flags = as_flags({"fixed": {"sigma_1": 0.012, "kappa_1": 0.5, "kappa_2": 0.03, "rho": -0.7}})
    flags += ["--payoff", str(EXAMPLES / "cms_spread.sde")]
    assert compare(market, tmp_path / "store", tmp_path, "hull_white,g2", *flags) == 0
    prices = pd.read_csv(tmp_path / "compare_prices.csv", index_col=["payoff", "model"])
    one, two = (prices.loc["spread_cap", name] for name in ("hull_white", "g2"))
    assert two["price"] > one["price"] + 10 * (one["stderr"] + two["stderr"])
    page = (tmp_path / "compare.html").read_text()
    assert f"{1e4 * two['price']:.2f}" in page
    assert "At the 1Y expiry" in page


@pytest.mark.parametrize(
    ("models", "flags", "message"),
    [
        ("cheyette,hull_whit", [], "Did you mean 'hull_white'?"),
        ("cheyette,cheyette", [], "two or more different models"),
        ("cheyette,hull_white", ["--set", "fixed.eta=1"], "has no such parameter"),
        ("cheyette,g2", ["--payoff", "absent.sde"], "absent.sde"),
    ],
)
def test_faults_are_refused_before_any_fit(market, tmp_path, capsys, models, flags, message):
    assert compare(market, tmp_path / "store", tmp_path / "out", models, *flags) == 2
    assert message in capsys.readouterr().err
