"""From source files to stored bids, prices, drivers, weather and units. A bad file fails its own days and no others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd

from bidcurve.days import ALL_DAYS, DayRange
from bidcurve.markets import Market
from bidcurve.runtime.ledger import Failure, StageReport, forget_failures, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.settings.sources import SourceSettings
from bidcurve.sources.dates import day_in_name, distinct_days
from bidcurve.sources.files import SourceFile
from bidcurve.sources.format import Parsed
from bidcurve.sources.neighbours import with_neighbours_apart
from bidcurve.sources.registry import parse
from bidcurve.stages.ingest.corrections import forget_corrections, note_correction
from bidcurve.stages.ingest.fetch import downloads, home_sources
from bidcurve.stages.ingest.inventory import Inventory, UsableFile, take_inventory
from bidcurve.stages.ingest.load_plan import (
    LoadPlan,
    candidates,
    in_batches,
    load_digest,
    outstanding,
    series_candidates,
)
from bidcurve.stages.ingest.overlap import Piece, on_days
from bidcurve.stages.ingest.scan import already_parsed
from bidcurve.stages.ingest.source_days import TABLES, file_rows, store_days
from bidcurve.stages.ingest.unit_bids import ingest_unit_bids, unit_bid_days
from bidcurve.stages.ingest.unit_lists import ingest_units


def _parse(source: tuple[SourceFile, SourceSettings], market: Market) -> Parsed | Failure:
    """One file that cannot be read, for whatever reason, must not stop the others."""
    file, settings = source
    try:
        return with_neighbours_apart(market, parse(file, market, settings))
    except Exception as error:
        return Failure.of(None, error, file.name)


@dataclass
class _Reader:
    ws: Workspace
    market: Market
    #: All the files, in rising precedence.
    order: Sequence[UsableFile]
    #: Files of many days stay parsed for as long as the next batch needs them.
    parsed: dict[UsableFile, Parsed | Failure] = field(default_factory=dict)

    def parse(self, entries: Sequence[UsableFile], report: StageReport) -> None:
        self.parsed = {entry: self.parsed[entry] for entry in entries if entry in self.parsed}
        fresh = [entry for entry in dict.fromkeys(entries) if entry not in self.parsed]
        for entry in fresh:
            if kept := already_parsed(entry.file, entry.sha256, self.market, entry.settings):
                self.parsed[entry] = kept
        unread, is_remote = [entry for entry in fresh if entry not in self.parsed], self.ws.compute.is_remote
        sources = ((entry.file.loaded() if is_remote else entry.file, entry.settings) for entry in unread)
        if unread:
            self.parsed |= zip(unread, self.ws.compute.map(partial(_parse, market=self.market), sources), strict=True)
        results = (self.parsed[entry] for entry in fresh)
        report.notes += [note for result in results if isinstance(result, Parsed) for note in result.notes]

    def fault(self, entry: UsableFile, day: date) -> Failure | None:
        result = self.parsed[entry]
        if isinstance(result, Failure):
            return replace(result, day=day)
        return Failure.of(day, result.cut_short[day]) if day in result.cut_short else None

    def gather(self, batch: LoadPlan, kind: str, report: StageReport) -> tuple[list[Piece], pd.DataFrame]:
        """The rows and the file credits of the days whose files of this kind are all sound."""
        good: dict[UsableFile, list[date]] = defaultdict(list)
        for day, entries in ((day, kinds[kind]) for day, kinds in batch.items() if kind in kinds):
            faults = [fault for entry in entries if (fault := self.fault(entry, day))]
            report.failures += faults
            for entry in [] if faults else entries:
                good[entry].append(day)
        pieces, credits = [], []
        loads = {day: load_digest(self.market, day, kind, kinds[kind]) for day, kinds in batch.items() if kind in kinds}
        for entry in (entry for entry in self.order if entry in good):
            result = self.parsed[entry]
            if isinstance(result, Parsed) and len(rows := on_days(result.rows[kind], good[entry])):
                rows = rows.assign(source_id=entry.source_id, **{"rebuilt": False} if kind == "bids" else {})
                pieces.append(Piece(entry.file.name, rows, entry.format.family != "plain", entry.precedence))
                credits += [(entry, day, loads[day]) for day in pieces[-1].days]
        return pieces, file_rows(credits)

    def read(self, batch: LoadPlan) -> tuple[dict[str, tuple[list[Piece], pd.DataFrame]], StageReport]:
        """What there is to store of each kind, and the notes and failures of reading it."""
        report = StageReport("ingest")
        self.parse([entry for kinds in batch.values() for entries in kinds.values() for entry in entries], report)
        return {kind: found for kind in TABLES if (found := self.gather(batch, kind, report))[0]}, report


def _load(ws: Workspace, market: Market, inventory: Inventory, plan: LoadPlan, report: StageReport) -> None:
    """Store the plan's days. One batch is read while the last is being stored."""
    if not plan:
        return
    batches, reader = list(in_batches(plan)), _Reader(ws, market, inventory.entries)
    results = ws.compute.overlapped(reader.read, batches, threads=1)
    with ws.progress("Loading", len(plan)) as advance:
        for batch, (gathered, read) in zip(batches, results, strict=True):
            report.add(read)
            if gathered:
                with ws.warehouse.writing(bulk="bids" in gathered) as session:
                    for kind, (pieces, files) in gathered.items():
                        days = distinct_days(files["delivery_date"].to_numpy())
                        if inventory.is_of_home:
                            forget_corrections(session, market, kind, days)
                        elif home_sources(ws, market):
                            note_correction(ws, session, market, kind, days)
                        report.add(store_days(ws, session, market, kind, pieces, files))
            advance(len(batch))


