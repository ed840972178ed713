from datetime import timedelta

import dagster as dg
import pytest

from bidcurve_assets import live_runs as module
from bidcurve_assets.instance import MARKET_TAG, open_instance
from bidcurve_assets.live_runs import fail_lost_runs, live_runs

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
        instance.add_run_tags(commanded, module.process_tag())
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
