"""When a market's days are run: on its schedule, and when a folder arrives or changes."""

import datetime
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg

from pdml_assets.errors import InputError
from pdml_assets.market import is_business_day
from pdml_assets.pipeline.assets import day_partitions, identifier
from pdml_assets.pipeline.folders import MarketFolder
from pdml_assets.settings import MarketSettings
from pdml_assets.stages import CalibratedDay, approved_record
from pdml_assets.storage import Store

# A folder must look the same twice in a row, so that one still being copied is left alone.
_LOOK_EVERY_SECONDS = 10
# Dagster allows a look one minute, which a long history would overrun.
_DAYS_A_LOOK = 20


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
        seen = {str(day): folder.signature(day) for day in folder.days()}
        due, reasons, room = [], [], _DAYS_A_LOOK
        for key, signature in seen.items():
            if signature == cursor["handled"].get(key):
                continue
            if signature != cursor["seen"].get(key):
                reasons.append(f"{key} waits until its files have stopped changing.")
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
        description="Makes each day's folder a partition. It starts no run.",
    )
    def market_days(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        requests = []
        for market, folder in folders.items():
            partitions = day_partitions(market)
            known = set(context.instance.get_dynamic_partitions(str(partitions.name)))
            if new := [str(day) for day in folder.days() if str(day) not in known]:
                requests.append(partitions.build_add_request(new))
        return dg.SensorResult(dynamic_partitions_requests=requests)

    return market_days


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
