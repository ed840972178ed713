"""What is left to do for a market: for a backfill that resumes, for `status`, and for the daily sensor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

from bidcurve.days import ALL_DAYS, DAY, DayRange
from bidcurve.markets import Market
from bidcurve.queries.lookup import loaded_days
from bidcurve.runtime.ledger import StageReport, digest, fingerprints
from bidcurve.runtime.workspace import Workspace
from bidcurve.stages.curves import build_curves
from bidcurve.stages.fits import build_fits
from bidcurve.stages.ingest import fetch
from bidcurve.stages.ingest.inventory import take_inventory
from bidcurve.stages.ingest.load import ingest
from bidcurve.stages.ingest.unit_lists import ingest_units
from bidcurve.stages.power import build_market_power

CHUNK_DAYS = 31
#: The days before the latest whose files the sensor asks for again, since OMIE may still change them.
_UNSETTLED_DAYS = 3


def stale_days(ws: Workspace, market: Market) -> dict[str, list[date]]:
    """For each stage after ingest, the stored days that it has yet to do, or did from other inputs or settings."""
    days, planning = loaded_days(ws, market), replace(ws, dry_run=True)
    builds = (build_curves, build_fits, build_market_power) if days else ()
    reports = (build(planning, market, DayRange.spanning(days)) for build in builds)
    return {report.stage: report.stored for report in reports if report.stored}


def days_to_load(ws: Workspace, market: Market, sources: Sequence[Path], days: DayRange = ALL_DAYS) -> StageReport:
    """What `ingest` would store, and the files that it already knows to be broken."""
    return ingest(replace(ws, dry_run=True), market, sources, days)


def in_chunks(days: set[date], size: int = CHUNK_DAYS) -> list[DayRange]:
    return [chunk for run in DayRange.runs(days) for chunk in run.chunks(size)]


def load(ws: Workspace, market: Market, days: DayRange, sources: Sequence[Path]) -> StageReport:
    """Ingest these days from `sources`, or with none, from what can be downloaded and what is in the inbox."""
    if sources:
        return ingest(ws, market, sources, days)
    stored = set(loaded_days(ws, market))
    fetched = fetch.fetch(ws, market, days)
    if days.last == fetch.latest_day(ws, market) and (old := days.last - (market.unit_lag_days + 1) * DAY) in stored:
        fetched.notes += fetch.fetch_unit_codes(ws, market, old).notes
    report = ingest(ws, market, fetch.home_sources(ws, market), days)
    report.failures += fetched.failures
    report.notes += fetched.notes
    return report


@dataclass(frozen=True)
class Due:
    """Runs to start, each under a key that changes when there is reason to start it again."""

    history: dict[str, DayRange]
    #: The last day with results. The forecast is for the day after.
    forecast: dict[str, date]


def _poll(ws: Workspace, market: Market) -> set[date]:
    """Ask for the newest files, once and briefly. Returns the older days that a run should fetch."""
    brief = ws.settings.download.model_copy(update={"attempts": 1})
    ws, latest = replace(ws, settings=ws.settings.model_copy(update={"download": brief})), fetch.latest_day(ws, market)
    target = latest + DAY
    if datetime.combine(latest, market.drivers_time, market.tz) <= ws.now() < market.closes_at(target):
        fetch.fetch_drivers(ws, market, DayRange.of(target))
    if not fetch.can_fetch(market):
        return set()
    recent = DayRange.ending(latest, min(_UNSETTLED_DAYS, ws.settings.daily.catch_up_days))
    fetch.fetch(ws, market, recent)
    with ws.warehouse.reading() as session:
        whole = fingerprints(session, market, "prices").keys() & fingerprints(session, market, "bids").keys()
    return set(DayRange.ending(latest, ws.settings.daily.catch_up_days)) - whole - set(recent)


def due_work(ws: Workspace, market: Market) -> Due:
    """Look for late, republished and dropped files, missed days, and reasons to forecast again."""
    missed, sources = _poll(ws, market), fetch.home_sources(ws, market)
    inventory = take_inventory(ws, market, sources)
    ingest_units(ws, market, inventory)
    loadable = days_to_load(ws, market, sources)
    days = missed.union(loadable.stored, *stale_days(ws, market).values(), {f.day for f in loadable.failures if f.day})
    # A day that keeps failing is tried again each hour, and at once if one of its files changes.
    hour, settings = f"{ws.now():%Y-%m-%dT%H}", ws.settings.model_dump_json()
    history = {
        digest(
            chunk, hour, settings, *(e.sha256 for e in inventory.entries if any(day in chunk for day in e.days))
        ): chunk
        for chunk in in_chunks(days)
    }
    last = max(loaded_days(ws, market), default=None)
    if last is None:
        return Due(history, {})
    with ws.warehouse.reading() as session:
        inputs = [fingerprints(session, market, stage) for stage in ("prices", "drivers", "fits")]
    return Due(history, {digest(settings, *inputs): last})
