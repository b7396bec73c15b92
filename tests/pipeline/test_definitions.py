"""The deployed assets, checks, schedule and sensors, without a daemon."""

import datetime
import shutil
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import pytest

from pdml_assets.cli import main
from pdml_assets.pipeline import read_configuration
from pdml_assets.pipeline.assets import build_definitions
from tests.pipeline.builders import MONDAY, PARAMS, TUESDAY, WEDNESDAY, write_day

DEPLOYMENT = """\
deployment:
  markets:
    usd: {folder: data/usd, timezone: America/New_York, cron: 30 22 * * *}
    usd-paper: {folder: data/usd, set: [surrogates=per_day, fit=bootstrap]}
    usd-joint: {folder: data/usd, set: [surrogates=per_day]}
    usd-steps: {folder: data/usd, set: [fit=bootstrap]}
"""
JUNETEENTH = "2025-06-19"


def deployed():
    Path("params.yaml").write_text(PARAMS + DEPLOYMENT)
    return build_definitions(read_configuration())


def only_usd(overrides):
    Path("params.yaml").write_text(PARAMS + DEPLOYMENT.split("    usd-paper")[0])
    return build_definitions(read_configuration(None, overrides))


@pytest.fixture
def instance():
    with dg.instance_for_test() as made:
        yield made


def run(definitions, instance, as_of, *names):
    instance.add_dynamic_partitions("usd_days", [as_of])
    return definitions.resolve_job_def("calibrate_usd").execute_in_process(
        partition_key=as_of,
        instance=instance,
        raise_on_error=False,
        asset_selection=[dg.AssetKey(["usd", name]) for name in names] or None,
    )


def materialized(result):
    events = result.get_asset_materialization_events()
    return {each.asset_key.path[-1]: each.materialization for each in events}


def test_each_route_has_its_graph_and_the_surface_is_pinned(fresh):
    definitions = deployed()
    dg.Definitions.validate_loadable(definitions)
    parents = {}
    for spec in definitions.resolve_all_asset_specs():
        market, name = spec.key.path
        assert spec.description and (spec.partitions_def is None) == name.startswith("standing")
        assert all(each.asset_key.path[0] == market for each in spec.deps)
        parents.setdefault(market, {})[name] = {each.asset_key.path[1] for each in spec.deps}
    assert parents["usd"] == {
        "market_curves": set(),
        "vol_surface": {"market_curves"},
        "standing_sampling_density": set(),
        "standing_sample_sets": {"standing_sampling_density"},
        "standing_surrogates": {"standing_sample_sets"},
        "parameters_1Y": {"vol_surface", "standing_surrogates"},
        "parameters_2Y": {"vol_surface", "standing_surrogates"},
        "validation": {"parameters_1Y", "parameters_2Y"},
        "validation_report": {"validation"},
    }
    assert parents["usd_paper"]["sampling_density_2Y"] == {"vol_surface", "parameters_1Y"}
    assert "surrogates_2Y" in parents["usd_paper"]["parameters_2Y"]
    assert parents["usd_joint"]["parameters_2Y"] == {"vol_surface", "surrogates"}
    assert "parameters_1Y" in parents["usd_steps"]["parameters_2Y"]


@pytest.mark.parametrize(
    ("overrides", "suffixes"),
    [
        (["instruments=both"], [""]),
        (["model=cheyette_lognormal_sv", "fit=bootstrap"], ["_1Y", "_2Y"]),
        (["free=kappa"], [""]),
        (["instruments=swaptions", "surrogates=none"], []),
        (["coterminal=5Y"], []),
    ],
)
def test_a_market_that_once_trained_each_day_keeps_those_keys(fresh, overrides, suffixes):
    job = only_usd(overrides).resolve_job_def("calibrate_usd")
    names = {key.path[1] for key in job.asset_layer.executable_asset_keys}
    kinds = ("sampling_density", "sample_sets", "surrogates")
    assert {each for each in names if each.startswith(kinds)} == {
        kind + suffix for kind in kinds for suffix in suffixes
    }


@pytest.mark.parametrize(
    ("free", "stage"), [("kappa", "standing_surrogates"), ("theta", "parameters_1Y")]
)
def test_a_former_key_shows_the_stage_that_does_its_work(workspace, instance, free, stage):
    definitions = only_usd([f"free={free}"])
    shown = materialized(run(definitions, instance, TUESDAY, "surrogates", stage))
    versions = [shown[name].tags["dagster/data_version"] for name in ("surrogates", stage)]
    assert versions[0] == versions[1]


def test_a_day_shows_its_numbers_and_its_keys_are_the_data_versions(workspace, instance):
    result = run(deployed(), instance, TUESDAY)
    shown, record = materialized(result), workspace.store.latest_approved("usd")
    assert result.success and len(shown) == 9 and len(result.get_asset_check_evaluations()) == 8
    assert shown["validation"].metadata["fit_rms_bp"].value == record.summary["rms_bp"]
    assert shown["validation"].metadata["smiles"].value.startswith("![plot](data:image/png")
    assert shown["parameters_2Y"].tags["dagster/data_version"] == record.artefacts["parameters 2Y"]
    reused = [
        shown[name].metadata["reused"].value for name in ("standing_surrogates", "validation")
    ]
    assert reused == [True, False]
    assert Path(f".pdml/results/usd/{TUESDAY}/report.html").is_file()


