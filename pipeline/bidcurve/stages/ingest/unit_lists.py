"""From OMIE's unit lists, which belong to no day, to the owners of units."""

from __future__ import annotations

import pandas as pd

from bidcurve.days import ALL_DAYS
from bidcurve.errors import SourceError
from bidcurve.markets import Market
from bidcurve.runtime.file_names import readable
from bidcurve.runtime.ledger import Failure, StageReport, digest
from bidcurve.runtime.workspace import Workspace
from bidcurve.sources.registry import parse
from bidcurve.stages.ingest.inventory import Inventory, UsableFile
from bidcurve.stages.ingest.load_log import LoadLog
from bidcurve.warehouse.tables.sources import UNITS


def _unit_lists(inventory: Inventory) -> list[UsableFile]:
    return [entry for entry in inventory.entries if "units" in entry.format.kinds]


def units_to_load(ws: Workspace, market: Market, inventory: Inventory) -> str:
    """A digest of the inventory's unit lists if they are not stored yet, else an empty text. It writes nothing."""
    entries = _unit_lists(inventory)
    load = digest(*sorted(entry.sha256 for entry in entries))
    return load if entries and ws.warehouse.read(UNITS, market.name, columns=["unit"], load=load).empty else ""


def ingest_units(ws: Workspace, market: Market, inventory: Inventory) -> StageReport:
    """Each unit gets its owners from the last issued list that has it. Units that no list has are kept."""
    report = StageReport("ingest")
    if not (load := units_to_load(ws, market, inventory)):
        return report
    lists, parsed = [], {}
    for entry in sorted(_unit_lists(inventory), key=lambda each: each.file.path.stat().st_mtime_ns):
        try:
            parsed[entry] = parse(entry.file, market, ws.settings.sources)
        except SourceError as error:
            report.failures.append(Failure(None, str(error), error.file, path=str(entry.file.path)))
        else:
            rows, name = parsed[entry].rows["units"], readable(entry.file.name)
            lists.append(rows.assign(source_file=name, source_sha256=entry.sha256, load=load))
    if lists:
        rows = pd.concat(lists).sort_values("listed_on", kind="stable", na_position="first")
        rows = rows[rows["source_sha256"] == rows.groupby("unit")["source_sha256"].transform("last")]
        with ws.warehouse.writing() as session:
            others = session.read(UNITS, market.name).assign(load=None)
            session.replace(UNITS, market.name, ALL_DAYS, others[~others["unit"].isin(rows["unit"])])
            session.append(UNITS, market.name, rows)
            LoadLog(ws, session, market, parsed).save()
        names = ", ".join(rows["source_file"].unique())
        report.notes.append(f"Stored the owners of {rows['unit'].nunique():,} units from {names}")
    return report
