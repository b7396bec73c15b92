"""Every deployed market's assets, job, schedule and sensor, as one set of definitions."""

import datetime
from collections.abc import Callable
from pathlib import Path

import dagster as dg

from pdml_assets.calibration import configured_model
from pdml_assets.errors import InputError
from pdml_assets.pipeline import (
    Configuration,
    Day,
    Pipeline,
    Run,
    executor_at,
    read_configuration,
    standing_stages,
)
from pdml_assets.pipeline.assets import automation
from pdml_assets.pipeline.assets.folders import MarketFolder
from pdml_assets.pipeline.assets.former_keys import former_keys
from pdml_assets.pipeline.assets.graph import book_asset, identifier, market_assets, stage_asset
from pdml_assets.pipeline.assets.resource import Days
from pdml_assets.storage import Store


class _DeployedDays(Days):
    """A run reads each file once, so a correction in mid-run cannot mix two versions."""

    is_watched = True

    def __init__(
        self, configuration: Configuration, results: Path, announce: Callable[[str], None]
    ) -> None:
        executor = executor_at(configuration.deployment.cluster)
        super().__init__(Run(Store(configuration.store), executor, announce))
        self._configuration, self._results = configuration, results
        self._days: dict[tuple[str, datetime.date], Day] = {}

    def day(self, market: str, as_of: datetime.date) -> Day:
        if (market, as_of) not in self._days:
            files = MarketFolder(self._configuration.folder(market)).read(as_of)
            settings = self._configuration.settings(market)
            self._days[market, as_of] = Day(self.run, market, files, settings, history=True)
        return self._days[market, as_of]

    def standing(self, market: str) -> Pipeline:
        return Pipeline(self.run, market, self._configuration.settings(market), standing_stages())

    def output_folder(self, market: str, as_of: datetime.date) -> Path:
        return self._results / market / str(as_of)


def build_definitions(configuration: Configuration) -> dg.Definitions:
    markets = configuration.deployment.markets
    if not markets:
        remedy = "Add `deployment: {markets: {NAME: {folder: FOLDER}}}`."
        raise InputError(str(configuration.path or "params.yaml"), "no market is deployed", remedy)
    # Read now, so that a bad place stops the UI's start and not each run's end.
    results = configuration.results
    folders = {market: MarketFolder(configuration.folder(market)) for market in markets}
    assets, jobs, schedules, sensors = [], [], [], [automation.listing_sensor(folders)]
    for market, folder in folders.items():
        settings = configuration.settings(market)
        configured_model(settings)
        own = market_assets(market, settings)
        own += [stage_asset(market, stage, key) for key, stage in former_keys(settings).items()]
        if trades := configuration.book(market):
            own.append(book_asset(market, trades))
        job = dg.define_asset_job(
            f"calibrate_{identifier(market)}",
            own,
            description=f"One day of {market}, from its files to its report.",
            # The UI keeps every event; the terminal that it was started in needs none.
            config={"loggers": {"console": {"config": {"log_level": "WARNING"}}}},
            # A retry must read the day's files anew at every stage; the store spares it the work.
            run_tags={"dagster/retry_strategy": "ALL_STEPS"},
        )
        assets += own
        jobs.append(job)
        timing = (market, folder, markets[market], job)
        schedules.append(automation.daily_schedule(*timing))
        sensors.append(automation.arrivals_sensor(*timing, configuration.store))

    @dg.resource(description="The artefact store, and the cluster if the settings name one.")
    def days(context: dg.InitResourceContext) -> Days:
        now = read_configuration(configuration.path, configuration.overrides)
        return _DeployedDays(now, results, context.log.info if context.log else print)

    return dg.Definitions(
        assets,
        schedules,
        sensors,
        jobs,
        resources={"days": days},
        # A process for each step would spend its time on imports.
        executor=dg.in_process_executor,
    )
