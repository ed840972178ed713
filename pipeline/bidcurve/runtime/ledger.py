"""Which days a stage has done, from what, and which have failed.

A stage records two hashes with each day, in the transaction that stores the day: one of its inputs and one
of its settings. Together they are the day's fingerprint, and that is the input of the next stage. So a
changed file or setting makes exactly the days that depend on it out of date.
"""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from bidcurve import __version__
from bidcurve.days import ALL_DAYS, DayRange
from bidcurve.errors import BidcurveError, WarehouseError
from bidcurve.markets import Market
from bidcurve.runtime.compute import ClusterError
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.schema import Table
from bidcurve.warehouse.session import Days, Rows, Session
from bidcurve.warehouse.tables.ledger import FAILURES, STAGE_DAYS

log = logging.getLogger(__name__)


def digest(*parts: object) -> str:
    """A short hash of the parts' text."""
    return hashlib.sha256("\x1f".join(map(str, parts)).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Failure:
    day: date | None
    message: str
    file: str | None = None


@dataclass
class StageReport:
    """What one call of a stage did. `notes` are for the user: things left out, or fallbacks."""

    stage: str
    stored: list[date] = field(default_factory=list)
    unchanged: list[date] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def fingerprints(session: Session, market: Market, stage: str, days: Days = ALL_DAYS) -> dict[date, str]:
    """The fingerprint of each day that `stage` has stored, in order."""
    rows = session.read_arrow(STAGE_DAYS, market.name, days, ["delivery_date", "inputs", "settings"], stage=stage)
    return {day: digest(inputs, settings) for day, inputs, settings in zip(*rows.to_pydict().values(), strict=True)}


def out_of_date(session: Session, market: Market, stage: str, inputs: Mapping[date, str], settings: str) -> list[date]:
    """The days of `inputs` that `stage` has not stored from exactly these inputs and settings."""
    stored = fingerprints(session, market, stage, DayRange.spanning(inputs)) if inputs else {}
    return [day for day in sorted(inputs) if stored.get(day) != digest(inputs[day], settings)]


def record_done(
    ws: Workspace,
    session: Session,
    market: Market,
    stage: str,
    inputs: Mapping[date, str],
    settings: str = "",
) -> None:
    """Mark days as done, and forget their failures. Call it in the transaction that stores them."""
    rows = pd.DataFrame({"delivery_date": list(inputs), "inputs": list(inputs.values())}).assign(
        stage=stage, settings=settings, code_version=__version__, finished_at=ws.timestamp()
    )
    session.replace(STAGE_DAYS, market.name, list(inputs), rows, stage=stage)
    session.delete(FAILURES, market.name, list(inputs), stage=stage)


def record_failures(ws: Workspace, market: Market, stage: str, failures: Sequence[Failure]) -> None:
    """Keep failures for `bidcurve status`. Each replaces an earlier one of the same day and file."""
    if not failures:
        return
    latest = {(failure.day, failure.file): failure.message for failure in failures}
    rows = pd.DataFrame([(*key, text) for key, text in latest.items()], columns=["delivery_date", "file", "message"])
    with ws.warehouse.writing() as session:
        for day, file in latest:
            session.delete(FAILURES, market.name, stage=stage, delivery_date=day, file=file)
        session.append(FAILURES, market.name, rows.assign(stage=stage, failed_at=ws.timestamp()))


def forget_failures(ws: Workspace, market: Market, stage: str, days: list[date]) -> None:
    """Clear the failures of days that were tried again, and those of no day, which every try finds anew."""
    if len(ws.warehouse.read(FAILURES, market.name, stage=stage)):
        with ws.warehouse.writing() as session:
            session.delete(FAILURES, market.name, days, stage=stage)
            session.delete(FAILURES, market.name, stage=stage, delivery_date=None)


def run_stage(
    ws: Workspace,
    market: Market,
    stage: str,
    inputs: Mapping[date, str],
    compute: Callable[[list[date]], Mapping[Table, Rows]],
    settings: str = "",
    batches: Callable[[list[date]], Iterable[list[date]]] | None = None,
) -> StageReport:
    """Bring a stage up to date for the days of `inputs`, which maps each to a hash of what it depends on.

    `compute` turns a batch of days into the rows that replace them. A batch is 31 days unless `batches`
    says otherwise, and is one transaction. If it fails, its days are tried one by one.
    """
    with ws.warehouse.reading() as session:
        todo = out_of_date(session, market, stage, inputs, settings)
    report = StageReport(stage, unchanged=sorted(set(inputs) - set(todo)))
    if ws.dry_run or not todo:
        report.stored = todo
        return report

    def attempt(days: list[date]) -> None:
        try:
            results = compute(days)
        except (WarehouseError, ClusterError):
            raise
        except Exception as error:
            if len(days) > 1:
                for day in days:
                    attempt([day])
            else:
                expected = isinstance(error, BidcurveError)
                log.debug("%s failed on %s", stage, days[0], exc_info=True)
                report.failures.append(Failure(days[0], str(error) if expected else repr(error)))
            return
        with ws.warehouse.writing() as session:
            for table, rows in results.items():
                session.replace(table, market.name, days, rows)
            record_done(ws, session, market, stage, {day: inputs[day] for day in days}, settings)
        report.stored += days

    with ws.progress(stage.replace("_", " ").capitalize(), len(todo)) as advance:
        for batch in batches(todo) if batches else (todo[at : at + 31] for at in range(0, len(todo), 31)):
            attempt(batch)
            advance(len(batch))
    record_failures(ws, market, stage, report.failures)
    return report
