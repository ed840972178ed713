"""Keeping a user's correction from being undone by the home folder's files, which every unattended run looks at.

When files from elsewhere are laid over a day, the ledger notes which loads they corrected. The home folder's files
are then passed over for that day, until they change.
"""

from __future__ import annotations

from datetime import date

from bidcurve.markets import Market
from bidcurve.runtime.ledger import read_marks, record_done
from bidcurve.runtime.workspace import Workspace
from bidcurve.warehouse.session import Days, Session
from bidcurve.warehouse.tables.ledger import STAGE_DAYS
from bidcurve.warehouse.tables.sources import SOURCE_FILES


def _stage(kind: str) -> str:
    return f"corrected_{kind}"


def corrected_loads(session: Session, market: Market, kind: str, days: Days) -> dict[date, set[str]]:
    """For each day, the hashes of the loads of one kind of rows that have been corrected."""
    marks = read_marks(session, market, days, stage=_stage(kind))[_stage(kind)]
    return {day: set(mark.inputs.split()) for day, mark in marks.items()}


def note_correction(ws: Workspace, session: Session, market: Market, kind: str, days: list[date]) -> None:
    """Call it before files from outside the home folder are stored, in their transaction."""
    loads = corrected_loads(session, market, kind, days)
    stored = session.read(SOURCE_FILES, market.name, days, ["delivery_date", "load"], stage=kind).dropna()
    for stamp, load in stored.itertuples(index=False):
        loads.setdefault(stamp.date(), set()).add(load)
    if loads:
        record_done(ws, session, market, _stage(kind), {day: " ".join(sorted(own)) for day, own in loads.items()})


def forget_corrections(session: Session, market: Market, kind: str, days: list[date]) -> None:
    """The home folder's files are being stored again."""
    session.delete(STAGE_DAYS, market.name, days, stage=_stage(kind))
