"""When a market's days are run: on its schedule, and when a folder arrives or changes."""

import datetime
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg

from pdml_assets.errors import InputError
from pdml_assets.market import is_business_day
from pdml_assets.pipeline.assets.folders import MarketFolder
from pdml_assets.pipeline.assets.graph import day_partitions, identifier
from pdml_assets.settings import MarketSettings
from pdml_assets.storage import Store
from pdml_assets.trades.calibrated_day import CalibratedDay, approved_record

# A folder must look the same twice in a row, so that one still being copied is left alone.
_LOOK_EVERY_SECONDS = 10
# Dagster allows a look one minute, which a long history would overrun.
_DAYS_A_LOOK = 20
_UNFINISHED = dg.RunsFilter(
    statuses=[dg.DagsterRunStatus[name] for name in ("QUEUED", "STARTING", "STARTED", "CANCELING")]
)


def daily_schedule(
    market: str, folder: MarketFolder, settings: MarketSettings, job: Any
) -> dg.ScheduleDefinition:
    def evaluate(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        day = context.scheduled_execution_time.astimezone(ZoneInfo(settings.timezone)).date()
        if reason := _closed(folder, day):
            return dg.SkipReason(reason)
        if not folder.of(day).is_dir():
            return dg.SkipReason(
                f"{folder.of(day)} has not arrived; the sensor runs it if it does."
            )
        context.instance.add_dynamic_partitions(str(day_partitions(market).name), [str(day)])
        return dg.RunRequest(partition_key=str(day))

    status = dg.DefaultScheduleStatus
    try:
        return dg.ScheduleDefinition(
            f"{identifier(market)}_daily",
            job=job,
            cron_schedule=settings.cron,
            execution_timezone=settings.timezone,
            execution_fn=evaluate,
            default_status=status.RUNNING if settings.automatic else status.STOPPED,
            description=f"Calibrates {market} on each of its business days.",
        )
    except dg.DagsterInvalidDefinitionError:
        place = f"setting deployment.markets.{market}.cron"
        remedy = "Give minute, hour, day, month and weekday, as in `30 18 * * 1-5`."
        raise InputError(place, f"'{settings.cron}' is not a cron schedule", remedy) from None


def arrivals_sensor(
    market: str, folder: MarketFolder, settings: MarketSettings, job: Any, store_url: str
) -> dg.SensorDefinition:
    status = dg.DefaultSensorStatus

    @dg.sensor(
        name=f"{identifier(market)}_arrivals",
        job=job,
        minimum_interval_seconds=_LOOK_EVERY_SECONDS,
        default_status=status.RUNNING if settings.automatic else status.STOPPED,
        description=f"Calibrates each day of {market} that arrives late or is corrected.",
    )
    def arrivals(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        cursor = json.loads(context.cursor or '{"seen": {}, "handled": {}}')
        signatures = {str(day): folder.signature(day) for day in folder.days()}
        # Dagster stores the cursor with every look, so no day is kept in it twice.
        seen = dict(sorted(signatures.items() - cursor["handled"].items()))
        under_way = _days_under_way(context.instance, market, job.name)
        due, reasons, room = [], [], _DAYS_A_LOOK
        for key, signature in seen.items():
            if signature != cursor["seen"].get(key):
                reasons.append(f"{key} waits until its files have stopped changing.")
                continue
            # A run on the old files that ended last would approve them over the correction.
            if key in under_way:
                reasons.append(f"{key} waits until its present run has ended.")
                continue
            if (room := room - 1) < 0:
                break
            day, is_new = datetime.date.fromisoformat(key), key not in cursor["handled"]
            cursor["handled"][key] = signature
            if reason := _closed(folder, day) or _done(store_url, market, folder, day, is_new):
                reasons.append(reason)
            else:
                due.append(key)
        return dg.SensorResult(
            run_requests=[dg.RunRequest(partition_key=key) for key in due],
            skip_reason=None if due else " ".join(reasons[-10:]) or "No folder is new or changed.",
            cursor=json.dumps(cursor | {"seen": seen}),
            dynamic_partitions_requests=[day_partitions(market).build_add_request(due)],
        )

    return arrivals


def listing_sensor(folders: Mapping[str, MarketFolder]) -> dg.SensorDefinition:
    @dg.sensor(
        minimum_interval_seconds=_LOOK_EVERY_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Keeps each market's partitions equal to its folders. It starts no run.",
    )
    def market_days(context: dg.SensorEvaluationContext) -> None:
        instance = context.instance
        # A run fails if its partition goes, even for a moment.
        is_idle = not instance.get_runs(_UNFINISHED, limit=1)
        for market, folder in folders.items():
            name, days = str(day_partitions(market).name), [str(day) for day in folder.days()]
            if is_idle:
                for key in _misplaced(instance.get_dynamic_partitions(name), days):
                    instance.delete_dynamic_partition(name, key)
            instance.add_dynamic_partitions(name, days)

    return market_days


def _misplaced(known: Sequence[str], days: Sequence[str]) -> set[str]:
    """The partitions that have no folder, or that must be added again after an earlier day.

    Dagster lists, charts and backfills partitions in the order in which they were added. Deleting
    one leaves its runs and metadata.
    """
    present = set(days)
    pairs = zip((key for key in known if key in present), days, strict=False)
    return set(known) - {key for key, _ in takewhile(lambda pair: pair[0] == pair[1], pairs)}


def _days_under_way(instance: dg.DagsterInstance, market: str, job_name: str) -> set[str | None]:
    return {
        run.tags.get("dagster/partition")
        for run in instance.get_runs(_UNFINISHED)
        if run.job_name == job_name
        or any(key.path[0] == identifier(market) for key in run.asset_selection or ())
    }


def _closed(folder: MarketFolder, day: datetime.date) -> str | None:
    index = folder.conventions()
    if index and not is_business_day(index, day):
        return f"{day} is not a business day of {index.name}."
    return None


def _done(
    store_url: str, market: str, folder: MarketFolder, day: datetime.date, is_new: bool
) -> str | None:
    """Whatever cannot be read is left to a run, which records why."""
    with suppress(InputError):
        store = Store(store_url, create=False)
        if is_new and any(each.day == day and each.pruned for each in store.history(market)):
            return f"{day} was calibrated and has since been pruned."
        record = approved_record(store, market, day)
        inputs = CalibratedDay(store, record.artefacts["day"]).inputs
        if inputs == folder.read(day).files and not record.later_failure:
            return f"{day} is already approved on these files."
    return None
