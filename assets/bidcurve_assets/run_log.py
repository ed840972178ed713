"""The lines that a run's log shows for each asset. All assets share one step, so Dagster itself times none of them."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

from bidcurve.days import DayRange, name_days
from bidcurve.graph.stage import Stage
from bidcurve.runtime.ledger import StageReport
from bidcurve.wording import counted


def _outcome(report: StageReport) -> str:
    parts = [f"stored {counted(len(report.stored), 'day')} ({name_days(report.stored)})"] if report.stored else []
    parts += [f"left {counted(len(report.unchanged), 'day')} unchanged"] if report.unchanged else []
    parts += [f"had {counted(len(report.failures), 'failure')}"] if report.failures else []
    return " and ".join(parts) or "had nothing new to store"


def run_logged(log: logging.Logger, asset: Stage, days: DayRange, work: Callable[[], StageReport]) -> StageReport:
    """Do an asset's work on these delivery days. Log its start, and then what it stored and how long it took."""
    log.info(f"{asset.name}: started for {days}.")
    started = time.perf_counter()
    try:
        report = work()
    except BaseException:
        log.error(f"{asset.name}: stopped after {time.perf_counter() - started:.1f} s.")
        raise
    level = logging.ERROR if report.failures else logging.INFO
    log.log(level, f"{asset.name}: took {time.perf_counter() - started:.1f} s. It {_outcome(report)}.")
    return report
