"""`calibrate`: a market day through every stage, from Python."""

from collections.abc import Iterator, Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from pdml_assets.market import read_manifest
from pdml_assets.pipeline.approval import calibrate_day
from pdml_assets.pipeline.configuration import read_configuration
from pdml_assets.trades import CalibratedModel


def calibrate(
    market: str | PathLike[str],
    *,
    store: str | PathLike[str] | None = None,
    params: str | PathLike[str] | None = None,
    approve: bool = False,
    **settings: Any,
) -> CalibratedModel:
    """Calibrate a market folder through every gate, with the settings of `params.yaml`.

    Keywords change settings, as in `maturities="1Y,2Y"` or `fixed={"eta": 0.5}`. Only with
    `approve` does the day enter the market's history, where `load_model` finds it.
    """
    path = None if params is None else fspath(params)
    configuration = read_configuration(path, list(overrides_of(settings)))
    files = read_manifest(market)
    name = configuration.name_of(files)
    url = fspath(store or configuration.store)
    chosen = configuration.settings(name)
    return CalibratedModel(calibrate_day(files, chosen, url, name=name, record=approve))


def overrides_of(settings: Mapping[str, Any], section: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from overrides_of(value, f"{section}{key}.")
        elif isinstance(value, list | tuple | range | np.ndarray):
            yield f"{section}{key}=[{', '.join(map(str, value))}]"
        else:
            yield f"{section}{key}={'null' if value is None else value}"
