"""Real kills, a really full disk and real races."""

import errno
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
import xarray as xr

from pdml_assets.storage import Store, StoreError, artefacts, claims, prune, publish
from tests.storage.builders import approved, contents, dataset, key, put

# Runs `action` in one child after another; the n-th gets SIGKILL at its n-th file operation.
KILL_AT_EVERY_STEP = """
import itertools, os, signal

def die_at(step):
    count = itertools.count()
    events = ("open", "os.rename", "os.symlink", "os.remove", "os.mkdir", "os.rmdir")
    def hook(event, arguments):
        if event in events and next(count) == step:
            os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(hook)

for step in itertools.count():
    if not (child := os.fork()):
        action(f"{sys.argv[1]}/{step}", lambda: die_at(step))
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status != -signal.SIGKILL:
        sys.exit(status)
"""
OLD = {"fit.csv": b"old fit", "plots/1Y.csv": b"old plot", "stale.csv": b"old"}
NEW = {"fit.csv": b"new fit", "plots/1Y.csv": b"new plot", "added.csv": b"new"}
OTHERS = {"notes.txt": b"mine", "plots/mine.png": b"mine too"}


def killed_at_every_step(python, folder, action):
    assert python(action + KILL_AT_EVERY_STEP, folder).wait() == 0
    return sorted(folder.iterdir(), key=lambda path: int(path.name))


def visible(folder):
    return {name: content for name, content in contents(folder).items() if name[0] != "."}


@pytest.mark.slow
def test_a_killed_artefact_write_leaves_all_or_nothing(tmp_path, python):
    action = """
def action(url, arm):
    store = Store(url)
    put(store, "earlier")
    arm()
    put(store, "a")
"""
    outcomes, leftover_bytes = [], 0
    for folder in killed_at_every_step(python, tmp_path, action):
        store = Store(folder)
        outcomes.append(store.has("vols", key("a")))
        assert Path(store.location("vols", key("a"))).exists() == outcomes[-1]
        leftover_bytes += prune(store).partial_bytes
        assert not (folder / ".partial").exists()
        assert store.has("vols", key("earlier"))
        xr.testing.assert_identical(store.read("vols", put(store, "a")), dataset())
    assert set(outcomes[:-1]) == {False, True}
    assert leftover_bytes > 0


def test_a_killed_record_write_leaves_the_old_or_the_new(tmp_path, python):
    action = """
from dataclasses import replace
def action(url, arm):
    store = Store(url)
    store.record(approved(4))
    arm()
    store.record(replace(approved(4), summary={"rms_bp": 1.0}))
"""
    folders = killed_at_every_step(python, tmp_path, action)[:-1]
    assert {Store(each).latest_approved("usd").summary["rms_bp"] for each in folders} == {4.0, 1.0}


def test_a_killed_publish_leaves_all_old_or_all_new(tmp_path, python):
    action = f"""
def action(folder, arm):
    publish(folder, {OLD | OTHERS})
    arm()
    publish(folder, {NEW}, remove=["stale.csv"])
"""
    folders = killed_at_every_step(python, tmp_path, action)
    states = [visible(folder) for folder in folders]
    assert all(state in (OLD | OTHERS, NEW | OTHERS) for state in states)
    assert states[0] != states[-2]
    for folder, state in zip(folders, states, strict=True):
        publish(folder, {"next.csv": b"next"})
        assert contents(folder) == state | {"next.csv": b"next"}
        assert not any(path.is_symlink() for path in folder.rglob("*"))


