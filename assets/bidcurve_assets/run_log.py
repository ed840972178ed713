"""The lines that a run's log shows for each asset. All assets share one step, so Dagster itself times none of them."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from bidcurve.days import DayRange, name_days
from bidcurve.graph.stage import Stage
from bidcurve.runtime.ledger import StageReport
from bidcurve.wording import counted

_Result = TypeVar("_Result")


def _outcome(report: StageReport) -> str:
    parts = [f"stored {counted(len(report.stored), 'day')} ({name_days(report.stored)})"] if report.stored else []
    parts += [f"left {counted(len(report.unchanged), 'day')} unchanged"] if report.unchanged else []
    parts += [f"had {counted(len(report.failures), 'failure')}"] if report.failures else []
    return " and ".join(parts) or "had nothing new to store"


def _timed(log: logging.Logger, name: str, start: str, work: Callable[[], _Result]) -> tuple[_Result, str]:
    """Log the start of some work and do it. Return its result, and a sentence on how long it took."""
    log.info(f"{name}: {start}.")
    started = time.perf_counter()
    try:
        return work(), f"{name}: took {time.perf_counter() - started:.1f} s."
    except BaseException:
        log.error(f"{name}: stopped after {time.perf_counter() - started:.1f} s.")
        raise


def run_logged(log: logging.Logger, asset: Stage, days: DayRange, work: Callable[[], StageReport]) -> StageReport:
    """Do an asset's work on these delivery days. Log its start, and then how long it took and what it stored."""
    report, took = _timed(log, asset.name, f"started for {days}", work)
    log.log(logging.ERROR if report.failures else logging.INFO, f"{took} It {_outcome(report)}.")
    return report


def write_logged(log: logging.Logger, name: str, write: Callable[[], Path]) -> Path:
    """Do the work of an asset that is a file and has no days, and log it in the same way."""
    path, took = _timed(log, name, "started", write)
    log.info(f"{took} It wrote {path}.")
    return path
