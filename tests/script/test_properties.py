import ast
import re
from random import Random

from pdml_assets.script import ScriptError, parse_script, smooth
from pdml_assets.script.parser import parse_expression
from tests.script.random_trees import random_tree, show

EVERY_FEATURE = """\
scale(x, y) = clip(a*x + y, -1, 1)  # a comment
vol = sqrt(positivepart(v))
d_s = s*(r*d_t + vol*d_W)
d_v = k*(1 - v)*d_t \\
      + scale(v, 0.1)*vol*d_Z
d_W*d_Z = rho*tanh(s)
top = max(top, s_new, vol_new)
alive = alive if not s_new >= 2 and t < 1 else 0
init: s = exp(0.1*normal())
init: top = s
init: alive = ones([batchsize])
T: call pays (s[t] - s[0.5*t])**2 if top < b else alive discountby exp(-r*t)
2*T: bond pays 1 numeraire s
"""


def test_random_trees_are_printed_and_parsed_back():
    random = Random(1)
    kinds = ("chain", "chain", "call", "if", "not", "-", "**", "at")
    for _ in range(400):
        tree = random_tree(random, ["x", "y_1", "d_W"], 4, kinds)
        assert parse_expression(show(tree), "tree") == tree


def test_precedence_is_pythons():
    def bracketed(tree):
        parts = tuple(type(tree)("name", tree.position, f"({bracketed(p)})") for p in tree.operands)
        return show(type(tree)(tree.kind, tree.position, tree.text, parts, tree.operators))

    random = Random(2)
    for _ in range(300):
        text = show(random_tree(random, ["x", "y"], 3))
        explicit = bracketed(parse_expression(text, "tree"))
        assert ast.dump(ast.parse(explicit)) == ast.dump(ast.parse(text))


def test_mangled_text_only_ever_raises_the_script_error():
    random = Random(3)
    words = re.findall(r"\w+|\s+|.", EVERY_FEATURE)
    strays = [
        *words,
        "d_t",
        "d_",
        "_new",
        "d_s",
        "scale",
        "init",
        "'",
        "\0",
        "é",
        "²",
        "1e999",
        "@",
    ]
    accepted = 0
    for _ in range(1000):
        mangled = list(words)
        for _ in range(random.randint(1, 3)):
            place = random.randrange(len(mangled))
            mangled[place : place + random.randint(0, 2)] = random.choices(
                strays, k=random.randint(0, 1)
            )
        text = "".join(mangled)
        try:
            smooth(parse_script(text))
            accepted += 1
        except ScriptError as error:
            assert 1 <= error.column <= len(text.split("\n")[error.line - 1]) + 1
            assert error.remedy and error.marker.endswith("^")
    assert 40 < accepted < 900
