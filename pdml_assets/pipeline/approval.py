"""The end of a day: its description, its output files and its place in the history."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from pdml_assets import reports, surrogates
from pdml_assets.errors import InputError, PdmlError
from pdml_assets.market import MarketDay, read_manifest
from pdml_assets.pipeline.artefacts import Artefact, Gated, Run
from pdml_assets.pipeline.configuration import default_name
from pdml_assets.pipeline.day import CURVES, VALIDATION, VOLS, Day
from pdml_assets.pipeline.execution import ClusterError, executor_at
from pdml_assets.pipeline.training import STANDING, standing_training
from pdml_assets.settings import Settings
from pdml_assets.storage import DEFAULT_STORE, DayRecord, Store, StoreError, artefact_key, publish
from pdml_assets.trades.calibrated_day import CalibratedDay

_DAY_VERSION = 1


def calibrate_day(
    market: MarketDay | str | PathLike[str],
    settings: Settings,
    store: Store | str | Path = DEFAULT_STORE,
    *,
    name: str | None = None,
    record: bool = True,
) -> CalibratedDay:
    """Run every stage and gate of a market day, without Dagster or output files.

    The day goes into the history of `name`, which by default comes from its folder. Without
    `record` it is a trial: the history is neither read nor changed, and pruning may remove it.
    """
    files = market if isinstance(market, MarketDay) else read_manifest(market)
    opened = store if isinstance(store, Store) else Store(store)
    run = Run(opened, executor_at(settings.deployment.cluster))
    day = Day(run, name or default_name(files), files, settings, history=record)
    if not record:
        return _described(day)
    with failure_recorded(opened, day.name, files.as_of):
        return approve(day)


def approve(day: Day, folder: Path | None = None, *, record: bool = True) -> CalibratedDay:
    """Finish the day, put its output files in `folder`, if any, and `record` it as approved."""
    described = _described(day)
    previous = day.previous().day
    report = reports.DayReport(
        market=day.name,
        curves=day.get(CURVES),
        surface=day.get(VOLS),
        validation=day.get(VALIDATION),
        gates=[each.verdict for each in gates_of(day)],
        settings=described.settings,
        inputs=described.inputs,
        artefacts=described.artefacts,
        notes=described.notes,
        previous=(previous.as_of, previous.validation) if previous else None,
        swaptions=day.swaptions(),
    )
    artefacts = dict(described.artefacts)
    if folder is not None:
        rendered = _rendered(day, described.key, report)
        artefacts["report"] = rendered.key
        publish(folder, rendered.get(), remove=["swaptions.csv"])  # an earlier day may have had it
    if not record:
        return described
    if STANDING in day.stages:
        standing_training(day).pin(day.name)
    summary = reports.summary(report)
    day.run.store.record(DayRecord(day.name, day.files.as_of, "approved", artefacts, summary))
    return described


@contextmanager
def failure_recorded(store: Store, market: str, as_of: datetime.date) -> Iterator[None]:
    """Put a refusal or a gate's error in the market's history, and let it go on."""
    try:
        yield
    except PdmlError as error:
        # The trouble of a store or a cluster says nothing of the day.
        if not isinstance(error, StoreError | ClusterError):
            with suppress(StoreError):
                store.record(DayRecord(market, as_of, "failed", reason=str(error)))
        raise


def check_output_folder(folder: Path, day: Day) -> None:
    place, remedy = f"--out {folder}", "Choose another folder."
    sources = [day.files.path(key).parent for key in day.files.sources if key != "manifest"]
    if folder.resolve() in {each.resolve() for each in (day.files.folder, *sources)}:
        raise InputError(place, "the results would overwrite the market's own files", remedy)


def gates_of(day: Day) -> list[Gated]:
    """The stages that the result rests on, in order. Failed standing ones are not among them."""
    names = [CURVES, VOLS, "swaptions", *day.stages]
    unused = [n for n, stage in day.stages.items() if stage.standing and day.route().name == "none"]
    return [
        day.done[name] for name in dict.fromkeys(names) if name in day.done and name not in unused
    ]


def notes_of(day: Day) -> list[str]:
    """What the report should say of how the day was run."""
    return list(dict.fromkeys(filter(None, [day.route().note, *day.notes, day.previous().note])))


def _described(day: Day) -> CalibratedDay:
    day.get(VALIDATION)
    maturities, route = day.settings.maturities, day.route().name
    names = {"curves": CURVES, "surface": VOLS, "swaptions": "swaptions"}
    names |= {f"parameters {each}": f"parameters_{each}" for each in maturities} | {
        VALIDATION: VALIDATION
    }
    roles = {role: day.done[name].artefacts[0] for role, name in names.items() if name in day.done}
    for each in roles.values():
        day.run.ensure([each])
    steps = maturities[:1] if day.settings.fit == "joint" else maturities
    trainings = (
        [day.training(each) for each in steps] if route != "none" or STANDING in day.stages else []
    )
    kept = [key for training in dict.fromkeys(trainings) for key in training.essentials()]
    kept += [each.key for each in roles.values()] + [each.verdict_key for each in day.done.values()]
    # The absence of swaptions is stored too.
    kept += filter(day.run.has, [day.market_keys["swaptions"]])
    facts = {
        "market": day.name,
        "as_of": str(day.files.as_of),
        "settings": day.settings.model_dump(mode="json", exclude={"deployment"}),
        "model": asdict(day.model),
        "standing_model": asdict(trainings[0].model) if route == "standing" else None,
        "surrogates_version": surrogates.VERSION,
        "inputs": day.files.files,
        "artefacts": {role: each.key for role, each in roles.items()},
        "steps": [
            {
                "standing": each.is_standing,
                "density": each.density.key,
                "surrogates": [seed.key for seed in each.surrogates],
            }
            for each in (trainings if route != "none" else ())
        ],
        "verdicts": [each.verdict_key for each in gates_of(day)],
        "notes": notes_of(day),
    }
    key = artefact_key("day", _DAY_VERSION, facts)
    if not day.run.has(key):
        day.run.write(key, xr.Dataset(attrs=facts), sorted(set(kept)))
    return CalibratedDay(day.run.store, key)


def _rendered(day: Day, day_key: str, report: reports.DayReport) -> Artefact[dict[str, bytes]]:
    def render() -> xr.Dataset:
        day.run.announce("Writing the report")
        files = reports.output_files(report)
        content = np.frombuffer(b"".join(files.values()), np.uint8)
        sizes = {name: len(each) for name, each in files.items()}
        return xr.Dataset({"content": ("byte", content)}, attrs={"sizes": sizes})

    def split(dataset: xr.Dataset) -> dict[str, bytes]:
        sizes = dataset.attrs["sizes"]
        parts = np.split(dataset["content"].to_numpy(), np.cumsum(list(sizes.values()))[:-1])
        return {name: part.tobytes() for name, part in zip(sizes, parts, strict=True)}

    before = day.previous().day
    compared = before and (before.as_of, before.artefacts["validation"])
    key = artefact_key("report", version("pdml"), (day_key, compared))
    return Artefact(day.run, key, [day_key], lambda: render, split)