def test_a_gate_is_a_blocking_check_that_a_later_asset_cannot_go_round(workspace, instance):
    write_day(workspace.days, TUESDAY, changes={(2, 3.0): 800})
    result = run(deployed(), instance, TUESDAY)
    (failed,) = [
        each
        for each in result.get_asset_check_evaluations()
        if each.severity == dg.AssetCheckSeverity.ERROR
    ]
    assert failed.asset_key.path[-1] == "vol_surface" and "(2Y, strike 3%)" in failed.description
    assert not result.success and "parameters_1Y" not in materialized(result)
    alone = run(deployed(), instance, TUESDAY, "parameters_1Y")
    assert "the vols gate" in alone.failure_data_for_node("usd__parameters_1Y").error.message
    assert [each.status for each in workspace.store.history("usd")] == ["approved", "failed"]


def test_a_folder_that_holds_another_day_is_refused(workspace, instance):
    (workspace.days / WEDNESDAY).rename(workspace.days / "2025-06-05")
    assert not run(deployed(), instance, "2025-06-05", "market_curves").success
    assert f"its as_of is {WEDNESDAY}" in workspace.store.history("usd")[-1].reason


@pytest.mark.parametrize(
    ("day", "reason"),
    [
        (TUESDAY, None),
        ("2025-06-05", "has not arrived"),
        ("2025-06-07", "not a business day of USD-SOFR"),
        (JUNETEENTH, "not a business day of USD-SOFR"),
    ],
)
def test_the_schedule_runs_the_markets_own_date_or_says_why_not(fresh, instance, day, reason):
    definitions = deployed()
    # In UTC it is already the next day.
    evening = datetime.datetime.fromisoformat(f"{day} 22:30")
    time = evening.replace(tzinfo=ZoneInfo("America/New_York")).astimezone(datetime.UTC)
    context = dg.build_schedule_context(
        instance, time, repository_def=definitions.get_repository_def()
    )
    tick = definitions.resolve_schedule_def("usd_daily").evaluate_tick(context)
    assert [each.partition_key for each in tick.run_requests] == ([] if reason else [day])
    assert reason is None or reason in tick.skip_message


def watching(instance, name):
    """A function that evaluates the sensor, and gives the days requested or the reason for none."""
    definitions, cursors = deployed(), [None]

    def look():
        context = dg.build_sensor_context(
            cursor=cursors[-1], definitions=definitions, instance_ref=instance.get_ref()
        )
        tick = definitions.resolve_sensor_def(name).evaluate_tick(context)
        cursors.append(tick.cursor)
        return [each.partition_key for each in tick.run_requests] or tick.skip_message

    return look


def started_run(instance, job_name, as_of):
    tags, status = {"dagster/partition": as_of}, dg.DagsterRunStatus.STARTED
    return instance.add_run(dg.DagsterRun(job_name, tags=tags, status=status))


def test_the_sensor_runs_new_and_corrected_folders_once_they_are_still(workspace, instance):
    look = watching(instance, "usd_arrivals")
    assert "waits" in look()
    assert look() == [TUESDAY, WEDNESDAY]
    assert look() == "No folder is new or changed."
    write_day(workspace.days, MONDAY, 81)
    write_day(workspace.days, JUNETEENTH)
    look()
    write_day(workspace.days, MONDAY, 82)
    assert look() == (
        f"{MONDAY} waits until its files have stopped changing. "
        f"{JUNETEENTH} is not a business day of USD-SOFR."
    )
    assert look() == [MONDAY]


def test_a_correction_waits_for_its_own_days_run_and_no_other(fresh, instance):
    look = watching(instance, "usd_arrivals")
    own = started_run(instance, "calibrate_usd", TUESDAY)
    started_run(instance, "calibrate_usd_paper", MONDAY)
    look()
    assert look() == [MONDAY, WEDNESDAY]
    assert look() == f"{TUESDAY} waits until its present run has ended."
    instance.report_run_failed(own)
    assert look() == [TUESDAY]


def test_the_partitions_are_the_folders_in_order_once_no_run_needs_them(fresh, instance):
    look = watching(instance, "market_days")
    shutil.rmtree(fresh.days / TUESDAY)
    look()
    assert instance.get_dynamic_partitions("usd_days") == [MONDAY, WEDNESDAY]
    busy = started_run(instance, "calibrate_usd", MONDAY)
    write_day(fresh.days, TUESDAY)
    shutil.rmtree(fresh.days / MONDAY)
    look()
    assert instance.get_dynamic_partitions("usd_days") == [MONDAY, WEDNESDAY, TUESDAY]
    instance.report_run_failed(busy)
    look()
    assert instance.get_dynamic_partitions("usd_days") == [TUESDAY, WEDNESDAY]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no market is deployed"),
        (DEPLOYMENT.replace("30 22", "30 25"), "is not a cron schedule"),
        (DEPLOYMENT + "model: hull_wite", "Did you mean 'hull_white'"),
    ],
)
def test_the_ui_refuses_bad_settings_with_one_message(fresh, capsys, text, message):
    fresh.params.write_text(PARAMS + text)
    assert main(["ui"]) == 2
    assert message in capsys.readouterr().err
