"""Slow work on a cluster."""

import time

import pytest

from pdml_assets.errors import InputError
from pdml_assets.pipeline import executor_at


@pytest.mark.slow
def test_a_scheduler_that_goes_away_is_one_message():
    distributed = pytest.importorskip("distributed")
    local = {"protocol": "tcp", "host": "127.0.0.1", "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, scheduler_kwargs=scheduler, **local
    ) as cluster:
        results = executor_at(cluster.scheduler_address).run([lambda: time.sleep(0.5)] * 100)
        next(results)
        cluster.sync(cluster.scheduler.close)
        with pytest.raises(InputError, match=r"went away.*run again"):
            list(results)
