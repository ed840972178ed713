"""Bringing a market's files into the home folder: by download, by simulation, or from the user's inbox."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import filelock
import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.demo import files as demo_files
from bidcurve.export import write_csv
from bidcurve.markets import Market
from bidcurve.runtime.ledger import Failure, StageReport, forget_failures, record_failures
from bidcurve.runtime.workspace import Workspace
from bidcurve.sources.download import drivers
from bidcurve.sources.download.http import DownloadError, Fetcher
from bidcurve.sources.download.omie import SETTLES_AFTER, OmieSite
from bidcurve.sources.files import MB

#: After this many failed days in a row the site is taken to be down.
_GIVE_UP_AFTER = 2


def downloads(ws: Workspace, market: Market) -> Path:
    return ws.home / "downloads" / market.name


def inbox(ws: Workspace, market: Market) -> Path:
    """Where the user drops files for unattended runs."""
    return ws.home / "inbox" / market.name


def home_sources(ws: Workspace, market: Market) -> list[Path]:
    return [folder for folder in (downloads(ws, market), inbox(ws, market)) if folder.is_dir()]


def can_fetch(market: Market) -> bool:
    """GME and JEPX leave the downloading to the user, under their own terms."""
    return market.name == "omie" or market.simulated


def why_not_fetchable(market: Market) -> str:
    """A sentence for the user, for a market that `can_fetch` refuses."""
    return f"No service is known that publishes the results of {market.name}."


def latest_day(ws: Workspace, market: Market) -> date:
    """The last day whose results should exist."""
    return demo_files.DAYS.last if market.simulated else market.latest_published(ws.now())


@contextmanager
def _fetcher(ws: Workspace, market: Market) -> Iterator[Fetcher]:
    folder = downloads(ws, market)
    folder.mkdir(parents=True, exist_ok=True)
    # Two runs take turns, which also keeps the rate polite.
    with (
        filelock.FileLock(folder / ".lock"),
        Fetcher(ws.settings.download, ws.settings.sources.max_file_mb * MB) as fetcher,
    ):
        yield fetcher


def _fetch_omie(ws: Workspace, market: Market, days: DayRange, report: StageReport) -> None:
    absent: dict[str, list[date]] = {}
    with _fetcher(ws, market) as fetcher, ws.progress("Downloading", len(days)) as advance:
        site, in_a_row = OmieSite(fetcher, market, downloads(ws, market), ws.now()), 0
        for day in days:
            try:
                missing, in_a_row = site.fetch_day(day), 0
            except DownloadError as error:
                report.failures.append(Failure(day, str(error)))
                if (in_a_row := in_a_row + 1) == _GIVE_UP_AFTER and day < days.last:
                    report.notes.append(f"OMIE's site keeps failing, so {DayRange(day + DAY, days.last)} was not tried")
                    break
                continue
            if missing:
                recent = ws.now() < market.closes_at(day) + SETTLES_AFTER
                absent.setdefault(
                    f"{' and '.join(missing)} {'not published yet' if recent else 'not on the site'}", []
                ).append(day)
            else:
                report.stored.append(day)
            advance(1)
    report.notes += [f"{run}: {why}" for why, each in absent.items() for run in DayRange.runs(each)]


def fetch_history(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Fetch what the models need before `days`."""
    return fetch_drivers(ws, market, DayRange.ending(days.first - DAY, ws.settings.forecast.window_days))


def due_downloads(ws: Workspace, market: Market) -> list[date]:
    """The delivery days for which a run should now ask the service."""
    recent = DayRange.ending(latest_day(ws, market), ws.settings.daily.catch_up_days) if can_fetch(market) else ()
    return [day for day in recent if not any(downloads(ws, market).rglob(f"marginalpdbc_{day:%Y%m%d}.*"))]


def fetch(ws: Workspace, market: Market, days: DayRange, by_hand: bool = False) -> StageReport:
    """Fetch the results and drivers of these days. `stored` lists those whose results are now in the folder."""
    report = StageReport("download")
    if market.simulated:
        with ws.progress("Simulating", 1):
            demo_files.write_files(downloads(ws, market), days)
        report.stored = list(days)
        return report
    if can_fetch(market):
        _fetch_omie(ws, market, days, report)
    report.failures += fetch_drivers(ws, market, days).failures
    forget_failures(ws, market, report.stage, list(days))
    record_failures(ws, market, report.stage, report.failures)
    return report


def fetch_unit_codes(ws: Workspace, market: Market, day: date) -> StageReport:
    """Fetch the names behind an old day's bids, which OMIE adds to a monthly archive 90 days late."""
    report = StageReport("download")
    if market.name == "omie":
        with _fetcher(ws, market) as fetcher:
            try:
                if OmieSite(fetcher, market, downloads(ws, market), ws.now()).fetch_unit_data(day):
                    report.stored.append(day)
            except DownloadError as error:
                report.notes.append(str(error))
    return report


def _feeds(fetcher: Fetcher, market: Market, esios: str, entsoe: str) -> list[drivers.Feed]:
    feeds = [drivers.esios_feed(fetcher, market, esios)] if esios and market.name == "omie" else []
    covered = {feed.zone for feed in feeds}
    return feeds + [
        feed for feed in (drivers.entsoe_feeds(fetcher, market, entsoe) if entsoe else []) if feed.zone not in covered
    ]


def fetch_drivers(ws: Workspace, market: Market, days: DayRange) -> StageReport:
    """Fetch drivers from each service that has a token in the environment. A day is kept once it is whole."""
    report, tokens = (
        StageReport("download"),
        [os.environ.get(name, "").strip() for name in ("ESIOS_TOKEN", "ENTSOE_TOKEN")],
    )
    if market.simulated or not any(tokens):
        return report

    def path(feed: drivers.Feed, day: date) -> Path:
        return downloads(ws, market) / str(day.year) / feed.file_name(day)

    def wanted(feed: drivers.Feed, day: date) -> bool:
        if not path(feed, day).exists():
            return day <= ws.now().astimezone(market.tz).date() + DAY
        return ws.now() < market.closes_at(day) + SETTLES_AFTER and bool(
            pd.read_csv(path(feed, day)).isna().any(axis=None)
        )

    with _fetcher(ws, market) as fetcher:
        for feed in _feeds(fetcher, market, *tokens):
            runs = DayRange.runs(day for day in days if wanted(feed, day))
            for chunk in (chunk for run in runs for chunk in run.chunks(drivers.LONGEST_REQUEST_DAYS)):
                try:
                    series = feed.fetch(chunk)
                except DownloadError as error:
                    report.failures.append(Failure(chunk.first, str(error), feed.file_name(chunk.first)))
                    break
                for day in chunk:
                    if (table := drivers.day_table(feed, series, market, day)) is not None:
                        write_csv(table, path(feed, day))
                        report.stored.append(day)
    return report
