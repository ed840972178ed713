"""Which runs are under way. One whose process was killed only seems to be."""

from __future__ import annotations

import os
import socket

import dagster as dg
import psutil

from bidcurve_assets.instance import MARKET_TAG

_PROCESS_TAG = "bidcurve/process"


def process_tag() -> dict[str, str]:
    return {_PROCESS_TAG: f"{socket.gethostname()} {os.getpid()} {psutil.Process().create_time():.0f}"}


def mark_process(context: dg.AssetExecutionContext) -> None:
    """Record which process a run lives in, so that its death can be noticed."""
    if _PROCESS_TAG not in context.run.tags:
        context.instance.add_run_tags(context.run.run_id, process_tag())


def _has_died(tag: str) -> bool:
    host, pid, started = tag.split(" ")
    try:
        return host == socket.gethostname() and abs(psutil.Process(int(pid)).create_time() - float(started)) > 5
    except psutil.NoSuchProcess:
        return True


def live_runs(instance: dg.DagsterInstance, market: str) -> list[dg.DagsterRun]:
    """A market's unfinished runs. One whose process was killed is marked as failed, or it would block the queue."""
    states = dg.DagsterRunStatus
    unfinished = [states.QUEUED, states.NOT_STARTED, states.STARTING, states.STARTED, states.CANCELING]
    live = []
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags={MARKET_TAG: market})):
        if _PROCESS_TAG in run.tags and _has_died(run.tags[_PROCESS_TAG]):
            instance.report_run_failed(run, "Its process ended without finishing. The next run carries on from there.")
        else:
            live.append(run)
    return live
