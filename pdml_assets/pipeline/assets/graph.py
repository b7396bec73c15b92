"""A market's stages as assets. Each asset runs one stage, and its gate is the asset's check."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dagster as dg

from pdml_assets.errors import PdmlError
from pdml_assets.pipeline import Stage, approve, day_stages, failure_recorded, standing_training
from pdml_assets.pipeline.assets import metadata
from pdml_assets.pipeline.assets.resource import Days
from pdml_assets.pipeline.day import VALIDATION
from pdml_assets.pipeline.training import STANDING
from pdml_assets.settings import Settings
from pdml_assets.storage import artefact_key
from pdml_assets.trades.calibrated_day import approved_record

_GATE, _REPORT = "gate", "validation_report"


def identifier(market: str) -> str:
    """The market's name as Dagster takes it."""
    return "".join(c if c.isascii() and c.isalnum() else "_" for c in market)


def day_partitions(market: str) -> dg.DynamicPartitionsDefinition:
    """The days that have a folder, so that no backfill meets a gap."""
    return dg.DynamicPartitionsDefinition(name=f"{identifier(market)}_days")


def market_assets(market: str, settings: Settings) -> list[dg.AssetsDefinition]:
    return [*(stage_asset(market, stage) for stage in day_stages(settings)), _report(market)]


def stage_asset(market: str, stage: Stage, alias: str | None = None) -> dg.AssetsDefinition:
    """Under an `alias`, it is a daily asset that follows the stage's own and shows the same."""
    if alias:
        options = _options(market, alias, "former_keys", [stage.name], daily=True)
    else:
        options = _options(market, stage.name, stage.group, stage.after, daily=not stage.standing)
    about = "The stage's Great Expectations suite, with the thresholds under `gates`."
    blocking = not stage.standing
    check = dg.AssetCheckSpec(_GATE, asset=options["key"], blocking=blocking, description=about)

    @dg.asset(**options, description=stage.description, check_specs=[check])
    def asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        days: Days = context.resources.days
        as_of = (
            datetime.date.fromisoformat(context.partition_key)
            if context.has_partition_key
            else None
        )
        with _explained(days, market, as_of):
            pipeline = days.day(market, as_of) if as_of else days.standing(market)
            found = pipeline.run_stage(stage.name)
            if stage.name == STANDING and not days.is_trial:
                standing_training(pipeline).pin(market)
            shown = getattr(metadata, stage.kind)(found) if days.is_watched and found.keys else {}
        if blocking:
            # The error is recorded here, but it is left to the failed check to stop the run.
            with suppress(dg.Failure), _explained(days, market, as_of):
                found.verdict.raise_if_failed()
        keys = found.keys
        return dg.MaterializeResult(
            metadata=shown | metadata.provenance(found),
            data_version=dg.DataVersion(
                keys[0] if len(keys) == 1 else artefact_key("set", 1, keys)
            ),
            check_results=[metadata.check_result(found.verdict, blocking=blocking)],
        )

    return asset


def _report(market: str) -> dg.AssetsDefinition:
    @dg.asset(
        **_options(market, _REPORT, "results", [VALIDATION], daily=True),
        description="The report and the CSV files. Materializing it approves the day.",
    )
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        days, as_of = context.resources.days, datetime.date.fromisoformat(context.partition_key)
        with _explained(days, market, as_of):
            folder = days.output_folder(market, as_of)
            day = approve(days.day(market, as_of), folder, record=not days.is_trial)
            shown = metadata.report(day, folder) if days.is_watched else {}
        return dg.MaterializeResult(metadata=shown, data_version=dg.DataVersion(day.key))

    return report


def book_asset(market: str, trades: Path) -> dg.AssetsDefinition:
    options = _options(market, "book_values", "results", [_REPORT], daily=True)
    about = "Every trade has a price, between bounds that are close."
    check = dg.AssetCheckSpec(_GATE, asset=options["key"], blocking=True, description=about)

    @dg.asset(**options, description="The book's values on an approved day.", check_specs=[check])
    def book_values(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        # Imported here, so that a market with no book does not wait for it.
        from pdml_assets.pipeline import book

        days, as_of = context.resources.days, datetime.date.fromisoformat(context.partition_key)
        # A fault in the book says nothing of the day, whose history is left alone.
        with _explained(days, market, None):
            day, folder = days.day(market, as_of), days.output_folder(market, as_of) / "book"
            approved_record(day.run.store, market, as_of)
            values, keys = book.value_book(day, book.open_book(day, trades), with_risks=False)
            book.write_book(values, folder)
            found = book.record_book(day, values, keys)
        shown = metadata.book(values, folder, len({*keys}.intersection(day.run.computed)))
        return dg.MaterializeResult(
            metadata=shown | metadata.provenance(found),
            data_version=dg.DataVersion(found.keys[0]),
            check_results=[metadata.check_result(found.verdict, blocking=True)],
        )

    return book_values


@contextmanager
def _explained(days: Days, market: str, as_of: datetime.date | None) -> Iterator[None]:
    """One message in place of a traceback, which the day's history keeps too."""
    try:
        with ExitStack() as stack:
            if as_of and not days.is_trial:
                stack.enter_context(failure_recorded(days.run.store, market, as_of))
            yield
    except PdmlError as error:
        days.failure = days.failure or error
        raise dg.Failure(str(error), allow_retries=False) from None


def _options(
    market: str, name: str, group: str, after: Sequence[str], *, daily: bool
) -> dict[str, Any]:
    return {
        "key": dg.AssetKey([identifier(market), name]),
        "group_name": f"{identifier(market)}_{group}",
        "deps": [dg.AssetKey([identifier(market), each]) for each in after],
        "partitions_def": day_partitions(market) if daily else None,
        "required_resource_keys": {"days"},
    }
