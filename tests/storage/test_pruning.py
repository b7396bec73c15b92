import pytest

from pdml_assets.cli import main
from pdml_assets.storage import DamagedError, artefacts, claims, prune, usage
from pdml_assets.storage.records import pins
from tests.storage.builders import approved, day, failed, put


def present(store):
    return set(artefacts.sizes(store.files))


def test_pruning_keeps_what_kept_days_and_pins_were_made_from(store):
    samples = put(store, "samples", kind="samples")
    standing = put(store, "standing", [samples, "a file's hash"], kind="surrogates")
    store.pin("standing", [standing])
    curves = put(store, "curves", kind="curves")
    old, good, bad, euro = (put(store, name, [curves]) for name in ("old", "good", "bad", "euro"))
    store.record(approved(1, "eur", fit=euro))
    store.record(approved(4, fit=old))
    store.record(approved(5, fit=put(store, "before the correction")))
    store.record(approved(5, fit=good))
    store.record(failed(6, fit=bad))
    everything = present(store)

    assert sum(kind.unused_count for kind in usage(store, keep_days=1).kinds) == 2
    assert present(store) == everything
    prune(store)
    assert present(store) == {samples, standing, curves, old, good, bad, euro}
    prune(store, keep_days=1)
    assert present(store) == {samples, standing, curves, good, bad, euro}
    assert store.history("usd")[0].summary == {"rms_bp": 4.0}
    assert store.latest_approved("usd", before=day(5)) is None
    assert pins(store.files) == {"standing": (standing,)}
    store.pin("standing", [])
    prune(store)
    assert present(store) == {curves, good, bad, euro}


def test_pruning_spares_what_a_running_calibration_wrote_or_reused(store, monkeypatch):
    source = put(store, "source")
    reused = put(store, "reused", [source])
    store.record(approved(4, fit=reused))
    store.record(approved(4))
    assert store.has("vols", reused)
    written = put(store, "written")
    assert prune(store).claimed_count == 3
    assert present(store) == {source, reused, written}
    monkeypatch.setattr(claims, "_LIFETIME_SECONDS", -1)
    prune(store)
    assert present(store) == claims.listed(store.files) == set()


def test_nothing_is_pruned_while_damage_hides_what_a_kept_day_needs(store):
    source = put(store, "source")
    fit = put(store, "fit", [source])
    store.record(approved(4, fit=fit))
    store.files.write(f"{artefacts.folder_of(fit)}/zarr.json", b"{")
    with pytest.raises(DamagedError, match=fit):
        prune(store)
    assert store.has("vols", source)


def test_the_command_lists_and_only_prunes_when_asked(store, capsys):
    for number in (4, 5):
        store.record(approved(number, fit=put(store, number)))
    size = f"{sum(artefacts.sizes(store.files).values()) / 2000:.1f} kB"
    command = ["store", "--store", store.url, "--keep-days", "1"]
    assert main(command) == 0
    assert f"Add --prune to free {size}" in capsys.readouterr().out
    assert len(present(store)) == 2
    assert main([*command, "--prune"]) == 0
    assert f"Freed {size}" in capsys.readouterr().out
    assert len(present(store)) == 1


@pytest.mark.parametrize(("words", "cause"), [([], "no store"), (["--keep-days", "0"], "no day")])
def test_the_command_refuses_bad_arguments(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["store", *words]) == 2
    assert cause in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
