import pytest

from pdml_assets.errors import InputError
from pdml_assets.script import ScriptError, parse_formula, parse_script, read_script

TWO = "d_x = d_W\nd_y = d_Z\n"
THREE = TWO + "d_z = d_V\n"

# The character after the section sign is the one that the error must point at.
FAULTS = [
    ("d_x = §sqr(x)*d_W", "Did you mean 'sqrt'"),
    ("vol(x) = x\nd_x = §voll(x)*d_W", "Did you mean 'vol'"),
    ("d_stock = d_W\ninit: §stok = 1", "Did you mean 'stock'"),
    ("d_stock = d_W\ntop = max(top, §stok_new)\ninit: top = 0", "Did you mean 'stock_new'"),
    ("§a = b\nb = c\nc = a", "a -> b -> c -> a"),
    ("d_x = d_W\n§top = max(top, x_new)", "init: name"),
    ("§f(x) = f(x - 1)", "cycle"),
    ("§a = b_new\nb = a_new\ninit: a = 0\ninit: b = 0", "without '_new'"),
    (TWO + "init: §x = y\ninit: y = x", "cycle"),
    ("d_x = §d_W*d_W", "not linear"),
    ("d_x = d_t + §exp(d_W)", "not linear"),
    ("d_x = x*d_t + §1/d_W", "not linear"),
    ("d_x = §mu*dt + sigma*d_W", "no d_t"),
    ("d_x = §x", "no d_t"),
    ("§dS = S*(r*dt + vol*dW)\ninit: S = 1\n1: p pays S", "'d_S = "),
    ("§dx = vol*d_W\n1: p pays x", "does not move 'x'"),
    ("d_x = mu*§d_T + d_W", "Write 'd_t'"),
    (TWO + "d_W*d_Z = rho*§d_t", "Leave 'd_t' out"),
    ("shock = d_W/sqrt(d_t)\nd_x = §shock*d_t", "not linear"),
    (TWO + "§d_W*d_Z = 1.01", "positive semi-definite"),
    (THREE + "§d_W*d_Z = 0.9\nd_W*d_V = 0.9\nd_Z*d_V = -0.9", "positive semi-definite"),
    (THREE + "§d_W*d_Z = 1\nd_W*d_V = 0.5\nd_Z*d_V = 0.4", "positive semi-definite"),
    (TWO + "§d_W*d_Q = 0.5", "not a Brownian increment"),
    (TWO + "d_W*d_Z = 0.5\n§d_Z*d_W = 0.4", "repeated"),
    (TWO + "§d_W*d_W = 1", "always 1"),
    ("d_x = d_W\n§x = 1", "already defined on line 1"),
    ("1: p pays 1\n2: §p pays 2", "already defined on line 1"),
    ("§t = 1", "kept for time"),
    ("§x_new = x + 1", "Write 'x = ...'"),
    ("§exp(x) = x", "built-in"),
    ("f(x) = x\ny = §f", "Call it"),
    ("f(x) = x\ny = §f(1, 2)", "takes 1 argument, not 2"),
    ("y = §max(1)", "two or more"),
    ("d_x = d_W\n1: p pays §W", "d_level = d_W"),
    ("d_x = d_W\n1: p pays §x_new", "belongs to a time step"),
    ("d_x = d_W\ninit: x = §d_t", "belongs to a time step"),
    ("d_x = §x[0]*d_W", "Only payoffs"),
    ("d_x = d_W\n1: p pays x[§x]", "cannot depend on the path"),
    ("d_x = d_W\n§x: p pays 1", "depends on the path"),
    ("d_x = §normal()*d_t", "initial value"),
    ("y = x§^2", "x**2"),
    ("y = 2§x", "'*'"),
    ("y = §(1 + 2\nz = 3", "Add the missing ')'"),
    ("y = 1 + 2§)", "closes nothing"),
    ("y = 1 +§", "Complete the expression"),
    ("d_x = d_t\n  §+ d_W", "backslash"),
    ("y = 1 if x §= 2 else 3", "'=='"),
    ("§", "empty"),
    # Nothing reaches Python.
    ("y = x§.real", "no attributes"),
    ("import §os", "Write 'name = ...'"),
    ("y = §__import__(os)", "not a function"),
    ("y = eval(§'1')", "not part of the language"),
    ("y = §[x for x in z]", "expected a number"),
]


@pytest.mark.parametrize(("marked", "words"), FAULTS)
def test_an_error_points_at_the_fault_and_gives_the_remedy(marked, words):
    before = marked[: marked.index("§")].split("\n")
    with pytest.raises(ScriptError) as caught:
        parse_script(marked.replace("§", ""), "model.sde")
    message = str(caught.value)
    assert message.startswith(f"model.sde:{len(before)}:{len(before[-1]) + 1}: ")
    assert words in message
    assert message.endswith("\n    " + " " * len(before[-1]) + "^")


@pytest.mark.parametrize("line", ["df = exp(-dividend*t)", "df = d_W\nd_x = df"])
def test_a_name_may_start_with_d(line):
    assert "df" in parse_script(f"{line}\n1: p pays f").definitions


def lines(form, count):
    return "".join(form.format(i=i, before=i - 1) + "\n" for i in range(1, count + 1))


BEYOND_LIMITS = {
    "longer than 100,000 characters": "y = " + "1 + " * 10**6 + "1",
    "nested more than 32": "y = " + "(" * 20_000 + "1" + ")" * 20_000,
    "more than 32 deep": "y = " + "-" * 50_000 + "1",
    "expands to more than": "f0(x) = x*x + 1\n" + lines("f{i}(x) = f{before}(f{before}(x))", 60),
    "more than 200 states": lines("d_x{i} = d_W", 201),
    "more than 32 Brownian": lines("d_x{i} = d_W{i}", 33),
    "more than 1,000 maturities": lines("{i}: p{i} pays 1", 1001),
}


@pytest.mark.parametrize("words", BEYOND_LIMITS)
def test_limits_are_stated(words):
    with pytest.raises(ScriptError, match=words) as caught:
        parse_script(BEYOND_LIMITS[words])
    assert len(str(caught.value)) < 500


def test_scripts_at_the_limits_do_not_exhaust_the_stack():
    deep = "x"
    for _ in range(31):
        deep = f"exp({deep})[1]**2*x + x < x and x or x if x else x"
    chain = "y0 = x\n" + lines("y{i} = y{before}*x + 1", 3000)
    system = parse_script(f"d_x = d_W\n{chain}2: p pays {deep}\n2: q pays y3000{' + x' * 3000}")
    assert list(system.payoffs) == ["p", "q"]


def test_the_papers_missing_bracket_is_pointed_at(shared):
    with pytest.raises(ScriptError, match="not closed") as caught:
        read_script(shared / "paper" / "heston_exotics.sde")
    assert "maturity: asiancalloption1 pays (" in caught.value.marker
    assert caught.value.column == len("maturity: asiancalloption1 pays (")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.sde: the script cannot be read"):
        read_script(tmp_path / "absent.sde")


@pytest.mark.parametrize("text", ["", "x[1]", "a = 1", "1\n2", "normal()"])
def test_a_formula_is_one_plain_expression(text):
    with pytest.raises(ScriptError, match=r"^derived\.b:"):
        parse_formula(text, "derived.b")
