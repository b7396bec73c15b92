import json
import subprocess
import sys

import pytest

from pdml_assets.cli import main
from tests.engine.scripts import CALL, MARKET, black_scholes, slope

SETTINGS = [f"--set={name}={value}" for name, value in MARKET.items()]


@pytest.fixture
def command(tmp_path):
    (tmp_path / "call.sde").write_text(CALL)
    return ["price", str(tmp_path / "call.sde"), *SETTINGS, "--steps-per-year", "4"]


def test_json_has_prices_errors_and_greeks(command, capsys):
    assert main([*command, "--set", "spot = exp(log(100))", "--greeks", "spot, vol", "--json"]) == 0
    call = json.loads(capsys.readouterr().out)["call"]
    assert abs(call["price"] - black_scholes(**MARKET)) < 4 * call["stderr"]
    for name in ("spot", "vol"):
        error = call["greeks"][name] - slope(black_scholes, MARKET, name)
        assert abs(error) < 4 * call["greek_stderrs"][name]


@pytest.mark.parametrize(
    "vol", ["max(0, 0.1) until 1/2, 0.2 until 1, sqrt(0.07)", "sqrt(0.04*t/0.75)"]
)
def test_values_that_change_with_time(command, capsys, vol):
    assert main([*command, "--set", f"vol={vol}", "--json"]) == 0
    call = json.loads(capsys.readouterr().out)["call"]
    assert abs(call["price"] - black_scholes(**MARKET)) < 4 * call["stderr"]


def test_the_table_goes_to_standard_output_and_notes_do_not(command, capsys):
    assert main([*command, "--set", "spare=1", "--paths", "5000", "--greeks", "spot"]) == 0
    printed = capsys.readouterr()
    assert "d/d spot" in printed.out and "5,000 paths (sobol), 6 steps" in printed.out
    assert printed.err == "note: 'spare' is not used by the script.\n"


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (["--set", "vol"], "NAME=VALUE"),
        (["--set", "vol=20%"], "0.05 for 5%"),
        (["--set", "vol=high"], "'high' has no value"),
        (["--set", "vol=log(-1)"], "finite"),
        (["--set", "vol=0.1 until 1"], "ever after"),
        (["--greeks", "sopt"], "Did you mean 'spot'"),
        (["--paths", "0"], "number of paths"),
        (["--seed", "-1"], "seed: -1 is not"),
    ],
)
def test_bad_input_is_one_message_and_status_2(command, capsys, extra, words):
    assert main([*command, *extra]) == 2
    printed = capsys.readouterr()
    assert words in printed.err and not printed.out


def test_an_infinite_error_is_refused_and_not_printed_as_json(tmp_path, capsys):
    (tmp_path / "huge.sde").write_text("d_x = d_W\n1: huge pays exp(400 + x) nodiscount")
    assert main(["price", str(tmp_path / "huge.sde"), "--paths=1024", "--json"]) == 2
    printed = capsys.readouterr()
    assert "payoff 'huge'" in printed.err and "JSON" in printed.err and not printed.out


@pytest.mark.slow
def test_tensorflow_is_silent_and_repeats_its_bytes(command):
    words = [sys.executable, "-m", "pdml_assets", *command, "--backend=tensorflow", "--greeks=vol"]
    runs = [subprocess.run([*words, "--json"], capture_output=True, check=True) for _ in range(2)]
    assert runs[0].stdout == runs[1].stdout
    assert runs[0].stderr == b""
