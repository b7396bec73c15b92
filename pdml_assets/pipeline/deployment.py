"""Every deployed market's assets, job, schedule and sensor, as one set of definitions."""

import datetime
from collections.abc import Callable
from pathlib import Path

import dagster as dg

from pdml_assets.calibration import configured_model
from pdml_assets.errors import InputError
from pdml_assets.pipeline import automation
from pdml_assets.pipeline.assets import identifier, market_assets
from pdml_assets.pipeline.desk import Desk
from pdml_assets.pipeline.folders import MarketFolder
from pdml_assets.stages import (
    Configuration,
    Day,
    Training,
    Workbench,
    executor_at,
    standing_training,
)
from pdml_assets.storage import Store


class _DeployedDesk(Desk):
    """A run reads a day's files once, so a correction in mid-run cannot mix two versions."""

    is_watched = True

    def __init__(self, configuration: Configuration, announce: Callable[[str], None]) -> None:
        executor = executor_at(configuration.deployment.cluster)
        super().__init__(Workbench(Store(configuration.store), executor, announce))
        self._configuration = configuration
        self._days: dict[tuple[str, datetime.date], Day] = {}

    def day(self, market: str, as_of: datetime.date) -> Day:
        if (market, as_of) not in self._days:
            files = MarketFolder(self._configuration.folder(market)).read(as_of)
            settings = self._configuration.settings(market)
            self._days[market, as_of] = Day(self.bench, market, files, settings, history=True)
        return self._days[market, as_of]

    def standing(self, market: str, as_of: datetime.date | None) -> Training:
        folder = MarketFolder(self._configuration.folder(market))
        index = self.day(market, as_of).files.conventions if as_of else folder.conventions()
        if index is None:
            cause = "no day here can be read, so the market's kind of caplet is unknown"
            raise InputError(str(folder.path), cause, "Add a day's folder, named YYYY-MM-DD.")
        return standing_training(self.bench, index, self._configuration.settings(market))

    def output_folder(self, market: str, as_of: datetime.date) -> Path:
        return self._configuration.results / market / str(as_of)


def build_definitions(configuration: Configuration) -> dg.Definitions:
    markets = configuration.deployment.markets
    if not markets:
        remedy = "Add `deployment: {markets: {NAME: {folder: FOLDER}}}`."
        raise InputError(str(configuration.path or "params.yaml"), "no market is deployed", remedy)
    folders = {market: MarketFolder(configuration.folder(market)) for market in markets}
    assets, jobs, schedules, sensors = [], [], [], [automation.listing_sensor(folders)]
    for market, folder in folders.items():
        settings = configuration.settings(market)
        configured_model(settings)
        own = market_assets(market, settings)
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
    def desk(context: dg.InitResourceContext) -> Desk:
        return _DeployedDesk(configuration, context.log.info if context.log else print)

    return dg.Definitions(
        assets,
        schedules,
        sensors,
        jobs,
        resources={"desk": desk},
        # A process for each step would import TensorFlow and compile its kernels each time.
        executor=dg.in_process_executor,
    )
