"""`pdml ui` for real: Dagster's daemon, and its web pages in headless Chromium."""

import datetime
import os
import shutil
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import pytest
from dagster._core.scheduler import instigation

from pdml_assets.cli import main
from pdml_assets.market import INDICES, is_business_day
from pdml_assets.trades.calibrated_day import load_day
from tests.pipeline.browser import open_page
from tests.pipeline.builders import MONDAY, PARAMS, TUESDAY, WEDNESDAY, write_day
from tests.pipeline.processes import PDML, dask_cluster, free_port, is_listening, running, wait_for

pytestmark = pytest.mark.slow
WORKSPACE = Path(__file__).parents[2] / "workspace.yaml"


@contextmanager
def ui(workspace, markets, *, deployment="", power_cut=False):
    """The UI's address, and its Dagster instance. A power cut ends all its processes at once."""
    workspace.params.write_text(f"{PARAMS}deployment:\n  markets: {markets}\n  {deployment}\n")
    port = free_port()
    environment = {name: value for name, value in os.environ.items() if "DAGSTER" not in name}
    with running(*PDML, "ui", "--port", port, env=environment, stdout=subprocess.DEVNULL) as server:
        wait_for(lambda: server.poll() is not None or is_listening(port))
        with dg.DagsterInstance.from_config(str(workspace.root / ".pdml/dagster")) as instance:
            assert server.poll() is None and not instance.telemetry_enabled
            yield f"http://127.0.0.1:{port}", instance
        if power_cut:
            os.killpg(server.pid, signal.SIGKILL)
    assert server.returncode == (-signal.SIGKILL if power_cut else 0)


def finished(instance, count, tags=None):
    """The day and outcome of each run, oldest first, once `count` of them have ended."""

    def ended():
        runs = [each for each in instance.get_runs(dg.RunsFilter(tags=tags)) if each.is_finished]
        return runs[::-1] if len(runs) >= count else None

    return [(each.tags["dagster/partition"], each.is_success) for each in wait_for(ended)]


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on PATH")
def test_a_newcomer_backfills_and_finds_the_errors_tables_and_plots(workspace):
    shutil.copy(WORKSPACE, workspace.root)
    write_day(workspace.days, WEDNESDAY, changes={(2, 3.0): 800})
    with (
        ui(workspace, "{usd: {folder: data/usd}}") as (address, instance),
        open_page() as (page, refused),
    ):
        wait_for(lambda: instance.get_dynamic_partitions("usd_days"))
        page.goto(f"{address}/jobs")
        page.get_by_role("link", name="calibrate_usd").click()
        page.get_by_role("button", name="Materialize all").click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_role("button", name="All", exact=True).click()
        dialog.get_by_role("button", name="Launch backfill").click()
        assert finished(instance, 3) == [(MONDAY, True), (TUESDAY, True), (WEDNESDAY, False)]

        page.goto(f"{address}/assets/usd/validation?view=partitions&partition={TUESDAY}")
        page.get_by_text(str(load_day().validation.rms_bp)[:8]).first.wait_for()
        page.get_by_role("columnheader", name="eta").wait_for()
        page.get_by_text("[Show Markdown]").first.click()
        picture = page.get_by_role("dialog").get_by_role("img", name="plot")
        assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") > 300
        page.screenshot(path="smiles.png")

        page.goto(f"{address}/assets/usd/validation")
        page.get_by_text("Plots", exact=True).click()
        page.locator("canvas").first.wait_for()
        page.screenshot(path="across_days.png")

        page.goto(f"{address}/assets/usd/vol_surface?view=checks")
        page.get_by_text("(2Y, strike 3%)").first.wait_for()
        page.screenshot(path="gate.png")

        page.goto(f"{address}/asset-groups")
        for group in ("market", "standing", "parameters", "results"):
            page.get_by_text(f"usd_{group}").first.wait_for()
        page.screenshot(path="graph.png")
    assert not refused
    assert str(load_day().as_of) == TUESDAY


