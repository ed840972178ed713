import os
import runpy
from datetime import timedelta

import dagster as dg
import pytest
from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin

from bidcurve_assets import UI_LOCATION
from bidcurve_assets import live_runs as module
from bidcurve_assets.instance import MARKET_TAG, open_instance
from bidcurve_assets.live_runs import fail_lost_runs, live_runs, mark_process, process_tag
from bidcurve_assets.run_lock import market_turn
from bidcurve_cli import supervisor

STATUS = dg.DagsterRunStatus


@dg.job
def any_job():
    pass


def add_run(instance, status, market="jepx"):
    return instance.create_run_for_job(any_job, status=status, tags={MARKET_TAG: market} if market else {}).run_id


@pytest.mark.parametrize("is_ours", [True, False])
def test_a_run_that_never_starts_blocks_its_market_only_for_a_while(ws, monkeypatch, is_ours):
    with open_instance(ws.home) if is_ours else dg.DagsterInstance.ephemeral() as instance:
        lost, unrelated = add_run(instance, STATUS.STARTING), add_run(instance, STATUS.STARTED, market=None)
        assert [run.run_id for run in live_runs(instance, "jepx")] == [lost]
        monkeypatch.setattr(module, "_LONGEST_WAIT", timedelta(seconds=-1))
        assert live_runs(instance, "jepx") == []
        assert instance.get_run_by_id(lost).status == (STATUS.FAILURE if is_ours else STATUS.STARTING)
        assert instance.get_run_by_id(unrelated).status == STATUS.STARTED


def test_without_a_daemon_its_launches_are_lost_at_once_and_a_commands_run_is_not(ws):
    with open_instance(ws.home) as instance:
        launched, waiting, commanded = (
            add_run(instance, status) for status in (STATUS.STARTING, STATUS.NOT_STARTED, STATUS.STARTED)
        )
        instance.add_run_tags(commanded, process_tag())
        fail_lost_runs(instance, daemon_is_down=True)
        assert {run.run_id for run in live_runs(instance, "jepx")} == {waiting, commanded}
        assert instance.get_run_by_id(launched).status == STATUS.FAILURE


def test_a_run_whose_step_has_begun_is_never_failed_for_being_slow(ws, monkeypatch):
    monkeypatch.setattr(module, "_LONGEST_WAIT", timedelta(seconds=-1))
    with open_instance(ws.home) as instance:
        run_id = add_run(instance, STATUS.STARTED)
        instance.report_dagster_event(dg.DagsterEvent("STEP_START", "any_job", step_key="jepx_chain"), run_id)
        fail_lost_runs(instance, daemon_is_down=True)
        assert instance.get_run_by_id(run_id).status == STATUS.STARTED


@pytest.mark.parametrize(("location", "status"), [(UI_LOCATION, STATUS.FAILURE), ("theirs", STATUS.STARTING)])
def test_a_lost_run_from_an_assets_page_is_known_by_its_code_location(ws, location, status):
    origin = RemoteJobOrigin(RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(location), "repository"), "any_job")
    with open_instance(ws.home) as instance:
        run = instance.add_run(dg.DagsterRun("any_job", status=STATUS.STARTING, remote_job_origin=origin))
        fail_lost_runs(instance, daemon_is_down=True)
        assert instance.get_run_by_id(run.run_id).status == status


def test_a_step_names_the_process_of_its_run_and_not_its_own(ws):
    with open_instance(ws.home) as instance:
        # No process has the last id, which stands for a run on another machine.
        for pid, tags in ((os.getpid(), process_tag()), (os.getppid(), process_tag(os.getppid())), (1 << 30, {})):
            run_id = add_run(instance, STATUS.STARTING, market=None)
            start = dg.DagsterEvent(dg.DagsterEventType.RUN_START.value, "any_job", pid=pid)
            instance.report_dagster_event(start, run_id)
            mark_process(instance, instance.get_run_by_id(run_id))
            assert instance.get_run_by_id(run_id).tags == tags


def test_a_run_from_another_host_is_lost_once_it_is_old_and_its_market_is_free(ws, monkeypatch):
    with open_instance(ws.home) as instance:
        instance.add_run_tags(run_id := add_run(instance, STATUS.STARTED), dict.fromkeys(process_tag(), "gone 1 0"))
        assert live_runs(instance, "jepx")
        monkeypatch.setattr(module, "_LONGEST_WAIT", timedelta(seconds=-1))
        with market_turn(ws.home, ws.market("jepx"), None):
            assert live_runs(instance, "jepx")
        assert not live_runs(instance, "jepx") and instance.get_run_by_id(run_id).status == STATUS.FAILURE


def test_in_the_ui_a_run_from_an_assets_page_has_one_process(ws, monkeypatch):
    monkeypatch.setenv("BIDCURVE_HOME", str(ws.home))
    monkeypatch.setattr("bidcurve_assets.build._markets_of_home", lambda _: [ws.market("jepx")])
    defs = runpy.run_module(supervisor._DEFINITIONS)["defs"]
    assert defs.resolve_implicit_global_asset_job_def().executor_def.name == "in_process"
