import datetime
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pdml_assets.storage import DamagedError, Store, StoreError
from tests.storage.builders import contents, dataset, key, put

KEY = key("a")
FOLDER = f"artefacts/vols/{KEY}.zarr"


def varied():
    table = pd.DataFrame({"cell": ["B2", "=é\n"], "used": [False, False], "count": [0, 0]})
    return xr.Dataset(
        {
            "weights": (
                ("maturity", "date"),
                np.float32([[np.nan, 1], [np.inf, 2]]),
                {"units": "bp"},
            ),
            "paid": ("date", np.array(["2070-01-01", "NaT"], "M8[D]")),
            "loss": 0.0,
            "model": "cheyette",
            "nothing": ("none", np.array([], str)),
            "no_numbers": (("none", "date"), np.zeros((0, 2))),
            **xr.Dataset.from_dataframe(table.rename_axis("quote")),
        },
        {
            "maturity": ["1Y", "18M"],
            "date": [datetime.date(2024, 1, 2), datetime.date(1969, 7, 20)],
            "expiry_time": ("maturity", [1.0, 1.5]),
        },
        {"seeds": (np.int64(1), 2), "as_of": datetime.date(2024, 1, 2)},
    )


@pytest.mark.filterwarnings("error")
def test_a_dataset_reads_back_the_same_here_and_in_plain_xarray(store):
    written = store.write("vols", KEY, varied(), inputs=[key("b")])
    read = store.read("vols", KEY)
    xr.testing.assert_identical(read, written)
    assert [(n, v.dtype) for n, v in read.variables.items()] == [
        (n, v.dtype) for n, v in written.variables.items()
    ]
    assert list(read) == list(varied())
    assert read.attrs == {"seeds": [1, 2], "as_of": "2024-01-02"}
    outside = xr.open_zarr(store.location("vols", KEY))
    assert outside.weights.sel(maturity="18M", date="1969-07-20") == 2
    assert outside.cell.values.tolist() == read.cell.values.tolist() == ["B2", "=é\n"]
    np.testing.assert_array_equal(outside.paid, varied().paid)
    assert (outside.pdml["format"], outside.pdml["inputs"]) == (1, [key("b")])


def test_objects_that_would_need_a_pickle_are_refused(tmp_path):
    with pytest.raises(TypeError, match="'things'"):
        Store(tmp_path).write("vols", KEY, xr.Dataset({"things": ("x", [{}, None])}))


def test_another_process_writes_the_same_keys_and_bytes(tmp_path, python):
    script = """
from tests.storage.test_artefacts import varied
Store(sys.argv[1]).write("vols", key({"x", "y", "z"}), varied(), {"p", "q", "r"})"""
    other = python(script, tmp_path / "other")
    Store(tmp_path / "own").write("vols", key({"x", "y", "z"}), varied(), {"p", "q", "r"})
    assert other.wait() == 0
    assert contents(tmp_path / "own/artefacts") == contents(tmp_path / "other/artefacts") != {}


def test_an_existing_key_is_not_overwritten(store):
    assert not store.has("vols", KEY)
    store.write("vols", KEY, dataset())
    assert store.has("vols", KEY)
    xr.testing.assert_identical(store.read("vols", KEY), dataset())
    xr.testing.assert_identical(store.write("vols", KEY, dataset(5)), dataset())


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("vol_bp/c/0", lambda content: content[:-1] + b"\x41"),
        ("vol_bp/c/0", None),
        ("strike/zarr.json", lambda content: b""),
        ("zarr.json", lambda content: content[:50]),
        ("zarr.json", lambda content: content.replace(b"float64", b"int64")),
        ("zarr.json", lambda content: content.replace(b'"inputs": []', b'"inputs": ["x"]')),
    ],
)
def test_damage_is_named_by_read_and_mended_by_write(store, path, change):
    put(store, "a")
    full = f"{FOLDER}/{path}"
    if change:
        store.files.write(full, change(store.files.read([full])[full]))
    else:
        store.files.remove([full])
    assert not store.has("vols", KEY)
    with pytest.raises(DamagedError, match=f"{KEY}.zarr: {path} is"):
        store.read("vols", KEY)
    store.write("vols", KEY, dataset())
    xr.testing.assert_identical(store.read("vols", KEY), dataset())


def test_an_artefact_of_a_newer_format_is_refused_and_left_alone(store):
    put(store, "a")
    path = f"{FOLDER}/zarr.json"
    newer = store.files.read([path])[path].replace(b'"format": 1', b'"format": 2')
    store.files.write(path, newer)
    with pytest.raises(StoreError, match=r"format 2.*Upgrade"):
        store.has("vols", KEY)
    with pytest.raises(StoreError, match=r"format 2.*Upgrade"):
        store.write("vols", KEY, dataset())
    assert store.files.read([path]) == {path: newer}


def test_a_store_of_a_newer_format_is_refused(store):
    store.files.write("pdml-store.json", json.dumps({"format": 2}).encode())
    with pytest.raises(StoreError, match=r"format 2.*Upgrade"):
        Store(store.url)


def test_a_folder_that_is_not_a_store_is_refused_and_left_alone(store):
    store.files.write("work/thesis.tex", b"mine")
    with pytest.raises(StoreError, match=r"not a pdml store.*thesis\.tex"):
        Store(f"{store.url}/work")
    assert store.files.names("work") == ["thesis.tex"]


def test_a_file_is_not_a_store(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match="Not a directory"):
        Store(tmp_path / "file")


@pytest.mark.slow
def test_a_missing_bucket_gets_one_message(s3_url):
    with pytest.raises(StoreError, match="bucket does not exist"):
        Store("s3://absent/store")


def test_without_s3fs_the_error_names_the_extra(python, monkeypatch):
    monkeypatch.setenv("FSSPEC_S3", '{"endpoint_url": "http://127.0.0.1:1", "anon": true}')
    script = """
sys.modules["s3fs"] = None
try:
    Store("s3://bucket/store")
except StoreError as error:
    print(error)"""
    assert "pip install 'pdml[s3]'" in python(script).communicate()[0]


def test_any_other_fsspec_url_works(tmp_path):
    store = Store(f"memory://{tmp_path.name}")
    put(store, "a")
    xr.testing.assert_identical(Store(store.url).read("vols", KEY), dataset())
    with pytest.raises(StoreError, match="cannot be opened"):
        Store("s4://bucket")


def test_an_export_holds_the_chosen_artefacts_and_nothing_that_varies(store, tmp_path):
    keys = [put(store, "a"), put(store, "b", kind="curves")]
    put(store, "left behind")
    store.export_to(tmp_path / "export", keys)
    fresh = Store(tmp_path / "fresh")
    assert fresh.import_from(tmp_path / "export") == sorted(keys)
    xr.testing.assert_identical(fresh.read("vols", KEY), dataset())
    fresh.export_to(tmp_path / "again", keys)
    exported = contents(tmp_path / "export")
    assert exported == contents(tmp_path / "again")
    assert {path.split("/")[0] for path in exported} == {"artefacts", "pdml-store.json"}
    (tmp_path / "export" / FOLDER / "vol_bp/c/0").write_bytes(b"damage")
    with pytest.raises(DamagedError, match="export"):
        Store(tmp_path / "third").import_from(tmp_path / "export")
