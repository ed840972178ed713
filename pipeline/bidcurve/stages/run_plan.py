"""What `bidcurve run` has to do, worked out before Dagster is started."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from bidcurve.days import ALL_DAYS, DAY, DayRange
from bidcurve.demo.files import DAYS as DEMO_DAYS
from bidcurve.errors import NoDataError, UsageError
from bidcurve.markets import Market
from bidcurve.queries.checks import name_days
from bidcurve.queries.lookup import loaded_days
from bidcurve.runtime.ledger import StageReport, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.cycle import days_to_load, in_chunks, stale_days
from bidcurve.stages.ingest import fetch
from bidcurve.stages.ingest.inventory import Inventory, take_inventory
from bidcurve.stages.ingest.load import ingest
from bidcurve.stages.ingest.unit_lists import ingest_units

log = logging.getLogger(__name__)

_RESULTS = ("bids", "prices", "unit_steps")
_SKIPPED_SHOWN = 30
#: Each chunk is a Dagster run, which has a fixed cost. Stages still commit a few days at a time.
_CHUNK_DAYS = 92


@dataclass(frozen=True)
class RunPlan:
    sources: list[Path]
    #: Ranges of days with work to do, in order, each with the history assets that can have any.
    chunks: list[tuple[DayRange, list[str]]]
    #: The forecast is for the day after this one.
    last: date | None
    #: What was done on the way: downloads, unit lists, and files found to be broken.
    reports: list[StageReport]


def _download(ws: Workspace, market: Market, first: date | None, last: date | None) -> tuple[DayRange, StageReport]:
    latest, stored = fetch.latest_day(ws, market), loaded_days(ws, market)
    end = last or max(latest, first or latest)
    days = DayRange(first or (min(DEMO_DAYS.first, end) if market.simulated else end), end)
    # `--to` alone, on a stored day, asks for no more than the forecast after it.
    report = StageReport("download") if first is None and last in stored else fetch.fetch(ws, market, days)
    if not (first or last or report.stored or report.failures):
        # The results are late, so the latest day is the one before.
        days = DayRange.ending(latest, 2)
        report = fetch.fetch(ws, market, days)
    report.failures += fetch.fetch_drivers(ws, market, DayRange.of(days.last + DAY)).failures
    return days, report


def _list_skipped(inventory: Inventory) -> None:
    for rank, error in enumerate(inventory.skipped):
        log.log(logging.INFO if rank < _SKIPPED_SHOWN else logging.DEBUG, "Skipped %s", error)
    if (more := len(inventory.skipped) - _SKIPPED_SHOWN) > 0:
        log.info("Skipped %d more files; `bidcurve --verbose run` lists them", more)


def _nothing_found(
    ws: Workspace, market: Market, sources: Sequence[Path], days: DayRange, inventory: Inventory
) -> NoDataError:
    bounds = [f" from {days.first}"] * (days.first != ALL_DAYS.first) + [f" up to {days.last}"] * (
        days.last != ALL_DAYS.last
    )
    when = f" for {days}" if len(bounds) == 2 else "".join(bounds)
    if sources:
        held = f" It holds {DayRange.spanning(inventory.days())}." if inventory.days() else ""
        return NoDataError(f"found no {market.name} data{when} in {', '.join(map(str, sources))}.{held}")
    if fetch.can_fetch(market):
        return NoDataError(f"{market.title} has no results{when}: they are not published yet, or not on its site")
    return NoDataError(
        f"found no {market.name} data{when}. Its files cannot be downloaded for you: "
        f"give --source PATH, or put them in {fetch.inbox(ws, market)}"
    )


def plan_run(ws: Workspace, market: Market, sources: Sequence[Path], first: date | None, last: date | None) -> RunPlan:
    """Download if there are no `sources`, look at the files, and find the days that are new or out of date."""
    days, reports = DayRange(first or ALL_DAYS.first, last or ALL_DAYS.last), []
    if missing := [source for source in sources if not source.expanduser().exists()]:
        raise UsageError(f"{missing[0]}: no such file or folder")
    if not sources and fetch.can_fetch(market):
        days, downloaded = _download(ws, market, first, last)
        reports.append(downloaded)
    elif not sources and (known := take_inventory(ws, market, fetch.home_sources(ws, market)).days(*_RESULTS)):
        reports.append(
            fetch.fetch(ws, market, DayRange(first or known[0], max(last or known[-1], first or known[0]) + DAY))
        )
    paths = [source.expanduser().absolute() for source in sources] or fetch.home_sources(ws, market)
    inventory = take_inventory(ws, market, paths)
    _list_skipped(inventory)
    reports.append(ingest_units(ws, market, inventory))

    loadable = days_to_load(ws, market, paths, days)
    # With nothing to load, ingest still records the broken files and forgets the mended ones.
    reports.append(replace(loadable, stored=[]) if loadable.stored else ingest(ws, market, paths, days))
    record_failures(ws, market, "ingest", loadable.failures)
    stored = loaded_days(ws, market)
    found = [day for day in inventory.days(*_RESULTS) if day in days]
    in_hand = found or [day for day in stored if day in days]
    useful = any(not entry.days or any(day in days for day in entry.days) for entry in inventory.entries)
    if not (useful if sources else in_hand) and not any(report.failures for report in reports):
        for note in (note for report in reports for note in report.notes):
            log.info(note)
        raise _nothing_found(ws, market, sources, days, inventory)

    stale = stale_days(ws, market)
    if others := set().union(*stale.values()) - set(loadable.stored):
        log.info("Redoing %s: their inputs or settings have changed, or a run was cut off", name_days(others))
    with_bids = [entry.format for entry in inventory.entries if {"bids", "unit_steps"} & set(entry.format.kinds)]
    derived = ["curves", "fits"] if with_bids or stale else []
    if "market_power" in stale or any(each.family != "jepx" for each in with_bids):
        derived.append("market_power")
    chunks = [(chunk, ["bids", *derived]) for chunk in in_chunks(set(loadable.stored), _CHUNK_DAYS)]
    chunks += [(chunk, derived) for chunk in in_chunks(others, _CHUNK_DAYS)]
    end = last if last and stored + found else max(in_hand, default=None)
    return RunPlan(paths, sorted(chunks, key=lambda chunk: chunk[0].first), end, reports)
