import shlex

import pytest

from pdml_assets import load_surrogate
from pdml_assets.cli import main
from tests.surrogates.markets import EXAMPLES, black_scholes

FIXED = "--set strike=100 --set rate=0.03 --set maturity=1 --steps-per-year 1"


def learn(words, out):
    script = str(EXAMPLES / "black_scholes.sde")
    return main(["learn", script, *shlex.split(f"{FIXED} {words}"), "--out", str(out)])


def test_it_saves_a_surrogate_and_tells_of_smoothing(tmp_path, capsys):
    words = "--range spot=90:110 --range 'vol = 0.1 : sqrt(0.09)' --points 64 --paths 1024"
    assert learn(f"{words} --derivatives spot --adaptive spot,vol", tmp_path / "new") == 0
    printed, surrogate = capsys.readouterr(), load_surrogate(tmp_path / "new")
    assert surrogate.summary() in printed.out
    assert printed.err.count("smoothed") == 1
    assert surrogate.domain.ranges == {"spot": (90, 110), "vol": (0.1, 0.3)}
    assert (surrogate.derivatives, surrogate.recipe.points) == (("spot",), 64)
    assert surrogate.price({"spot": 100, "vol": 0.2})["call"].price == pytest.approx(
        black_scholes(100, 0.2, 1)["call"]["price"], abs=0.02
    )


def test_derivatives_can_be_none(tmp_path):
    assert learn("--range spot=90:110 --set vol=0.2 --points 16 --derivatives none", tmp_path) == 0
    assert load_surrogate(tmp_path).derivatives == ()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--set spot=100 --set vol=0.2", "no input has a range"),
        ("--range spot=90-110", "Write NAME=LO:HI"),
        ("--range spot=90:high", "--range spot:1:1: 'high' has no value"),
        ("--range spot=110:90", "the lower first"),
        ("--range spot=90:110", "'vol' is not defined"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(tmp_path, capsys, words, message):
    assert learn(words, tmp_path / "new") == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_unusable_folder_is_refused_before_any_work(tmp_path, capsys):
    (tmp_path / "file").write_text("")
    assert learn("--range spot=90:110", tmp_path / "file") == 2
    assert "file: this cannot be used" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["black_scholes", "heston", "path_dependent"])
def test_each_equity_example_runs_as_its_comment_says(name, capsys, monkeypatch):
    script = EXAMPLES / f"{name}.sde"
    monkeypatch.chdir(EXAMPLES.parent)
    lines = [line[1:] for line in script.read_text().splitlines() if line.startswith("#  ")]
    _, *words = " ".join(lines).replace("\\", "").split()
    assert main([*words, "--paths", "512"]) == 0
    assert "512 paths" in capsys.readouterr().out
