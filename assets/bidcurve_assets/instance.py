"""Dagster's own storage, in the home folder."""

from __future__ import annotations

import os
import shutil
import socket
from pathlib import Path

import dagster as dg
import filelock
import psutil
import yaml
from dagster._core.instance.ref import InstanceRef

from bidcurve.errors import BidcurveError

MARKET_TAG = "bidcurve/market"
_PROCESS_TAG = "bidcurve/process"

_CONFIG = f"""\
telemetry:
  enabled: false
nux:
  enabled: false
# Assets log through Dagster. Capturing their output as well would start helper processes for every run.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
# A market's runs go one at a time and in order, since each day's fits rest on the days before.
concurrency:
  runs:
    tag_concurrency_limits:
      - key: {MARKET_TAG}
        value:
          applyLimitPerUniqueValue: true
        limit: 1
      - key: dagster/backfill
        value:
          applyLimitPerUniqueValue: true
        limit: 1
"""


def dagster_home(home: Path) -> Path:
    """The instance's folder, made on first use. A `dagster.yaml` that is there is left as it is."""
    folder = home / "dagster"
    home.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(home / ".dagster.lock"):
        if not folder.exists():
            # Built aside and renamed: Dagster cannot open storage that it was killed while creating.
            partial = home / ".dagster.partial"
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            (partial / "dagster.yaml").write_text(_CONFIG)
            with dg.DagsterInstance.from_config(str(partial)) as instance:
                _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
            partial.rename(folder)
        elif not (folder / "dagster.yaml").exists():
            (folder / "dagster.yaml").write_text(_CONFIG)
    return folder


def open_instance(home: Path) -> dg.DagsterInstance:
    """The instance, for runs in this process."""
    folder = dagster_home(home)
    pooled = {"module": "bidcurve_assets.event_log", "class": "PooledEventLog"}
    stock = {"event_log_storage": pooled | {"config": {"base_dir": str(folder / "history" / "runs")}}}
    try:
        own_storage = {"storage", "event_log_storage"} & set(
            yaml.safe_load((folder / "dagster.yaml").read_text()) or {}
        )
        return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(folder), overrides=None if own_storage else stock))
    except Exception as error:
        # A mistake in the file, a missing extra and a server that is down each raise a type of their own.
        raise BidcurveError(f"Dagster cannot start from {folder / 'dagster.yaml'}: {error}") from error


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
