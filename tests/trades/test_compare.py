import pandas as pd
import pytest

from pdml_assets import load_model
from pdml_assets.cli import main
from pdml_assets.storage import Store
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


@pytest.mark.parametrize(
    ("models", "flags", "message"),
    [
        ("cheyette,hull_whit", [], "Did you mean 'hull_white'?"),
        ("cheyette,cheyette", [], "two or more different models"),
        ("cheyette,hull_white", ["--set", "fixed.eta=1"], "has no such parameter"),
    ],
)
def test_faults_are_refused_before_any_fit(market, tmp_path, capsys, models, flags, message):
    assert compare(market, tmp_path / "store", tmp_path / "out", models, *flags) == 2
    assert message in capsys.readouterr().err
