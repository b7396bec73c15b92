"""What a run computes, counted by kind of artefact."""

import shutil

import pytest

from pdml_assets.storage import prune
from tests.pipeline.builders import MONDAY, TUESDAY, damage, write_day

TRAINING = {"density", "samples", "surrogate"}


def test_an_unchanged_rerun_computes_nothing_even_after_pruning(workspace):
    prune(workspace.store, keep_days=1)
    assert not workspace.run(MONDAY)[1]


def test_a_new_day_of_another_market_needs_the_surrogates_but_not_their_samples(workspace):
    for samples in workspace.artefacts("samples"):
        shutil.rmtree(samples)
    day, computed = workspace.run(TUESDAY, "gates.max_martingale_bp=2", name="other")
    assert computed["parameters"] == 2 and not TRAINING & set(computed)
    assert day.validation.rms_bp < 1
    assert [len(workspace.store.history(name)) for name in ("usd", "other")] == [1, 1]


def test_an_added_seed_trains_only_that_seed(workspace):
    day, computed = workspace.run(MONDAY, "seeds=1,2")
    assert {kind: computed[kind] for kind in TRAINING if computed[kind]} == {"surrogate": 1}
    assert [each.seed for each in day.surrogates()[0]] == [1, 2]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("gates.warn_fit_share=0.04", {"verdict", "day"}),
        ("paths.validation=262144", {"validation", "verdict", "day"}),
        ("roughness=3", {"parameters", "validation", "verdict", "day"}),
        ("per_day.points=64", {"day"}),
        ("deployment.results=elsewhere", set()),
    ],
)
def test_a_setting_recomputes_only_the_stages_that_read_it(workspace, change, expected):
    assert set(workspace.run(MONDAY, change)[1]) == expected


def test_a_corrected_quote_leaves_the_earlier_maturities_of_a_bootstrap_alone(workspace):
    before, _ = workspace.run(MONDAY, "fit=bootstrap")
    write_day(workspace.days, MONDAY, changes={(2, 3.0): 80.3})
    after, computed = workspace.run(MONDAY, "fit=bootstrap")
    assert computed["parameters"] == 1 and "curves" not in computed
    assert after.artefacts["parameters 1Y"] == before.artefacts["parameters 1Y"]
    assert (after.fits[1].values != before.fits[1].values).any()


@pytest.mark.slow
def test_the_papers_route_redoes_only_a_corrected_5y_and_only_an_added_seed(fresh):
    route = ("surrogates=per_day", "fit=bootstrap", "maturities=1Y,2Y,3Y,4Y,5Y")
    before, _ = fresh.run(MONDAY, *route)
    write_day(fresh.days, MONDAY, changes={(5, 3.0): 80.3})
    after, computed = fresh.run(MONDAY, *route)
    assert [computed[kind] for kind in (*TRAINING, "parameters")] == [1, 1, 1, 1]
    changed = {role for role, key in after.artefacts.items() if key != before.artefacts[role]}
    assert changed == {"surface", "parameters 5Y", "validation", "day"}

    _, computed = fresh.run(MONDAY, *route, "maturities=1Y", "seeds=1,2")
    assert [computed[kind] for kind in ("density", "samples", "surrogate")] == [0, 1, 1]


def test_history_is_an_input_of_the_fit_only_when_it_pulls(workspace):
    alone, _ = workspace.run(TUESDAY, name="without history")
    free, computed = workspace.run(TUESDAY)
    assert "parameters" not in computed
    assert "max_jump_share" in free.gates[-2].metrics
    assert "max_jump_share" not in alone.gates[-2].metrics

    monday, _ = workspace.run(MONDAY)
    pulled, _ = workspace.run(TUESDAY, "pull_bp=1000")
    moves = [abs(day.fits[0].values[0] - monday.fits[0].values[0]) for day in (pulled, free)]
    assert moves[0] < 0.9 * moves[1]


@pytest.mark.parametrize("kind", ["surface", "surrogate", "parameters", "validation", "day"])
def test_a_damaged_artefact_alone_is_rebuilt_to_the_same_bytes(workspace, kind):
    artefact = workspace.artefacts(kind)[0]
    root_file = (artefact / "zarr.json").read_bytes()
    if kind == "day":
        (artefact / "zarr.json").write_bytes(root_file[:-9])
    else:
        damage(artefact)
    assert workspace.run(MONDAY)[1] == {kind: 1}
    assert (artefact / "zarr.json").read_bytes() == root_file


def test_a_damaged_earlier_day_costs_only_the_comparison(workspace):
    damage(workspace.artefacts("validation")[0])
    (note,) = workspace.run(TUESDAY)[0].notes
    assert "no comparison with the last approved day" in note and "damaged" in note
