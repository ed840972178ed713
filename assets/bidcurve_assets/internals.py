"""The few things asked of Dagster that its public API lacks.

Each says so in the log and does less if Dagster's internals have changed: states then get coarser, and no run fails.
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dagster as dg

log = logging.getLogger(__name__)

_KEYS_AT_ONCE = 500


@contextlib.contextmanager
def _unless_changed(what: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError, TypeError, NotImplementedError) as error:
        log.warning("This version of Dagster cannot be made to %s (%r). `bidcurve status` is right.", what, error)


@dataclass(frozen=True)
class Attempt:
    """The last run that planned a partition."""

    run_id: str
    failed: bool


def unfinished_attempts(instance: dg.DagsterInstance, key: dg.AssetKey) -> dict[str, Attempt]:
    """The partitions that were planned, and not materialised since."""
    with _unless_changed("list unfinished partitions"):
        storage = instance.event_log_storage
        found = storage.get_latest_asset_partition_materialization_attempts_without_materializations(key)
        ids = sorted({run_id for run_id, _ in found.values()})
        runs = instance.get_runs(dg.RunsFilter(run_ids=ids, statuses=[dg.DagsterRunStatus.FAILURE])) if ids else []
        failed = {run.run_id for run in runs}
        return {partition: Attempt(run_id, run_id in failed) for partition, (run_id, _) in found.items()}
    return {}


def plan_partitions(instance: dg.DagsterInstance, run: dg.DagsterRun, key: dg.AssetKey, days: Sequence[str]) -> None:
    """Say that `run` is to materialise these partitions, so that they are red once it has failed."""
    with _unless_changed("show a failed day as red"):
        from dagster._core.events import AssetMaterializationPlannedData

        for day in days:
            planned = AssetMaterializationPlannedData(key, partition=day)
            step = f"{key.path[0]}_chain"
            event = dg.DagsterEvent.build_asset_materialization_planned_event(run.job_name, step, planned)
            instance.report_dagster_event(event, run.run_id, logging.DEBUG)


def forget_partitions(instance: dg.DagsterInstance, key: dg.AssetKey, days: Sequence[str]) -> bool:
    """Make these partitions missing, and say whether that worked. Their events stay in the runs' logs."""
    with contextlib.suppress(NotImplementedError, AttributeError):
        instance.wipe_asset_partitions(key, days)
        return True
    with _unless_changed("forget single partitions"):
        from dagster._core.storage.event_log.schema import SqlEventLogStorageTable as events

        storage: Any = instance.event_log_storage
        for start in range(0, len(days), _KEYS_AT_ONCE):
            own = (events.c.asset_key == key.to_string()) & events.c.partition.in_(days[start : start + _KEYS_AT_ONCE])
            with storage.index_connection() as connection:
                connection.execute(events.update().where(own).values(partition=None))
        instance.wipe_asset_cached_status([key])
        return True
    return False
