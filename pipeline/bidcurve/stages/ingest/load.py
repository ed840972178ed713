"""From source files to stored bids, prices, drivers and units. A bad file fails its own days and no others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from bidcurve.days import ALL_DAYS, DayRange
from bidcurve.errors import SourceError
from bidcurve.markets import Market
from bidcurve.runtime.ledger import Failure, StageReport, digest, forget_failures, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.sources.dates import day_in_name, distinct_days
from bidcurve.sources.format import Parsed
from bidcurve.sources.registry import parse_or_error
from bidcurve.stages.ingest.inventory import Inventory, UsableFile, take_inventory
from bidcurve.stages.ingest.overlap import Piece, without_overlap
from bidcurve.stages.ingest.source_days import (
    TABLES,
    file_rows,
    incomplete_days,
    on_days,
    reading_digest,
    store_days,
)
from bidcurve.stages.ingest.unit_bids import ingest_unit_bids
from bidcurve.stages.ingest.unit_lists import ingest_units
from bidcurve.warehouse.tables.ledger import STAGE_DAYS
from bidcurve.warehouse.tables.sources import SOURCE_FILES

#: Bytes of source files in one transaction. It keeps the peak memory the same for a month as for ten years.
_BATCH_BYTES = 32 << 20

#: For each day, the files to read for each kind of rows, in rising precedence.
_Plan = dict[date, dict[str, list[UsableFile]]]


def _candidates(inventory: Inventory, days: DayRange) -> _Plan:
    plan: _Plan = defaultdict(lambda: defaultdict(list))
    for entry in inventory.entries:
        for kind in (kind for kind in entry.format.kinds if kind in TABLES):
            for day in (day for day in entry.days if day in days):
                plan[day][kind].append(entry)
    for kinds in plan.values():
        if "bids" in kinds:
            # A lesser format of the exchange's has nothing to add, and would take as long to read.
            best = kinds["bids"][-1].format.rank
            kinds["bids"] = [entry for entry in kinds["bids"] if entry.format.rank in (0, best)]
    return dict(sorted(plan.items()))


def _load_digest(entries: Sequence[UsableFile]) -> str:
    return digest(*(entry.sha256 for entry in entries))


def _outstanding(ws: Workspace, market: Market, plan: _Plan, report: StageReport) -> _Plan:
    """The part of the plan that is not stored already, from the same files or from better ones."""
    if not plan:
        return plan
    with ws.warehouse.reading() as session:
        files = session.read_arrow(SOURCE_FILES, market.name, DayRange.spanning(plan)).to_pylist()
        ledger = session.read_arrow(STAGE_DAYS, market.name, DayRange.spanning(plan), stage=list(TABLES)).to_pylist()
    settings = reading_digest(ws, market)
    read_alike = {(row["delivery_date"], row["stage"]) for row in ledger if row["settings"] == settings}
    stored = defaultdict(list)
    for row in files:
        stored[row["delivery_date"], row["stage"]].append(row)

    todo: _Plan = defaultdict(dict)
    outranked = []
    for day, kinds in plan.items():
        for kind, entries in kinds.items():
            have, offered = stored[day, kind], entries[-1].precedence
            if (day, kind) in read_alike and any(row["load"] == _load_digest(entries) for row in have):
                continue
            if offered is not None and any((row["precedence"] or 0) > offered for row in have):
                outranked.append(entries[-1].file.name)
            else:
                todo[day][kind] = entries
    if outranked:
        more = f" and {len(outranked) - 1} more" if len(outranked) > 1 else ""
        report.notes.append(f"Not loaded, as a later version or a richer file is stored: {outranked[0]}{more}")
    return dict(todo)


def _batches(plan: _Plan) -> Iterator[_Plan]:
    batch: _Plan = {}
    size = 0.0
    for day, kinds in plan.items():
        own = sum(entry.size / len(entry.days) for entries in kinds.values() for entry in entries)
        if batch and (size + own > _BATCH_BYTES or len(batch) == 366):
            yield batch
            batch, size = {}, 0.0
        batch[day], size = kinds, size + own
    if batch:
        yield batch


@dataclass
class _Loader:
    ws: Workspace
    market: Market
    report: StageReport
    #: Files of many days stay parsed for as long as the next batch needs them.
    parsed: dict[UsableFile, Parsed | SourceError] = field(default_factory=dict)

    def parse(self, entries: Sequence[UsableFile]) -> None:
        self.parsed = {entry: self.parsed[entry] for entry in entries if entry in self.parsed}
        fresh = [entry for entry in dict.fromkeys(entries) if entry not in self.parsed]
        files = (entry.file.loaded() if self.ws.compute.is_remote else entry.file for entry in fresh)
        read = partial(parse_or_error, market=self.market, settings=self.ws.settings.sources)
        for entry, result in zip(fresh, self.ws.compute.map(read, files) if fresh else (), strict=True):
            self.parsed[entry] = result
            self.report.notes += result.notes if isinstance(result, Parsed) else []

    def fault(self, entry: UsableFile, day: date) -> SourceError | None:
        result = self.parsed[entry]
        return result if isinstance(result, SourceError) else result.cut_short.get(day)

    def gather(self, batch: _Plan, kind: str) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
        """The rows and the file credits of the days whose files of this kind are all sound."""
        good: dict[UsableFile, list[date]] = defaultdict(list)
        for day, entries in ((day, kinds[kind]) for day, kinds in batch.items() if kind in kinds):
            faults = [fault for entry in entries if (fault := self.fault(entry, day))]
            self.report.failures += [Failure(day, str(fault), fault.file) for fault in faults]
            for entry in [] if faults else entries:
                good[entry].append(day)
        pieces = [
            Piece(entry, on_days(result.rows[kind], good[entry]))
            for entry in sorted(good, key=lambda each: (each.precedence or 0, each.file.name))
            if isinstance(result := self.parsed[entry], Parsed)
        ]
        pieces, notes = without_overlap(self.market, kind, pieces)
        frames = [piece.rows.assign(source_id=piece.entry.source_id, rebuilt=False) for piece in pieces]
        short = incomplete_days(self.market, frames).items()
        self.report.notes += notes + [
            f"{day} has {kind} for {n} of {self.market.n_periods(day)} periods" for day, n in short
        ]
        credits = []
        for piece in pieces:
            days = distinct_days(piece.rows["delivery_date"].to_numpy())
            loads = [_load_digest(batch[day][kind]) for day in days]
            credits.append(file_rows(piece.entry, days, piece.entry.precedence).assign(load=loads))
        return frames, credits

    def load(self, batch: _Plan) -> None:
        self.parse([entry for kinds in batch.values() for entries in kinds.values() for entry in entries])
        gathered = {kind: found for kind in TABLES if (found := self.gather(batch, kind))[0]}
        if gathered:
            with self.ws.warehouse.writing(bulk="bids" in gathered) as session:
                for kind, (frames, files) in gathered.items():
                    store_days(self.ws, session, self.market, kind, frames, pd.concat(files))
        self.report.stored += [
            stamp.date() for _, files in gathered.values() for f in files for stamp in f["delivery_date"]
        ]


def _broken_files(inventory: Inventory, days: DayRange) -> list[Failure]:
    """The files that could not be made out, unless their name puts them outside these days."""
    named = ((day_in_name(error.file), error) for error in inventory.broken)
    return [Failure(day, str(error), error.file) for day, error in named if day is None or day in days]


def ingest_drivers(ws: Workspace, market: Market, sources: Sequence[Path], day: date) -> StageReport:
    """Load only the drivers of a day whose auction is yet to be forecast."""
    loader = _Loader(ws, market, StageReport("ingest"))
    kinds = _candidates(take_inventory(ws, market, sources), DayRange.of(day)).get(day, {})
    if todo := _outstanding(
        ws, market, {day: {"drivers": kinds["drivers"]}} if "drivers" in kinds else {}, loader.report
    ):
        loader.load(todo)
    return loader.report


def ingest(ws: Workspace, market: Market, sources: Sequence[Path], days: DayRange = ALL_DAYS) -> StageReport:
    """Load what is new or changed in these files, folders and archives."""
    inventory, report = take_inventory(ws, market, sources), StageReport("ingest")
    report.failures += _broken_files(inventory, days)
    loader, plan = _Loader(ws, market, report), _candidates(inventory, days)
    todo = _outstanding(ws, market, plan, report)
    if ws.dry_run:
        ingest_unit_bids(ws, market, inventory, days, report)
        report.stored = sorted({*todo, *report.stored})
        report.unchanged = sorted(set(plan) - set(report.stored))
        return report
    units = ingest_units(ws, market, inventory)
    report.notes, report.failures = report.notes + units.notes, report.failures + units.failures
    with ws.progress("Loading", len(todo)) as advance:
        for batch in _batches(todo):
            loader.load(batch)
            advance(len(batch))
    ingest_unit_bids(ws, market, inventory, days, report)

    report.stored, report.failures = sorted(set(report.stored)), list(dict.fromkeys(report.failures))
    seen = [day for day in inventory.days() if day in days]
    report.unchanged = sorted(set(seen) - set(report.stored) - {failure.day for failure in report.failures})
    forget_failures(ws, market, report.stage, seen)
    record_failures(ws, market, "ingest", report.failures)
    return report
