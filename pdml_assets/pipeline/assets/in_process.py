"""The assets, run in this process for the command line. Dagster keeps nothing of the run."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from pdml_assets.pipeline import Day, Pipeline, standing_stages
from pdml_assets.pipeline.assets.graph import day_partitions, market_assets, stage_asset
from pdml_assets.pipeline.assets.resource import Days

_SILENT = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class _OneDay(Days):
    def __init__(self, day: Day, folder: Path | None = None, *, is_trial: bool = False) -> None:
        super().__init__(day.run)
        self._day, self._folder, self.is_trial = day, folder, is_trial

    def day(self, market: str, as_of: datetime.date) -> Day:
        return self._day

    def standing(self, market: str) -> Pipeline:
        return self._day

    def output_folder(self, market: str, as_of: datetime.date) -> Path:
        assert self._folder
        return self._folder


def load_dagster() -> None:
    """Its first instance imports SQLAlchemy and Alembic. For a caller with time to spare."""
    dg.DagsterInstance.ephemeral().dispose()


def materialize_day(day: Day, folder: Path, *, is_trial: bool) -> None:
    """Run all of the day's assets, and put its output files in `folder`."""
    days = _OneDay(day, folder, is_trial=is_trial)
    _materialize(market_assets(day.name, day.settings), days, day.name, str(day.files.as_of))


def materialize_standing(day: Day) -> None:
    """Run only the assets that do not depend on the day."""
    assets = [stage_asset(day.name, stage) for stage in standing_stages()]
    _materialize(assets, _OneDay(day), day.name, None)


def _materialize(
    assets: Sequence[dg.AssetsDefinition], days: Days, market: str, partition: str | None
) -> None:
    # An ephemeral instance reports no usage.
    with dg.DagsterInstance.ephemeral() as instance:
        if partition:
            instance.add_dynamic_partitions(str(day_partitions(market).name), [partition])
        try:
            dg.materialize(
                assets, _SILENT, instance, resources={"days": days}, partition_key=partition
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except Exception:
            if days.failure:
                raise days.failure from None
            raise
