"""Which runs are under way. One whose process was killed, or never started, only seems to be.

In bidcurve's instance such a run is marked as failed. In a user's, Dagster's public API can neither tag a run nor end
it, so the run is left as it is, and holds back its market's sensor for a limited time.
"""

from __future__ import annotations

import os
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg
import psutil

from bidcurve_assets.instance import MARKET_TAG, is_bidcurves

_PROCESS_TAG = "bidcurve/process"
#: A run on another machine can take long to start, and nothing tells it from one that never will.
_LONGEST_WAIT = timedelta(hours=1)

_STATUS = dg.DagsterRunStatus
_LAUNCHED = (_STATUS.STARTING, _STATUS.STARTED, _STATUS.CANCELING)
_UNFINISHED = (_STATUS.QUEUED, _STATUS.NOT_STARTED, *_LAUNCHED)


def _is_ours(instance: dg.DagsterInstance) -> bool:
    """Whether the instance lies in some home folder, and bidcurve created it there."""
    home = Path(instance.root_directory).parent
    return (home / ".dagster.lock").exists() and is_bidcurves(instance, home)


def process_tag() -> dict[str, str]:
    return {_PROCESS_TAG: f"{socket.gethostname()} {os.getpid()} {psutil.Process().create_time():.0f}"}


def mark_process(context: dg.AssetExecutionContext) -> None:
    """Record which process a run lives in, so that its death can be noticed."""
    if _PROCESS_TAG not in context.run.tags and _is_ours(context.instance):
        context.instance.add_run_tags(context.run.run_id, process_tag())


def _has_died(tag: str) -> bool:
    host, pid, started = tag.split(" ")
    if host != socket.gethostname():
        return False
    try:
        process = psutil.Process(int(pid))
        return bool(abs(process.create_time() - float(started)) > 5 or process.status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True


def _is_overdue(record: dg.RunRecord) -> bool:
    """Whether the run has kept its status for too long. A queued run may wait for any time."""
    return record.dagster_run.status != _STATUS.QUEUED and datetime.now(UTC) - record.update_timestamp > _LONGEST_WAIT


def _why_lost(instance: dg.DagsterInstance, record: dg.RunRecord, launches_are_dead: bool) -> str | None:
    run = record.dagster_run
    if _PROCESS_TAG in run.tags:
        return "Its process ended without finishing." if _has_died(run.tags[_PROCESS_TAG]) else None
    # Under an executor of the user's, a healthy run never names its process.
    if MARKET_TAG not in run.tags or instance.all_logs(run.run_id, of_type=dg.DagsterEventType.STEP_START):
        return None
    if launches_are_dead and run.status in _LAUNCHED:
        return "Dagster stopped before its step began."
    return "Its step did not begin within an hour." if _is_overdue(record) else None


def fail_lost_runs(instance: dg.DagsterInstance, daemon_is_down: bool = False) -> None:
    """Mark the lost runs in bidcurve's instance as failed, or they would block the queue.

    If the `daemon_is_down`, so are the processes that it launched on this machine, and there is no need to wait.
    """
    if not _is_ours(instance):
        return
    launches_are_dead = daemon_is_down and isinstance(instance.run_launcher, dg.DefaultRunLauncher)
    for record in instance.get_run_records(dg.RunsFilter(statuses=list(_UNFINISHED))):
        if cause := _why_lost(instance, record, launches_are_dead):
            instance.report_run_failed(record.dagster_run, f"{cause} The next run carries on from there.")


def live_runs(instance: dg.DagsterInstance, market: str) -> list[dg.DagsterRun]:
    """Return a market's unfinished runs, without those that are lost, or overdue with no known process."""
    fail_lost_runs(instance)
    records = instance.get_run_records(dg.RunsFilter(statuses=list(_UNFINISHED), tags={MARKET_TAG: market}))
    is_ours = _is_ours(instance)
    return [
        record.dagster_run
        for record in records
        if not _is_overdue(record) or (is_ours and _PROCESS_TAG in record.dagster_run.tags)
    ]
