"""The daily run of a stage that decides for several firms or plants."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from bidcurve.arrays import Floats, Ints
from bidcurve.errors import BidcurveError, NoDataError, WarehouseError
from bidcurve.markets import Market
from bidcurve.queries.freshness import Freshness
from bidcurve.runtime.ledger import (
    Failure,
    StageReport,
    digest,
    forget_failures,
    read_marks,
    record_done,
    record_failures,
)
from bidcurve.runtime.versions import stage_version
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.schema import Table
from bidcurve.warehouse.session import Session


def digest_arrays(*arrays: Floats | Ints) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


@dataclass(frozen=True, eq=False)
class Decision:
    """One firm's offer or one plant's plan. It has no `rows` if the one stored under `key` has the same `inputs`."""

    key: dict[str, Any]
    inputs: str
    rows: Mapping[Table, pd.DataFrame] | None = None
    warnings: Sequence[str] = ()

    def store(self, session: Session, market: Market, day: date) -> None:
        for table, rows in (self.rows or {}).items():
            session.replace(table, market.name, [day], rows.assign(delivery_date=day, **self.key), **self.key)


def decide_for_all(
    ws: Workspace, market: Market, day: date, stage: str, names: Sequence[str], decide: Callable[[str, bool], Decision]
) -> tuple[StageReport, list[Decision]]:
    """Store each name's decision in one transaction. One's failure spares the rest, but leaves the day undone.

    `decide` is told whether a stored decision with the same inputs may stand, which it may not on a forced day.
    """
    report, decisions, faults = StageReport(stage), list[Decision](), list[str]()
    with ws.warehouse.reading() as session:
        mark = read_marks(session, market, [day], stage=stage)[stage].get(day)
    reuse = mark is None or mark.version == stage_version(stage)
    for name in names:
        try:
            decisions.append(decide(name, reuse))
        except NoDataError as error:
            report.notes.append(f"Nothing is decided for {name}: {error}")
        except WarehouseError:
            raise
        except BidcurveError as error:
            faults.append(f"{name}: {error}")
        else:
            report.notes += [f"{name}: {warning}" for warning in decisions[-1].warnings]
    if decisions:
        inputs = {day: digest(*(each.inputs for each in decisions))}
        settings = Freshness(ws, market).decided_under(stage, day)
        with ws.warehouse.writing() as session:
            for decision in decisions:
                decision.store(session, market, day)
            if len(decisions) == len(names):
                record_done(ws, session, market, stage, inputs, settings)
        (report.stored if any(each.rows for each in decisions) else report.unchanged).append(day)
    if faults:
        report.failures.append(Failure(day, "; ".join(faults)))
        record_failures(ws, market, stage, report.failures)
    else:
        # The name that failed may have left the settings, or now merely lack data.
        forget_failures(ws, market, stage, [day])
    return report, decisions
