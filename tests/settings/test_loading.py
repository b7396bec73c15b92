import os

import pytest

from pdml_assets.errors import InputError
from pdml_assets.settings import CalibrationSettings, Settings, load_settings

CLEAN = "maturities: [1Y, 2Y]\nseeds: [1, 10]\nfixed:\n  eta: 0.001\ngates:\n  min_forward: -0.1\n"


def load(tmp_path, content, overrides=()):
    path = tmp_path / "params.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(path, overrides)


@pytest.mark.parametrize("content", ["", "# nothing\n", "---\n", "gates:\n  # x: 1\nfixed:\n"])
def test_a_file_that_sets_nothing_gives_the_defaults(tmp_path, content):
    assert load(tmp_path, content) == load_settings(None) == Settings()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("# réglages\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace(" ", "\u00a0").replace("-", "\u2212"),
        f"---\n{CLEAN}---\n",
        "maturities: 24m, 1y\nseeds: [010, 1]\nfixed: {eta: 1e-3}\ngates.min_forward: '-.1'",
    ],
)
def test_files_as_people_save_them_read_like_the_clean_one(tmp_path, content):
    settings = load(tmp_path, content)
    assert settings == load(tmp_path, CLEAN)
    assert (settings.seeds, settings.gates.min_forward) == ((1, 10), -0.1)


def test_overrides_win_and_leave_the_rest_of_a_section(tmp_path):
    overrides = ["seeds=9", "seeds=3,4", "fixed.a=0.5", "gates.max_forward = 1", "model=a=b.pdml"]
    settings = load(tmp_path, CLEAN, overrides)
    assert (settings.seeds, settings.model) == ((3, 4), "a=b.pdml")
    assert settings.fixed == {"eta": 0.001, "a": 0.5}
    assert (settings.gates.min_forward, settings.gates.max_forward) == (-0.1, 1.0)


def test_an_override_can_switch_an_optional_threshold_off(tmp_path):
    settings = load(tmp_path, "gates: {max_jump_share: 0.5}", ["gates.max_jump_share=null"])
    assert settings.gates.max_jump_share is None


def test_thresholds_are_no_part_of_the_calibration_settings():
    settings = load_settings(None, ["gates.max_forward=1", "seeds=7"])
    assert settings.calibration == CalibrationSettings(seeds=(7,))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("seeds: 1\nfit: joint\nseeds: 2", ["line 3", "'seeds' was already given on line 1"]),
        ("gates:\n  max_forward: 1\ngates.max_forward: 2", ["line 3", "on line 2"]),
        ("fit: joint\nmaturites: 1Y", ["line 2", "Did you mean 'maturities'?"]),
        ("gates:\n  max_forwrd: 1", ["line 2", "gates.max_forwrd", "mean 'max_forward'?"]),
        ("gates:\nmax_forward: 1", ["line 2", "Did you mean 'gates.max_forward'?"]),
        ("\nselection: best", ["line 2, selection", "'best_seed' or 'ensemble'"]),
        ("gates:\n  min_forward: 0\n  max_forward: high", ["line 3, gates.max_forward", "number"]),
        ("fixed:\n  eta: nan", ["line 2, fixed.eta", "finite"]),
        ("seeds: [1, -2]", ["line 1, seeds", "'-2'"]),
        ("seeds: true", ["line 1, seeds", "integer"]),
        ("seeds:", ["line 1, seeds", "missing"]),
        ("seeds: []", ["line 1, seeds", "at least one"]),
        ("maturities: 1Y,soon", ["line 1, maturities", "'soon' is not a maturity"]),
        ("gates: 3", ["line 1, gates", "section"]),
        ("seeds: [1, 2\nfit: joint", ["line 2", "not YAML"]),
        ("seeds=1", ["line 1", "key: value"]),
        (b"PK\x03\x04\x00", ["not text"]),
    ],
)
def test_a_bad_file_gets_one_message_with_its_place(tmp_path, content, words):
    with pytest.raises(InputError) as error:
        load(tmp_path, content)
    assert all(word in str(error.value) for word in ["params.yaml", *words]), error.value


@pytest.mark.parametrize(
    ("override", "word"),
    [
        ("seeds", "KEY=VALUE"),
        ("sedes=1", "'seeds'"),
        ("gates={max_forwrd: 1}", "'max_forward'"),
        ("gates.min_forward=low", "number"),
        ("seeds.first=1", "no keys under it"),
    ],
)
def test_a_bad_override_is_blamed_rather_than_the_file(tmp_path, override, word):
    with pytest.raises(InputError, match=word) as error:
        load(tmp_path, CLEAN, [override])
    assert error.value.place.startswith(f"--set {override}")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml"):
        load_settings(tmp_path / "absent.yaml")


@pytest.mark.parametrize("spelling", ["none", "[none]", "[]"])
def test_no_derivatives_however_it_is_spelt(tmp_path, spelling):
    assert load(tmp_path, f"per_day.derivatives: {spelling}").per_day.derivatives == ("none",)


def test_a_pipe_is_refused_and_not_read_as_the_defaults():
    drained, writer = os.pipe()
    os.close(writer)
    with os.fdopen(drained), pytest.raises(InputError, match="this is a pipe"):
        load_settings(f"/dev/fd/{drained}")
