"""Simulated curves as a Zarr group, for exposure systems."""

import json
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pdml_assets.analytics.valuation import check_count
from pdml_assets.analytics.walking import LONGEST_YEARS, Walk
from pdml_assets.analytics.world import World
from pdml_assets.calibration import PathSet, Purpose
from pdml_assets.errors import InputError
from pdml_assets.script import parse_script
from pdml_assets.simulation import Stepper

FORMAT, FORMAT_VERSION = "pdml simulated curves", 1
# One time of one block is in memory at once, and is one chunk.
_BLOCK_PATHS = 8192
_OBSERVED = """
pdml_time: log_excess pays log_bond(pdml_tenor)
pdml_time: accrued pays integral
"""


def export_curves(
    world: World,
    folder: str | PathLike[str],
    times: Sequence[float],
    tenors: Sequence[float],
    paths: int,
    seed: int,
    facts: Mapping[str, Any],
) -> None:
    """Write the whole group beside `folder` and then move it there, so none is ever half made."""
    axes = _years("times", times), _years("tenors", tenors)
    check_count("paths", paths, 1)
    check_count("seed", seed, 0)
    target = Path(folder).expanduser().resolve()
    try:
        _check_replaceable(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".pdml-", dir=target.parent) as work:
            attributes = {"format": FORMAT, "format_version": FORMAT_VERSION, "seed": seed, **facts}
            _write(Path(work, "new"), world, *axes, paths, attributes)
            if target.exists():
                shutil.move(target, Path(work, "old"))
            Path(work, "new").rename(target)
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError(str(folder), cause, "Free some space, or choose another folder.") from None


def _write(
    folder: Path, world: World, times: np.ndarray, tenors: np.ndarray, paths: int, attributes: dict
) -> None:
    import zarr

    group = zarr.create_group(str(folder), attributes=attributes)
    discount, forecast = world.curves.discount, world.curves.forecast
    forward_bonds, forward_forecasts = (
        curve.discount(times[:, None] + tenors) / curve.discount(times[:, None])
        for curve in (discount, forecast)
    )
    for name, values in {"path": np.arange(paths), "time": times, "tenor": tenors}.items():
        group.create_array(name, data=values, dimension_names=[name])
    spread = forward_forecasts / forward_bonds
    group.create_array("forecast_spread", data=spread, dimension_names=["time", "tenor"])
    block = min(paths, _BLOCK_PATHS)
    bonds, numeraire = (
        group.create_array(
            name,
            shape=(paths, len(times), *rest),
            chunks=(block, 1, *rest),
            dtype="float64",
            fill_value=np.nan,
            dimension_names=["path", "time", "tenor"][: 2 + len(rest)],
        )
        for name, rest in (("discount_factor", (len(tenors),)), ("numeraire", ()))
    )
    model, walk = world.problem.model, Walk(world, times.tolist())
    stepper = Stepper(parse_script(model.dynamics + _OBSERVED, model.name))
    path_set = PathSet(Purpose.EXPORT, attributes["seed"], -(-paths // block), block)
    for number in range(path_set.blocks):
        rows = slice(number * block, min((number + 1) * block, paths))
        count, draws = rows.stop - rows.start, path_set.draws(stepper, walk.steps, number)
        for column, (time, state, inputs) in enumerate(walk.paths(stepper, draws)):
            given = {**inputs, "pdml_tenor": tenors[None]}
            seen = stepper.observe(state, time, given, ["log_excess", "accrued"])
            if not all(np.isfinite(each).all() for each in seen.values()):
                cause = f"its paths overflow by {time:g} years"
                raise InputError(f"model {model.name}", cause, "Export a shorter horizon.")
            # Where a path's rates explode, its bonds are worth nothing and its numeraire is huge.
            excess = np.exp(seen["log_excess"][0, :, :count].T)
            growth = np.exp(np.minimum(seen["accrued"][0, :count], 700))
            bonds[rows, column] = forward_bonds[column] * excess
            numeraire[rows, column] = growth / discount.discount(time)


def _years(name: str, given: Sequence[float]) -> np.ndarray:
    remedy = f"Give a list of years that rise, from 0 to {LONGEST_YEARS:g}."
    try:
        years = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(name, "these are not numbers", remedy) from None
    in_range = years.ndim == 1 and years.size and years[0] >= 0 and years[-1] <= LONGEST_YEARS
    if not (in_range and (np.diff(years) > 1e-6).all()):
        raise InputError(name, "these are not years in order", remedy)
    return years


def _check_replaceable(target: Path) -> None:
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return
    root = target / "zarr.json"
    ours = {"zarr.json", "path", "time", "tenor", "forecast_spread", "discount_factor", "numeraire"}
    is_export = root.is_file() and json.dumps(FORMAT).encode() in root.read_bytes()
    if not (is_export and {each.name for each in target.iterdir()} <= ours):
        cause = "it holds something other than exported curves"
        raise InputError(str(target), cause, "Choose a new folder.")
