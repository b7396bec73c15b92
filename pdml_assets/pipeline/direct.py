"""The assets, run in this process for the command line. Dagster keeps nothing of the run."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from pdml_assets.pipeline.assets import day_partitions, market_assets, standing_assets
from pdml_assets.pipeline.desk import Desk
from pdml_assets.stages import Day, Training

_SILENT = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class _OneDay(Desk):
    def __init__(self, day: Day, folder: Path | None = None, *, is_trial: bool = False) -> None:
        super().__init__(day.bench)
        self._day, self._folder, self.is_trial = day, folder, is_trial

    def day(self, market: str, as_of: datetime.date) -> Day:
        return self._day

    def standing(self, market: str, as_of: datetime.date | None) -> Training:
        assert self._day.standing
        return self._day.standing

    def output_folder(self, market: str, as_of: datetime.date) -> Path:
        assert self._folder
        return self._folder


def materialize_day(day: Day, folder: Path, *, is_trial: bool) -> None:
    """Run all of the day's assets, and put its output files in `folder`."""
    desk = _OneDay(day, folder, is_trial=is_trial)
    _materialize(market_assets(day.name, day.settings), desk, day.name, str(day.files.as_of))


def materialize_standing(day: Day) -> None:
    """Run only the assets that do not depend on the day."""
    _materialize(standing_assets(day.name), _OneDay(day), day.name, None)


def _materialize(
    assets: Sequence[dg.AssetsDefinition], desk: Desk, market: str, partition: str | None
) -> None:
    # An ephemeral instance reports no usage.
    with dg.DagsterInstance.ephemeral() as instance:
        if partition:
            instance.add_dynamic_partitions(str(day_partitions(market).name), [partition])
        try:
            dg.materialize(
                assets, _SILENT, instance, resources={"desk": desk}, partition_key=partition
            )
        except dg.DagsterExecutionInterruptedError:
            raise KeyboardInterrupt from None
        except Exception:
            if desk.failure:
                raise desk.failure from None
            raise
