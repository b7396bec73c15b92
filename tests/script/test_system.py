import copy

import pytest

from pdml_assets.script import (
    differentiate,
    graph,
    parse_formula,
    parse_script,
    read_script,
    smooth,
)

MODEL = """\
# volatilité
d_x = local(x)*vol*d_Z + d_W
vol = sqrt(z)
z = z + eta*shock
shock = d_W/sqrt(d_t)
local(u) = a*u + y
d_y = d_t
init: z = 1
T: call pays x - strike nodiscount
"""


def test_names_are_sorted_into_their_roles():
    system = parse_script(MODEL)
    assert system.states == ("x", "z", "y")
    assert system.factors == ("Z", "W")
    assert system.inputs == ("eta", "a", "T", "strike")
    assert system.started_at_zero == ("x", "y")
    assert all(map(system.defines, ["x", "vol", "local"]))
    assert not any(map(system.defines, ["a", "u", "W", "call"]))


def test_the_order_of_definitions_does_not_matter():
    lines = MODEL.splitlines()
    shuffled = parse_script("\n".join([lines[1], *reversed(lines[2:])]))
    assert dict(shuffled.following) == dict(parse_script(MODEL).following)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_files_read_the_same_however_they_were_saved(tmp_path, encoding, end):
    text = MODEL.replace("*vol", "\\ \n\t*vol").replace(" + y", "\u00a0+ y").replace("\n", end)
    (tmp_path / "model.sde").write_bytes(text.encode(encoding))
    assert read_script(tmp_path / "model.sde").following == parse_script(MODEL).following


def test_equal_expressions_are_one_node_even_after_copying():
    formula = parse_formula("exp(a*b) + exp((a)*b*1) + 0*c", "here")
    assert formula.names == ("a", "b", "c")
    assert formula.node.args[0] is formula.node.args[1]
    assert copy.deepcopy(formula).node is formula.node


def test_tangents_that_vanish_are_pruned():
    following = parse_script(MODEL).following
    seed = {graph.leaf("input", "a"): graph.ONE}
    tangents = differentiate(following.values(), lambda node: seed.get(node, graph.ZERO))
    assert [tangent is graph.ZERO for tangent in tangents] == [False, True, True]


@pytest.mark.parametrize(
    ("rule", "jumping", "unsmoothed"),
    [
        ("y*(x_new < 1)", ("y",), ()),
        ("x_new if x_new > 1 else y", ("y",), ()),
        ("sqrt(x) if x > 0 else 0", (), ("y",)),
        ("x if t < 1 else 0", (), ()),
        ("max(y, x_new)", (), ()),
    ],
)
def test_only_the_branches_that_must_jump_are_smoothed(rule, jumping, unsmoothed):
    twin = smooth(parse_script(f"d_x = d_W\ny = {rule}\ninit: y = 1"))
    assert (twin.jumping, twin.unsmoothed) == (jumping, unsmoothed)
