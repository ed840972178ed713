"""Rows that are placed in time by timestamps."""

from __future__ import annotations

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bidcurve.arrays import Bools, Floats, Ints
from bidcurve.errors import SourceError
from bidcurve.sources.table.clock import SKIPPED, Calendar, ClockReader, Findings, Spans, instants_of
from bidcurve.sources.table.grid import Grid
from bidcurve.sources.table.roles import flag
from bidcurve.sources.table.stamps import CLOCKS, DAY_MINUTES, LENGTHS, UNMARKED, Stamps
from bidcurve.sources.table.words import words

_FIXED_OFFSET = re.compile(r"(?i)(?:utc|gmt) ?([+-])(\d{1,2})(?::?(\d\d))?")


def named_clock(text: str) -> str | None:
    """The time zone that a header such as `Time (CET/CEST)` names."""
    return next((CLOCKS[word] for word in words(text) if word in CLOCKS and word != "z"), None)


def fixed_offset(text: str) -> tzinfo | None:
    """Return the offset that a header such as `Time (UTC+1)` names."""
    if not (found := _FIXED_OFFSET.search(text)):
        return None
    return timezone(timedelta(hours=int(found[2]) % 15, minutes=int(found[3] or 0) % 60) * int(f"{found[1]}1"))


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
        is_open = role not in ("start", "end") and not self.are_ends and not stamps.length.any()
        self._doubt = self._question_the_ends(may_be_utc=said is None and not has_offsets) if is_open else None

    def _said_zone(self, headers: str) -> tzinfo | None:
        """The clock that the cells, the header or the settings name."""
        if offset := fixed_offset(headers):
            # Some sites head a year of local times with the offset of its first day.
            return self.calendar.market.tz if self._shows_clock_changes() else offset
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

    def _question_the_ends(self, may_be_utc: bool) -> SourceError | None:
        """A table that holds whole days only if it is read another way is not read without a word."""
        wall = self.stamps.wall
        step, low, high = int(np.gcd.reduce(wall % 60, initial=60)), int(wall.min()), int(wall.max())
        if high - low < DAY_MINUTES - 120 or len(np.unique(wall % DAY_MINUTES)) < 23:
            return None
        edges = np.array([low, high + step, high])
        starts_day, *ends_day = self.calendar.midnights(self.calendar.days_of(edges)) == edges
        if may_be_utc and low % DAY_MINUTES and starts_day and any(ends_day):
            doubt, settled = "are in UTC", flag("utc", self.name)
        elif low % DAY_MINUTES == step and high % DAY_MINUTES == 0 and self._is_market_clock(low):
            doubt, settled = "mark the ends of periods", flag("end", self.name)
        else:
            return None
        return self.grid.error(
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

    def days(self, rows: Ints) -> Ints:
        """Return the delivery day of each of these rows."""
        return self._local(rows)[0]

    def plain_starts(self) -> Ints | None:
        """Return each row's start, or None if some series has to be looked at by itself to tell them."""
        first, last = self.instants
        is_plain = (first == last).all() and (first != SKIPPED).all() and (self.stamps.wall % DAY_MINUTES).any()
        return first if is_plain and not self.are_ends and not self._doubt else None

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

    def _lengths_by_issue(self, rows: Ints, filled: Bools, issues: Ints, lengths: Ints) -> Ints:
        """Correct `lengths` where an issue has its own resolution, as when hours are later reissued as quarters."""
        days, minutes = self._local(rows)
        table = pd.DataFrame({"issue": issues, "day": days, "minute": np.where(filled, minutes, np.nan)})
        groups = table.groupby(["issue", "day"])
        index, counts = groups.ngroup().to_numpy(), groups["minute"].nunique()
        steps = np.full(len(counts), 60)
        np.gcd.at(steps, index[filled], minutes[filled] % 60)
        sure = pd.Series(steps, counts.index).where(counts * steps >= DAY_MINUTES / 2)
        usual = sure.groupby("issue").ffill().groupby("issue").bfill().fillna(0).to_numpy(np.int64)
        is_settled = (usual[index] > 0) & (self.stamps.length[rows] == 0)
        return np.where(is_settled, np.gcd(steps, usual)[index], lengths)

    def _starts_when_issued(self, rows: Ints, issues: Ints | None) -> bool:
        """Return whether the series starts by the hour after its first issue, which explains a start at any time."""
        return issues is not None and bool(self.instants[1][rows].min() <= issues.min() // 60_000_000 + 60)

    def spans(self, rows: Ints, values: Floats | None, issues: Ints | None = None) -> Spans:
        """The times of one series' rows. Without `values` they are bids, many to a period."""
        if self._doubt and not self._starts_when_issued(rows, issues):
            raise self._doubt
        filled = np.ones(len(rows), bool) if values is None else ~np.isnan(values)
        days, minutes = self._local(rows)
        if daily := self._whole_days(rows, filled, days, minutes):
            return daily
        lengths, wall, turn = self._lengths(rows, filled, days, minutes), self.stamps.wall[rows], self.stamps.turn[rows]
        if issues is not None and lengths.min() < 60:
            lengths = self._lengths_by_issue(rows, filled, issues, lengths)
        reader = ClockReader(self.grid.cells, self.findings, rows, values, issues)
        first, last = (each[rows] for each in self.instants)
        if not self.are_ends:
            return reader.spans(wall, (first, last), turn, lengths)
        starts = self._instants(wall - lengths, rows)
        # An end is either what the clock showed then, or the start's time plus the length, as in `hour ending`.
        shown = pd.DataFrame({"wall": wall, "issue": 0 if issues is None else issues})
        repeats = shown[first != last].duplicated().any() or (turn[first != last] != UNMARKED).any()
        if not (first == SKIPPED).any() and (repeats or (starts[0] == SKIPPED).any()):
            ends = reader.spans(wall, (first, last), turn, lengths)
            return ends._replace(start=ends.start - ends.minutes)
        return reader.spans(wall - lengths, starts, turn, lengths)
