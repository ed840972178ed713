"""From OMIE's unit bids to their complex conditions and, where no curves were published, a rebuilt matching."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidcurve.days import DayRange
from bidcurve.errors import SourceError
from bidcurve.markets import Market
from bidcurve.runtime.ledger import Failure, StageReport, digest, fingerprints, out_of_date, record_done
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.files import SourceFile
from bidcurve.sources.omie.matching import rebuild
from bidcurve.sources.registry import parse
from bidcurve.stages.ingest.inventory import Inventory, UsableFile
from bidcurve.stages.ingest.source_days import file_rows, on_days, store_days
from bidcurve.warehouse.tables.sources import BID_CONDITIONS, PRICE_ROWS, SOURCE_FILES

_STAGE = "unit_bids"
_PARTS = {"unit_offers": "CAB", "unit_steps": "DET", "flows": "pdbf_tot"}
#: Below every published curve file.
_PRECEDENCE = 100


@dataclass(frozen=True)
class _Day:
    market: Market
    settings: SourceSettings
    day: date
    files: dict[str, SourceFile]
    prices: pd.DataFrame
    needs_bids: bool


def _check_complete(day: _Day, offers: pd.DataFrame, steps: pd.DataFrame) -> None:
    """Neither file has a closing line, but each lists the same offers in the same order."""
    names = {kind: file.name for kind, file in day.files.items()}
    unknown = steps["offer_id"][~steps["offer_id"].isin(offers["offer_id"])]
    if len(unknown):
        cause = f"the file is cut short, or of another day: it lacks offer {unknown.iloc[0]} of {names['unit_steps']}"
        raise SourceError(names["unit_offers"], None, cause)
    if steps.empty or steps["offer_id"].max() < offers["offer_id"].max():
        cause = f"the file is cut short: it ends before offer {offers['offer_id'].max()} of {names['unit_offers']}"
        raise SourceError(names["unit_steps"], None, cause)


def _rebuild(day: _Day) -> tuple[pd.DataFrame | None, pd.DataFrame, list[str]] | SourceError:
    needed = [kind for kind in _PARTS if day.needs_bids or kind != "flows"]
    missing = [f"its {_PARTS[kind]} file" for kind in needed if kind not in day.files]
    if len(day.prices) < day.market.n_periods(day.day) * len(day.market.zones):
        missing.append("its prices")
    if missing:
        name = next(iter(day.files.values())).name
        return SourceError(name, None, f"to use unit bids, the day also needs {' and '.join(missing)}")
    try:
        parsed = [parse(file, day.market, day.settings) for file in day.files.values()]
        rows = {kind: frame for each in parsed for kind, frame in each.rows.items()}
        _check_complete(day, rows["unit_offers"], rows["unit_steps"])
    except SourceError as error:
        return error
    bids, conditions = rebuild(day.market, rows["unit_offers"], rows["unit_steps"], rows.get("flows"), day.prices)
    return bids if day.needs_bids else None, conditions, [note for each in parsed for note in each.notes]


def ingest_unit_bids(ws: Workspace, market: Market, inventory: Inventory, days: DayRange, report: StageReport) -> None:
    """Load the days that have unit bids, after their prices and any published curves are stored."""
    found: dict[date, dict[str, UsableFile]] = defaultdict(dict)
    for kind in _PARTS:
        for entry in (entry for entry in inventory.entries if kind in entry.format.kinds):
            for day in (day for day in entry.days if day in days and (kind != "flows" or day in found)):
                found[day][kind] = entry
    if not found:
        return
    with ws.warehouse.reading() as session:
        priced = fingerprints(session, market, "prices", list(found))
        inputs = {day: digest(priced.get(day), *(e.sha256 for e in parts.values())) for day, parts in found.items()}
        todo = out_of_date(session, market, _STAGE, inputs, "")
        if ws.dry_run:
            report.stored += todo
            return
        prices = session.read(PRICE_ROWS, market.name, todo, zone=list(market.zones))
        credited = session.read(SOURCE_FILES, market.name, todo)
    other = (credited["stage"] == "bids") & (credited["precedence"] != _PRECEDENCE)
    published = set(credited["delivery_date"][other].dt.date)

    def task(day: date) -> _Day:
        files = {kind: e.file.loaded() if ws.compute.is_remote else e.file for kind, e in found[day].items()}
        return _Day(market, ws.settings.sources, day, files, on_days(prices, [day]), day not in published)

    with ws.progress("Rebuilding the matching", len(todo)) as advance:
        for day, result in zip(todo, ws.compute.map(_rebuild, map(task, todo)) if todo else (), strict=True):
            advance(1)
            if isinstance(result, SourceError):
                report.failures.append(Failure(day, str(result), result.file))
                continue
            bids, conditions, notes = result
            with ws.warehouse.writing(bulk=bids is not None) as session:
                session.replace(BID_CONDITIONS, market.name, [day], conditions)
                if bids is not None:
                    # The prices shape the matching, so their file counts among its sources.
                    files = [file_rows(entry, [day], _PRECEDENCE) for entry in found[day].values()]
                    files.append(
                        on_days(credited.query("stage == 'prices'"), [day]).assign(precedence=_PRECEDENCE, load=None)
                    )
                    ids = {True: found[day]["flows"].source_id, False: found[day]["unit_steps"].source_id}
                    rows = bids.assign(source_id=bids["kind"].eq("flow").map(ids), rebuilt=True)
                    store_days(ws, session, market, "bids", [rows], pd.concat(files))
                record_done(ws, session, market, _STAGE, {day: inputs[day]})
            report.stored.append(day)
            report.notes += notes
