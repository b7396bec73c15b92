"""Small artefacts and records for the storage tests."""

import datetime

import numpy as np
import xarray as xr

from pdml_assets.storage import DayRecord, artefact_key


def dataset(level=0.0, size=3):
    return xr.Dataset({"vol_bp": ("strike", level + np.arange(size))}, {"strike": np.arange(size)})


def key(name, kind="vols"):
    return artefact_key(kind, 1, name)


def put(store, name, inputs=(), kind="vols"):
    store.write(kind, key(name, kind), dataset(), inputs)
    return key(name, kind)


def day(number):
    return datetime.date(2024, 3, number)


def approved(number, market="usd", **artefacts):
    return DayRecord(market, day(number), "approved", artefacts, {"rms_bp": float(number)})


def failed(number, market="usd", **artefacts):
    return DayRecord(market, day(number), "failed", artefacts, reason="a spike at 2Y")


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