def test_the_daemon_keeps_the_schedule_and_runs_late_and_corrected_days(workspace):
    for as_of in (TUESDAY, WEDNESDAY):
        shutil.rmtree(workspace.days / as_of)
    # Where it is about noon, the date will not change during the test.
    zone = f"Etc/GMT{datetime.datetime.now(datetime.UTC).hour - 12:+d}"
    today = datetime.datetime.now(ZoneInfo(zone)).date()
    market = f"{{folder: data/usd, automatic: true, cron: '* * * * *', timezone: {zone}}}"
    with ui(workspace, f"{{usd: {market}}}") as (_, instance):
        by_sensor = {"dagster/sensor_name": "usd_arrivals"}
        write_day(workspace.days, TUESDAY, changes={(2, 3.0): 800})
        assert finished(instance, 1, by_sensor) == [(TUESDAY, False)]
        assert str(load_day().as_of) == MONDAY
        write_day(workspace.days, TUESDAY)
        assert finished(instance, 2, by_sensor) == [(TUESDAY, False), (TUESDAY, True)]
        assert [each.status for each in workspace.store.history("usd")] == ["approved"] * 2
        assert Path(f".pdml/results/usd/{TUESDAY}/report.html").is_file()

        def skips():
            states = instance.all_instigator_state()
            return [
                tick.skip_reason
                for state in states
                if state.instigator_name == "usd_daily"
                for tick in instance.get_ticks(state.instigator_origin_id, state.selector_id)
                if tick.skip_reason
            ]

        is_open = is_business_day(INDICES["USD-SOFR"], today)
        reason = "has not arrived" if is_open else "is not a business day"
        assert f"{today} {reason}" in wait_for(skips)[0]

        # With no day left to name a calendar, the schedule runs today whatever day it is.
        shutil.rmtree(workspace.days)
        (workspace.days / str(today)).mkdir(parents=True)
        by_schedule = {"dagster/schedule_name": "usd_daily"}
        assert finished(instance, 1, by_schedule)[0] == (str(today), False)
        assert "there is no market.yaml" in workspace.store.history("usd")[-1].reason


def test_two_days_run_at_once_on_a_cluster_and_give_the_bytes_of_one_process(workspace):
    distributed = pytest.importorskip("distributed")
    shutil.copytree(".pdml/store", "alone")
    with dask_cluster() as (client, _):
        # The workers are held, so neither day can end before both have sent work.
        go = distributed.Event("go", client)
        held = [client.submit(lambda: distributed.Event("go").wait(), pure=False) for _ in "ab"]

        def days_waiting():
            tasks = client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
            return tasks - len(held)

        deployment = f"concurrent_days: 2\n  cluster: {client.scheduler.address}"
        markets = "{usd: {folder: data/usd, automatic: true}}"
        with ui(workspace, markets, deployment=deployment) as (_, instance):
            wait_for(lambda: days_waiting() == 2 or any(r.is_finished for r in instance.get_runs()))
            assert [run.status.name for run in instance.get_runs()] == ["STARTED"] * 2
            go.set()
            assert sorted(finished(instance, 2)) == [(TUESDAY, True), (WEDNESDAY, True)]
    assert [each.status for each in workspace.store.history("usd")] == ["approved"] * 3
    for day in (TUESDAY, WEDNESDAY):
        alone = ["--store=alone", "--set=deployment.cluster=null"]
        assert main(["calibrate", f"data/usd/{day}", "--out=out", *alone]) == 0
        for name in ("parameters.csv", "fit.csv", "metrics.csv"):
            assert Path(".pdml/results/usd", day, name).read_text() == Path("out", name).read_text()


def switch_on_as_of(instance, cron, day):
    """Dagster's state of `usd_daily`, had it been switched on that morning and never evaluated."""
    origin = wait_for(instance.all_instigator_state)[0].origin.repository_origin
    morning = datetime.datetime.combine(day, datetime.time(), datetime.UTC)
    instance.add_instigator_state(
        instigation.InstigatorState(
            origin.get_instigator_origin("usd_daily"),
            instigation.InstigatorType.SCHEDULE,
            instigation.InstigatorStatus.RUNNING,
            instigation.ScheduleInstigatorData(cron, morning.timestamp()),
        )
    )


def test_a_missed_scheduled_day_is_made_up_and_approved_in_spite_of_a_power_cut(workspace, capfd):
    past = (datetime.date.today() - datetime.timedelta(days=back) for back in range(2, 9))
    day = next(each for each in past if is_business_day(INDICES["USD-SOFR"], each))
    write_day(workspace.days, str(day))
    cron = f"0 18 {day.day} {day.month} *"
    markets = f"{{usd: {{folder: data/usd, timezone: America/New_York, cron: {cron}}}}}"
    with ui(workspace, markets, power_cut=True) as (_, instance):
        with running(*PDML, "ui", "--port", free_port(), stderr=subprocess.PIPE) as second:
            assert b"already running" in second.communicate(timeout=600)[1]
        switch_on_as_of(instance, cron, day)
        wait_for(lambda: instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED])))
    assert str(load_day().as_of) == MONDAY

    with ui(workspace, markets) as (_, instance):
        assert finished(instance, 2) == [(str(day), False), (str(day), True)]
        assert instance.get_runs()[-1].tags["dagster/schedule_name"] == "usd_daily"
    assert load_day().as_of == day
    assert "STEP_START" not in capfd.readouterr().err
