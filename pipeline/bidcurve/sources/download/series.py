"""Services that answer with time series. These are saved as plain tables, on the market's own periods."""

from __future__ import annotations

import re
from abc import abstractmethod
from datetime import date, datetime, time
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bidcurve.days import DAY, DayRange
from bidcurve.export import write_csv
from bidcurve.markets import Market
from bidcurve.sources.download.notes import Note
from bidcurve.sources.download.publication import HOUR, SHORTEST_WAIT, Mirror, Publication

if TYPE_CHECKING:
    from bidcurve.arrays import Floats
    from bidcurve.sources.download.http import Fetcher

#: For each zone, its series by the name of their column, each indexed by time.
ZoneSeries = dict[str, dict[str, pd.Series]]

_HOUR_SECONDS, _SAMPLE_SECONDS = 3600, 300


def span(market: Market, days: DayRange) -> tuple[pd.Timestamp, pd.Timestamp]:
    return pd.Timestamp(days.first, tz=market.timezone), pd.Timestamp(days.last + DAY, tz=market.timezone)


def by_period(series: pd.Series, market: Market, days: DayRange) -> dict[date, Floats]:
    """Each day's mean over each period. A value holds until the next, for at most that day's own step."""
    series = series[~series.index.duplicated(keep="last")].sort_index()
    all_times = pd.DatetimeIndex(series.index).as_unit("s").astype("int64").to_numpy()
    all_values, means = series.to_numpy(float), {}
    for day in days:
        start, end = (int(datetime.combine(each, time(), market.tz).timestamp()) for each in (day, day + DAY))
        own = slice(*np.searchsorted(all_times, [start, end]))
        times, instants = all_times[own], np.arange(start, end, _SAMPLE_SECONDS)
        step, latest = np.diff(times).min(initial=_HOUR_SECONDS), np.searchsorted(times, instants, "right") - 1
        # An instant before the first value has the index -1, which is the NaN.
        held = np.append(all_values[own], np.nan)[latest]
        held[instants - np.append(times, start)[latest] >= step] = np.nan
        means[day] = held.reshape(market.n_periods(day), -1).mean(axis=1).round(5)
    return means


class SeriesFeed(Publication):
    """Whole days that arrive together share a file. A day with gaps has its own, until it is whole or has settled."""

    first_day = date(2014, 12, 1)

    def __init__(self, mirror: Mirror, name: str) -> None:
        super().__init__(mirror)
        self.name = re.sub(r"[^\w-]", "_", name)
        self._whole: dict[date, bool] = {}

    @abstractmethod
    def series(self, fetcher: Fetcher, days: DayRange) -> ZoneSeries:
        """What the service has for these days."""

    def rows_to_save(self, day: date, fetched: pd.DataFrame) -> pd.DataFrame:
        """Return what the day's file is to hold, given the rows that were just fetched."""
        return fetched

    def saved_rows(self, day: date) -> pd.DataFrame | None:
        """Return the day's rows from an earlier download, or None if there are none that can be read."""
        if (path := self.file(day)) is None:
            return None
        try:
            table = pd.read_csv(path, dtype={"zone": str})
            rows = table[table["delivery_date"] == str(day)]
            if "issued_at" in rows:
                rows = rows.assign(issued_at=pd.to_datetime(rows["issued_at"], utc=True, format="ISO8601"))
        except (OSError, ValueError, KeyError):
            return None
        return rows if len(rows) else None

    @cached_property
    def _files(self) -> dict[date, Path]:
        files: dict[date, Path] = {}
        for path in self.mirror.folder.glob(f"*/{self.name}_*.csv"):
            if found := re.fullmatch(rf"{self.name}_(\d{{8}})(?:_(\d{{8}}))?", path.stem):
                files |= dict.fromkeys(DayRange(*map(date.fromisoformat, (found[1], found[2] or found[1]))), path)
        return files

    def file(self, day: date) -> Path | None:
        return self._files.get(day)

    def has(self, day: date) -> bool:
        return day in self._files and self._whole.get(day, not self.mirror.notes[self.key(day)].misses)

    def download(self, fetcher: Fetcher, days: DayRange) -> None:
        zones = {
            zone: {column: by_period(each, self.market, days) for column, each in columns.items()}
            for zone, columns in self.series(fetcher, days).items()
        }
        tables = {}
        for day in days:
            values = {zone: {name: each[day] for name, each in columns.items()} for zone, columns in zones.items()}
            gaps = [np.isnan(each) for columns in values.values() for each in columns.values()]
            if all(each.all() for each in gaps):
                continue
            self._whole[day] = self.mirror.now >= self.mirror.settles_at(day) or not any(each.any() for each in gaps)
            keys = {"delivery_date": day, "period": np.arange(1, self.market.n_periods(day) + 1)}
            fetched = pd.concat([pd.DataFrame(keys | {"zone": zone} | columns) for zone, columns in values.items()])
            tables[day] = self.rows_to_save(day, fetched)
        whole = DayRange.runs(day for day in tables if self._whole[day])
        for run in whole + [DayRange.of(day) for day in tables if not self._whole[day]]:
            self._write(run, pd.concat([tables[day] for day in run]))

    def _write(self, days: DayRange, table: pd.DataFrame) -> None:
        last = f"_{days.last:%Y%m%d}" if len(days) > 1 else ""
        path = self.mirror.folder / str(days.first.year) / f"{self.key(days.first)}{last}.csv"
        write_csv(table, path)
        for outdated in {self._files.get(day, path) for day in days} - {path}:
            outdated.unlink()
        self._files.update(dict.fromkeys(days, path))


class DriverFeed(SeriesFeed):
    """Forecasts of demand, wind or solar."""

    content = "drivers"

    def __init__(self, mirror: Mirror, name: str, zone: str, known_before_auction: bool = True) -> None:
        super().__init__(mirror, f"drivers_{name}_{zone}")
        self.zone, self.known_before_auction = zone, known_before_auction

    def rows_to_save(self, day: date, fetched: pd.DataFrame) -> pd.DataFrame:
        return fetched.assign(known_before_auction=self.known_before_auction)

    def opens_at(self, day: date) -> datetime:
        return datetime.combine(day - DAY, time(), self.market.tz)

    def due_at(self, day: date) -> datetime:
        return datetime.combine(day - DAY, self.market.drivers_time, self.market.tz)

    def may_have_come(self, day: date, note: Note, checked: datetime) -> bool:
        mirror = self.mirror
        if mirror.retry_missing or not note.misses:
            return True
        # Until the auction closes, every minute counts. After it, the day's drivers only serve as history.
        urgent = self.known_before_auction and checked < self.market.closes_at(day)
        return checked < mirror.settles_at(day) and mirror.now >= checked + (SHORTEST_WAIT if urgent else 6 * HOUR)
