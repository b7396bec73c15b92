"""A book on a market day. Each trade is an artefact, so only a new or changed one is priced."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from pdml_assets import quality
from pdml_assets.errors import InputError
from pdml_assets.market import Swaptions, read_manifest, read_source
from pdml_assets.pipeline.approval import approve, check_output_folder
from pdml_assets.pipeline.artefacts import Artefact, Gated, Run, Task, gated, task
from pdml_assets.pipeline.calibrating import overrides_of
from pdml_assets.pipeline.configuration import read_configuration
from pdml_assets.pipeline.day import CURVES, VALIDATION, VOLS, Day
from pdml_assets.pipeline.execution import InProcess, Threads, executor_at
from pdml_assets.pipeline.training import standing_training
from pdml_assets.quality.books import check_book
from pdml_assets.storage import Store, artefact_key, publish, writable_folder
from pdml_assets.trades import CalibratedModel
from pdml_assets.trades.books.files import FILES, RISK_FILES, book_files
from pdml_assets.trades.books.fitting import Fit
from pdml_assets.trades.books.reading import Book, read_book
from pdml_assets.trades.books.results import BookValues, TradeValues
from pdml_assets.trades.books.tickets import Terms
from pdml_assets.trades.books.valuing import BookMarket, Fitted, value_trade
from pdml_assets.trades.calibrated_day import approved_record
from pdml_assets.trades.pricing_model import PricingModel

# Part of each trade's key. Raise it when a trade's values change.
_VERSION = 1
_UNREAD: Any = {"deployment": True, "model": True, "book": {"sheet", "date_order"}}


def price_book(
    market: str | PathLike[str],
    trades: str | PathLike[str],
    *,
    risks: bool = False,
    out: str | PathLike[str] | None = None,
    store: str | PathLike[str] | None = None,
    params: str | PathLike[str] | None = None,
    **settings: Any,
) -> BookValues:
    """Price a file of trades on a market folder, each on its own calibration.

    A trade that cannot be priced has the reason in `values["status"]`. Keywords change settings, as
    in `book={"calibration": "day"}`. With `out`, the command's files are written there too.
    """
    configuration = read_configuration(
        None if params is None else fspath(params), list(overrides_of(settings))
    )
    files = read_manifest(market)
    name = configuration.name_of(files)
    chosen = configuration.settings(name)
    run = Run(Store(fspath(store or configuration.store)), executor_at(chosen.deployment.cluster))
    day = Day(run, name, files, chosen, history=False)
    if out is not None:
        out = writable_folder(f"out={out}", str(out))
        check_book_folder(out, Path(trades).expanduser(), day)
    values, _ = value_book(day, open_book(day, trades), risks)
    if out is not None:
        write_book(values, Path(out))
    return values


def check_book_folder(folder: Path, trades: Path, day: Day) -> None:
    check_output_folder(folder, day)
    if trades.resolve() in {folder.resolve() / name for name in (*FILES, *RISK_FILES)}:
        cause = "the results would overwrite the trades"
        raise InputError(f"--out {folder}", cause, "Choose another folder.")


def open_book(day: Day, path: str | PathLike[str]) -> Book:
    source = read_source(Path(path).expanduser())
    return read_book(source, day.files.conventions, day.settings.book)


def value_book(day: Day, book: Book, with_risks: bool) -> tuple[BookValues, list[str]]:
    """The values, and the keys of the trades' artefacts. Trades with equal terms share one."""
    curves = day.get(CURVES)
    is_own = day.settings.book.calibration == "own"
    market, inputs = own_market(day) if is_own else _shared_market(day, with_risks)
    context = (inputs, day.model, day.settings.model_dump(exclude=_UNREAD), with_risks)
    shared_key = artefact_key("book_market", _VERSION, context)
    artefacts: dict[str, Artefact[TradeValues]] = {}

    def prepare(terms: Terms) -> Task:
        return task(value_trade, terms, market(), with_risks)

    def stored(terms: Terms) -> Artefact[TradeValues]:
        key = artefact_key("trade", _VERSION, (terms, shared_key))
        work = partial(prepare, terms), TradeValues.from_dataset, "Pricing the trades"
        return artefacts.setdefault(key, Artefact(day.run, key, inputs, *work))

    found = [stored(each.terms) if each.terms else None for each in book.tickets]
    with _side_by_side(day.run):
        day.run.ensure(list(artefacts.values()))
    valued = [
        (ticket, each.get() if each else None)
        for ticket, each in zip(book.tickets, found, strict=True)
    ]
    return BookValues.of(day.name, curves, valued, [*book.notes, *_notes(day)]), list(artefacts)


