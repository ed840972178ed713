"""Rows that are placed in time by timestamps."""

from __future__ import annotations

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bidcurve.arrays import Bools, Floats, Ints
from bidcurve.sources.table.clock import SKIPPED, Calendar, ClockReader, Findings, Spans, instants_of
from bidcurve.sources.table.columns import flag
from bidcurve.sources.table.grid import Grid
from bidcurve.sources.table.stamps import CLOCKS, DAY_MINUTES, LENGTHS, UNMARKED, Stamps
from bidcurve.sources.table.words import words

_FIXED_OFFSET = re.compile(r"(?i)(?:utc|gmt) ?([+-])(\d{1,2})(?::?(\d\d))?")


def named_clock(text: str) -> str | None:
    """The time zone that a header such as `Time (CET/CEST)` names."""
    return next((CLOCKS[word] for word in words(text) if word in CLOCKS and word != "z"), None)


class StampedRows:
    def __init__(
        self, grid: Grid, name: str, role: str, headers: str, stamps: Stamps, calendar: Calendar, findings: Findings
    ) -> None:
        self.grid, self.name, self.stamps, self.calendar, self.findings = grid, name, stamps, calendar, findings
        self.are_ends = role == "end" or stamps.are_ends
        said = ZoneInfo("UTC") if role == "utc" else self._said_zone(headers)
        self.zone = said or calendar.market.tz
        self.instants = self._instants(stamps.wall, np.arange(len(stamps.wall)))
        has_offsets = not np.isnan(stamps.offset).any()
        clock = "with its offset" if has_offsets else f"on the clock of {self.zone}"
        self.description = f"the {'end' if self.are_ends else 'start'} of a period, {clock}"
        if role not in ("start", "end") and not self.are_ends and not stamps.length.any():
            self._question_the_ends(may_be_utc=said is None and not has_offsets)

    def _said_zone(self, headers: str) -> tzinfo | None:
        """The clock that the cells, the header or the settings name."""
        if found := _FIXED_OFFSET.search(headers):
            ahead = timedelta(hours=int(found[2]) % 15, minutes=int(found[3] or 0) % 60)
            # Some sites head a year of local times with the offset of its first day.
            return self.calendar.market.tz if self._shows_clock_changes() else timezone(ahead * int(f"{found[1]}1"))
        in_cells = [CLOCKS[name] for name in sorted(self.stamps.clock_names)]
        zone = in_cells[0] if in_cells else named_clock(headers) or self.grid.cells.settings.timezone
        return ZoneInfo(zone) if zone else None

    def _shows_clock_changes(self) -> bool:
        """Whether the rows lack the hour that the market's clocks skipped, or repeat the one that they repeated."""
        shown, counts = np.unique(self.stamps.wall, return_counts=True)
        first, last = instants_of(shown, self.calendar.market.tz)
        jumps = (np.diff(shown) - np.diff(first) == 60) & (np.diff(shown) <= 120)
        return bool(jumps.any() or (counts[first != last] > np.median(counts)).any())

    def _instants(self, wall: Ints, rows: Ints) -> tuple[Ints, Ints]:
        offset = self.stamps.offset[rows]
        first = wall - np.nan_to_num(offset).astype(np.int64)
        last, naive = first.copy(), np.isnan(offset)
        first[naive], last[naive] = instants_of(wall[naive], self.zone)
        return first, last

    def _question_the_ends(self, may_be_utc: bool) -> None:
        """A table that holds whole days only if it is read another way is not read without a word."""
        wall = self.stamps.wall
        step, low, high = int(np.gcd.reduce(wall % 60, initial=60)), int(wall.min()), int(wall.max())
        if high - low < DAY_MINUTES - 120 or len(np.unique(wall % DAY_MINUTES)) < 23:
            return
        edges = np.array([low, high + step, high])
        starts_day, *ends_day = self.calendar.midnights(self.calendar.days_of(edges)) == edges
        if may_be_utc and low % DAY_MINUTES and starts_day and any(ends_day):
            doubt, settled = "are in UTC", flag("utc", self.name)
        elif low % DAY_MINUTES == step and high % DAY_MINUTES == 0 and self._is_market_clock(low):
            doubt, settled = "mark the ends of periods", flag("end", self.name)
        else:
            return
        raise self.grid.error(
            f"the times run from {low % DAY_MINUTES // 60:02d}:{low % 60:02d} to {high % DAY_MINUTES // 60:02d}:"
            f"{high % 60:02d}, which makes whole days only if they {doubt}. If so, pass {settled}; if they are "
            f"the starts of periods on the clock of {self.zone}, pass {flag('start', self.name)}"
        )

    def _is_market_clock(self, wall: int) -> bool:
        own = self.instants[0][self.stamps.wall == wall][0]
        return bool(own == instants_of(np.array([wall]), self.calendar.market.tz)[0][0])

    def _local(self, rows: Ints) -> tuple[Ints, Ints]:
        """Each row's day in the market, and its minutes after that day's start."""
        first, wall = self.instants[0][rows], self.stamps.wall[rows]
        known = first != SKIPPED
        days, minutes = np.divmod(wall, DAY_MINUTES)
        days[known] = self.calendar.days_of(first[known] - self.are_ends)
        minutes[known] = first[known] - self.calendar.midnights(days[known])
        return days, minutes

    def _whole_days(self, rows: Ints, filled: Bools, days: Ints, minutes: Ints) -> Spans | None:
        """The days of a series that has one value a day."""
        at, wall = np.flatnonzero(filled), self.stamps.wall
        shown = wall[rows[at]]
        one_time_a_day = len(np.unique(wall // DAY_MINUTES)) == len(np.unique(wall)) > 2
        if self.stamps.length[rows].any() or not len(at):
            return None
        if not (shown % DAY_MINUTES).any() and (len(at) > 1 or not (wall % DAY_MINUTES).any()):
            return self.calendar.whole_days(at, shown // DAY_MINUTES)
        if (len(at) > 1 and not minutes[at].any()) or one_time_a_day:
            return self.calendar.whole_days(at, days[at])
        return None

    def _lengths(self, rows: Ints, filled: Bools, days: Ints, minutes: Ints) -> Ints:
        """Each row's length: that of its interval, else the largest that fits all the times of its day."""
        distinct, index = np.unique(days, return_inverse=True)
        steps, stated = np.full(len(distinct), 60), self.stamps.length[rows]
        np.gcd.at(steps, index[filled], np.gcd(minutes % 60, stated)[filled])
        times = np.unique(index[filled] * 2 * DAY_MINUTES + minutes[filled])
        counts = np.bincount(times // (2 * DAY_MINUTES), minlength=len(distinct))
        # A few values on the hour may be all that a day of quarter-hours has. Such a day follows its neighbours.
        sure = pd.Series(steps).where(counts * steps >= DAY_MINUTES / 2)
        usual = sure.ffill().bfill().fillna(np.gcd.reduce(minutes % 60, initial=60)).to_numpy(np.int64)
        lengths: Ints = np.where(stated > 0, stated, np.gcd(steps, usual)[index])
        if (odd := ~np.isin(lengths, LENGTHS) & filled & (minutes % 5 > 0)).any():
            bad = np.isin(np.arange(len(self.grid.cells)), rows[odd])
            self.grid.cells.refuse(self.name, bad, "the start of a period, such as 13:00 or 13:15")
        return lengths

    def spans(self, rows: Ints, values: Floats | None) -> Spans:
        """The times of one series' rows. Without `values` they are bids, many to a period."""
        filled = np.ones(len(rows), bool) if values is None else ~np.isnan(values)
        days, minutes = self._local(rows)
        if daily := self._whole_days(rows, filled, days, minutes):
            return daily
        lengths, wall, turn = self._lengths(rows, filled, days, minutes), self.stamps.wall[rows], self.stamps.turn[rows]
        reader = ClockReader(self.grid.cells, self.findings, rows, values)
        first, last = (each[rows] for each in self.instants)
        if not self.are_ends:
            return reader.spans(wall, (first, last), turn, lengths)
        starts = self._instants(wall - lengths, rows)
        # An end is either what the clock showed then, or the start's time plus the length, as in `hour ending`.
        repeats = pd.Series(wall[first != last]).duplicated().any() or (turn[first != last] != UNMARKED).any()
        if not (first == SKIPPED).any() and (repeats or (starts[0] == SKIPPED).any()):
            ends = reader.spans(wall, (first, last), turn, lengths)
            return ends._replace(start=ends.start - ends.minutes)
        return reader.spans(wall - lengths, starts, turn, lengths)
