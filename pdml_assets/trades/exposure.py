"""Simulated curves as a Zarr group, for exposure systems."""

import json
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pdml_assets.engine import Action, Draws, Event, backend_named, simulate
from pdml_assets.errors import InputError
from pdml_assets.rates import Purpose, model_walk
from pdml_assets.script import parse_script
from pdml_assets.trades.pricing_model import LONGEST_YEARS, PricingModel
from pdml_assets.trades.valuation import check_count

FORMAT, FORMAT_VERSION = "pdml simulated curves", 1
# One block of paths is in memory at once, and each of its times is one chunk.
_BLOCK_PATHS, _BLOCK_NUMBERS = 8192, 2**23
_OBSERVED = """
pdml_time: log_excess pays log_bond(pdml_tenor)
pdml_time: accrued pays integral
"""


def export_curves(
    model: PricingModel,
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
            _write(Path(work, "new"), model, *axes, paths, attributes)
            if target.exists():
                shutil.move(target, Path(work, "old"))
            Path(work, "new").rename(target)
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError(str(folder), cause, "Free some space, or choose another folder.") from None


def _write(
    folder: Path,
    model: PricingModel,
    times: np.ndarray,
    tenors: np.ndarray,
    paths: int,
    attributes: dict,
) -> None:
    import zarr

    group = zarr.create_group(str(folder), attributes=attributes)
    discount, forecast = model.curves.discount, model.curves.forecast
    forward_bonds, forward_forecasts = (
        curve.discount(times[:, None] + tenors) / curve.discount(times[:, None])
        for curve in (discount, forecast)
    )
    for name, values in {"path": np.arange(paths), "time": times, "tenor": tenors}.items():
        group.create_array(name, data=values, dimension_names=[name])
    spread = forward_forecasts / forward_bonds
    group.create_array("forecast_spread", data=spread, dimension_names=["time", "tenor"])
    affordable = 64 * max(_BLOCK_NUMBERS // (64 * spread.size), 1)
    block = min(paths, _BLOCK_PATHS, affordable)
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
    problem, (intervals, steps) = model.problem, model.stopping_at(times.tolist())
    system = parse_script(problem.model.dynamics + _OBSERVED, problem.model.name)
    formulas = {name: payoff.value for name, payoff in system.payoffs.items()}
    rows = {"pdml_tenor": np.tile(tenors, len(times))[:, None]}
    excess = Event(
        Action.KEEP, {"log": formulas["log_excess"]}, np.repeat(steps, len(tenors)), rows
    )
    accrued = Event(Action.KEEP, {"log": formulas["accrued"]}, np.array(steps))
    walk = model_walk(system, problem.model, intervals, model.table[None], [excess, accrued])
    for first in range(0, paths, block):
        count = min(block, paths - first)
        draws = Draws((Purpose.EXPORT, attributes["seed"]), count, first_path=first)
        seen = simulate(walk, [draws], backend_named(problem.engine))
        logs = seen[excess]["log"][0, 0].T.reshape(count, len(times), len(tenors))
        integrals = seen[accrued]["log"][0, 0].T
        if (bad := ~np.isfinite(logs.sum(axis=2) + integrals).all(axis=0)).any():
            cause = f"its paths overflow by {times[bad][0]:g} years"
            raise InputError(f"model {problem.model.name}", cause, "Export a shorter horizon.")
        # Where a path's rates explode, its bonds are worth nothing and its numeraire is huge.
        growth = np.exp(np.minimum(integrals, 700))
        bonds[first : first + count] = forward_bonds * np.exp(logs)
        numeraire[first : first + count] = growth / discount.discount(times)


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