def write_book(values: BookValues, folder: Path) -> None:
    # An earlier run's risks may be of another book.
    publish(folder, book_files(values), remove=RISK_FILES)


def record_book(day: Day, values: BookValues, trade_keys: list[str]) -> Gated[xr.Dataset]:
    """Store the table of values, check it, and keep it for as long as the approved day."""
    table, settings = values.values, day.settings
    columns = {name: ("trade", column.to_numpy()) for name, column in table.items()}
    dataset = xr.Dataset(columns, attrs={"market": day.name, "as_of": str(day.files.as_of)})
    key = artefact_key("book", _VERSION, (dataset, trade_keys))
    stored = Artefact(day.run, key, trade_keys, lambda: dataset.copy, xr.Dataset.copy)
    day.run.ensure([stored])
    limit = settings.book.warn_gap_share
    result = gated([stored], partial(_checked, limit), lambda: table, settings.gates, limit)
    record = approved_record(day.run.store, day.name, day.files.as_of)
    keys = {"book": key, "book verdict": result.verdict_key}
    day.run.store.record(replace(record, artefacts={**record.artefacts, **keys}))
    return result


@contextmanager
def _side_by_side(run: Run) -> Iterator[None]:
    """One trade's calls are too short to fill the cores, so each core takes a trade."""
    before = run.executor
    run.executor = Threads() if isinstance(before, InProcess) else before
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        run.executor = before


def _checked(warn_gap_share: float, values: pd.DataFrame, _: object) -> quality.GateResult:
    return check_book(values, warn_gap_share)


def own_market(day: Day) -> tuple[Callable[[], BookMarket], list[str]]:
    """The market is put together only if some trade needs it."""
    surface, cube = day.get(VOLS), day.swaptions()
    training = standing_training(day) if day.route().name == "standing" else None
    inputs = [day.market_keys["curves"], day.market_keys["surface"]]
    inputs += [day.market_keys["swaptions"]] if cube else []
    inputs += [training.surrogates[0].key] if training else []

    @cache
    def market() -> BookMarket:
        first = None
        if training:
            first = training.design.trained(training.density.get(), [training.surrogates[0].get()])
        faults = _cube_verdict(day, cube).errors if cube else ()
        return BookMarket(day.get(CURVES), surface, day.model, day.settings, cube, faults, first)

    return market, inputs


def _cube_verdict(day: Day, cube: Swaptions) -> quality.GateResult:
    """Any smile may be some trade's, so all are held to the limits of those that are fitted."""
    check, stage = partial(quality.check_swaptions, fitted=cube.labels), day.done["swaptions"]
    return gated(stage.artefacts, check, lambda: cube, day.settings.gates, cube.labels).verdict


def _shared_market(day: Day, with_risks: bool) -> tuple[Callable[[], BookMarket], list[str]]:
    calibrated = approve(day, record=False)

    @cache
    def market() -> BookMarket:
        errors_bp = calibrated.validation.fit["fit_error_bp"].to_numpy()
        jacobian = CalibratedModel(calibrated).jacobian() if with_risks else None
        model = PricingModel.of(calibrated)
        shared = Fitted(model, Fit(model.table, errors_bp), jacobian)
        return BookMarket(calibrated.curves, day.get(VOLS), day.model, day.settings, shared=shared)

    return market, [calibrated.artefacts["validation"]]


def _notes(day: Day) -> list[str]:
    """On the market's files, the route and any fit that the trades share."""
    stages = (
        day.done[name] for name in (CURVES, VOLS, "swaptions", VALIDATION) if name in day.done
    )
    warnings = [str(each) for stage in stages for each in stage.verdict.warnings]
    return list(filter(None, [day.route().note, *day.get(CURVES).notes, *day.notes, *warnings]))