@pytest.mark.slow
@pytest.mark.parametrize("uploads", [3, 5, 6])
def test_a_writer_killed_between_uploads_to_s3_leaves_all_or_nothing(
    s3_url, python, monkeypatch, uploads
):
    store = Store(s3_url)
    store.record(approved(4))
    script = """
import itertools, os, signal, s3fs
upload, count = s3fs.S3FileSystem._pipe_file, itertools.count(1)
async def upload_then_die(*arguments, **options):
    await upload(*arguments, **options)
    if next(count) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
s3fs.S3FileSystem._pipe_file = upload_then_die
store = Store(sys.argv[1])
store.record(approved(4, fit=put(store, "a")))
"""
    # A claim, four array files, then the root file.
    assert python(script, s3_url, uploads).wait() == -signal.SIGKILL
    assert store.has("vols", key("a")) == (uploads == 6)
    assert store.latest_approved("usd") == approved(4)
    assert artefacts.sizes(store.files)
    monkeypatch.setattr(claims, "_LIFETIME_SECONDS", -1)
    prune(store)
    assert not artefacts.sizes(store.files)
    xr.testing.assert_identical(store.read("vols", put(store, "a")), dataset())


@pytest.fixture
def small_disk(tmp_path):
    """A disk of 256 kB or, without the right to mount one, that limit on a file's size."""
    mount = ["mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", tmp_path]
    if subprocess.run(mount, capture_output=True).returncode == 0:
        yield ""
        subprocess.run(["umount", tmp_path], check=True)
    else:
        yield "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2**18, 2**18))"


def test_a_full_disk_gets_one_message_and_loses_nothing(tmp_path, small_disk, python):
    store = Store(tmp_path / "store")
    store.record(approved(4, fit=put(store, "earlier")))
    publish(tmp_path / "out", OLD)
    before = contents(tmp_path)
    script = f"""
{small_disk}
store = Store(sys.argv[1] + "/store")
for write in (
    lambda: store.write("vols", key("a"), dataset(size=10**5)),
    lambda: store.record(DayRecord("usd", day(4), "approved", summary={{"long": "x" * 10**6}})),
    lambda: publish(sys.argv[1] + "/out", {{"fit.csv": b"new", "report.html": bytes(10**6)}}),
):
    try:
        write()
    except StoreError as error:
        print(error)
"""
    assert python(script, tmp_path).communicate()[0].count("no space left") == 3
    assert {p: c for p, c in contents(tmp_path).items() if "/claims/" not in p} == before


def test_two_runs_and_a_pruner_share_a_new_store(url, python):
    script = """
print(flush=True)
input()
store, market = Store(sys.argv[1]), sys.argv[2]
for number in range(1, 9):
    shared, own = key(number), key([number, market])
    if not store.has("vols", shared):
        store.write("vols", shared, dataset(number))
    store.read("vols", shared)
    store.write("vols", own, dataset(number), [shared])
    store.record(approved(number, market, fit=own))
"""
    runs = [python(script, url, market) for market in ("usd", "eur")]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        print(file=run.stdin, flush=True)
    store = Store(url)
    for run in runs:
        while run.poll() is None:
            prune(store)
            with suppress(subprocess.TimeoutExpired):
                run.wait(0.05)
    assert [run.returncode for run in runs] == [0, 0]
    assert len(store.history("usd")) == len(store.history("eur")) == 8
    for number in range(1, 9):
        for name in (number, [number, "usd"], [number, "eur"]):
            xr.testing.assert_identical(store.read("vols", key(name)), dataset(number))


def test_two_publishers_leave_one_run_s_files(tmp_path, python):
    script = """
for _ in range(30):
    publish(sys.argv[1], dict.fromkeys("abcdef", sys.argv[2].encode()))"""
    runs = [python(script, tmp_path, name) for name in ("one", "two")]
    assert [run.wait() for run in runs] == [0, 0]
    assert contents(tmp_path) in [dict.fromkeys("abcdef", name) for name in (b"one", b"two")]


def test_publishing_works_on_a_share_without_links(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EOPNOTSUPP, "Operation not supported")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    publish(tmp_path, OLD | OTHERS)
    publish(tmp_path, NEW, remove=["stale.csv"])
    assert contents(tmp_path) == NEW | OTHERS


def test_a_folder_in_an_output_s_place_stops_publishing_before_any_change(tmp_path):
    publish(tmp_path, OLD)
    with pytest.raises(StoreError, match="plots: a folder"):
        publish(tmp_path, {"fit.csv": b"new", "plots": b"new"})
    assert contents(tmp_path) == OLD