def _kinds(with_weather: bool) -> list[str]:
    return [kind for kind in TABLES if with_weather or kind != "weather"]


def _broken_files(inventory: Inventory, days: DayRange) -> list[Failure]:
    """The files that could not be made out, unless their name puts them outside these days."""
    named = (replace(failure, day=day_in_name(failure.file or "")) for failure in inventory.broken)
    return [failure for failure in named if failure.day is None or failure.day in days]


def ingest_drivers(ws: Workspace, market: Market, sources: Sequence[Path], days: DayRange) -> StageReport:
    """Load only drivers and neighbours' series."""
    return _ingest_series(ws, market, sources, days, ("drivers", "neighbours"))


def ingest_weather(ws: Workspace, market: Market, sources: Sequence[Path], days: DayRange) -> StageReport:
    """Load only weather."""
    return _ingest_series(ws, market, sources, days, ("weather",))


def _ingest_series(
    ws: Workspace, market: Market, sources: Sequence[Path], days: DayRange, kinds: Sequence[str]
) -> StageReport:
    """Load some kinds of rows: those of these days, and the whole of each table of issues that has one of them."""
    inventory, report = take_inventory(ws, market, sources), StageReport(kinds[0])
    todo = outstanding(ws, market, series_candidates(inventory, days, kinds), inventory.is_of_home, report)
    _load(ws, market, inventory, todo, report)
    if others := [day for day in report.stored if day not in days]:
        forget_failures(ws, market, report.stage, others)
    return report


def days_to_load(ws: Workspace, market: Market, inventory: Inventory, days: DayRange = ALL_DAYS) -> StageReport:
    """Return what `ingest` would read apart from weather, as `stored`, and the broken files. Nothing is written."""
    report = StageReport("ingest", failures=_broken_files(inventory, days))
    plan = candidates(inventory, days, _kinds(with_weather=False))
    todo = {*outstanding(ws, market, plan, inventory.is_of_home, report), *unit_bid_days(ws, market, inventory, days)}
    report.add(StageReport("ingest", sorted(todo), list(plan)))
    return report


def _brought_by_user(ws: Workspace, market: Market, inventory: Inventory) -> list[date]:
    """The days with results in files that were not downloaded."""
    folder = downloads(ws, market)
    own = Inventory([entry for entry in inventory.entries if not entry.file.path.is_relative_to(folder)])
    return own.days("bids", "prices", "unit_steps")


def ingest(
    ws: Workspace, market: Market, sources: Sequence[Path], days: DayRange = ALL_DAYS, with_weather: bool = True
) -> StageReport:
    """Load what is new or changed in these files, folders and archives. Runs leave the weather to its own stage."""
    inventory = take_inventory(ws, market, sources)
    report = StageReport("ingest", failures=_broken_files(inventory, days))
    todo = outstanding(ws, market, candidates(inventory, days, _kinds(with_weather)), inventory.is_of_home, report)
    report.add(ingest_units(ws, market, inventory))
    _load(ws, market, inventory, todo, report)
    report.add(ingest_unit_bids(ws, market, inventory, days))

    seen = [day for day in inventory.days() if day in days]
    report.add(StageReport("ingest", unchanged=seen))
    forget_failures(ws, market, report.stage, [*seen, *report.stored])
    # Such days are not asked of a service again, so no download would ever clear their failure.
    if replaced := sorted({*report.stored} & {*_brought_by_user(ws, market, inventory)}):
        forget_failures(ws, market, "download", replaced)
    record_failures(ws, market, report.stage, report.failures)
    return report
