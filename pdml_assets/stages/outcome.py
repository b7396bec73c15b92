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

from pdml_assets import reports
from pdml_assets.calibration import StandingDesign
from pdml_assets.errors import PdmlError
from pdml_assets.market import MarketDay, read_manifest
from pdml_assets.settings import Settings
from pdml_assets.stages.artefacts import Artefact, Workbench
from pdml_assets.stages.configuration import default_name
from pdml_assets.stages.day import Day
from pdml_assets.stages.execution import ClusterError, executor_at
from pdml_assets.stages.recorded import CalibratedDay
from pdml_assets.storage import DEFAULT_STORE, DayRecord, Store, StoreError, artefact_key, publish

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
    bench = Workbench(opened, executor_at(settings.deployment.cluster))
    day = Day(bench, name or default_name(files), files, settings, history=record)
    if not record:
        return _described(day)
    with failure_recorded(opened, day.name, files.as_of):
        return approve(day)


def approve(day: Day, folder: Path | None = None, *, record: bool = True) -> CalibratedDay:
    """Finish the day, put its output files in `folder`, if any, and `record` it as approved."""
    described = _described(day)
    previous = day.previous
    report = reports.DayReport(
        market=day.name,
        curves=day.curves.artefacts[0].value,
        surface=day.surface.artefacts[0].value,
        validation=day.validation.artefacts[0].value,
        gates=[stage.verdict.value for stage in day.stages],
        settings=described.settings,
        inputs=described.inputs,
        artefacts=described.artefacts,
        notes=described.notes,
        previous=(previous.as_of, previous.validation) if previous else None,
        swaptions=described.swaptions,
    )
    artefacts = dict(described.artefacts)
    if folder is not None:
        rendered = _rendered(day, described.key, report)
        artefacts["report"] = rendered.key
        publish(folder, rendered.value, remove=["swaptions.csv"])  # an earlier day may have had it
    if not record:
        return described
    if day.standing:
        day.standing.pin(day.name)
    summary = reports.summary(report)
    day.bench.store.record(DayRecord(day.name, day.files.as_of, "approved", artefacts, summary))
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


def _described(day: Day) -> CalibratedDay:
    day.validation.passed()
    roles = _roles(day)
    kept = [each.key for each in roles.values()]
    for each in roles.values():
        day.bench.ensure([each])
    trainings = [step.fit.training for step in day.steps]
    for training in dict.fromkeys(filter(None, [day.standing, *trainings])):
        kept += [*training.essentials(), *(stage.verdict.key for stage in training.stages)]
    attempts = [step.standing_fit for step in day.steps]
    kept += [each.refusal_key for each in attempts if each and each.refusal]
    verdicts = [stage.verdict.key for stage in day.stages]
    design = day.standing.design if day.standing else None
    facts = {
        "market": day.name,
        "as_of": str(day.files.as_of),
        "settings": day.settings.model_dump(mode="json", exclude={"deployment"}),
        "model": asdict(day.model),
        "standing_model": asdict(design.model) if isinstance(design, StandingDesign) else None,
        "inputs": day.files.files,
        "artefacts": {role: each.key for role, each in roles.items()},
        "steps": [
            {
                "standing": each.is_standing,
                "density": each.density.keys[0],
                "surrogates": each.surrogates.keys,
            }
            for each in trainings
        ],
        "verdicts": verdicts,
        "notes": day.notes,
    }
    key = artefact_key("day", _DAY_VERSION, facts)
    if not day.bench.has(key):
        day.bench.write(key, xr.Dataset(attrs=facts), [*kept, *verdicts])
    return CalibratedDay(day.bench.store, key)


def _roles(day: Day) -> dict[str, Artefact]:
    roles: dict[str, Artefact] = {
        "curves": day.curves.artefacts[0],
        "surface": day.surface.artefacts[0],
    }
    if day.bench.has(day.swaptions.key):
        roles["swaptions"] = day.swaptions
    for maturity in day.settings.maturities:
        roles[f"parameters {maturity}"] = day.parameters(maturity).artefacts[0]
    return roles | {"validation": day.validation.artefacts[0]}


def _rendered(day: Day, day_key: str, report: reports.DayReport) -> Artefact[dict[str, bytes]]:
    def render() -> xr.Dataset:
        day.bench.announce("Writing the report")
        files = reports.output_files(report)
        content = np.frombuffer(b"".join(files.values()), np.uint8)
        sizes = {name: len(each) for name, each in files.items()}
        return xr.Dataset({"content": ("byte", content)}, attrs={"sizes": sizes})

    def split(dataset: xr.Dataset) -> dict[str, bytes]:
        sizes = dataset.attrs["sizes"]
        parts = np.split(dataset["content"].to_numpy(), np.cumsum(list(sizes.values()))[:-1])
        return {name: part.tobytes() for name, part in zip(sizes, parts, strict=True)}

    compared = day.previous and (day.previous.as_of, day.previous.artefacts["validation"])
    key = artefact_key("report", version("pdml"), (day_key, compared))
    return Artefact(day.bench, key, [day_key], lambda: render, split)
